package resulttest

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// tenancy sends the same random requests to a caching pool and to a bare twin, over a few connections of each.
type tenancy struct {
	*testing.T
	random *rand.Rand
	roles  [2]string
	// pooled is set behind a transaction pooler, where a session's settings would be anyone's.
	pooled bool
	conns  [][2]*sql.Conn
	// on is where the present request goes, on each side.
	on  [2]dbtest.Querier
	log []string
}

// Each setting, and the role, decides some rows under one of these.
var conditions = []string{
	"tenant = nullif(current_setting('app.tenant', true), '')::int AND (NOT hidden OR current_setting('app.admin', true) = 'on')",
	"tenant IN (SELECT tenant FROM members WHERE person = auth.uid())",
	"owner = current_user OR tenant::text = current_setting('app.tenant', true)",
}

const tenancyCode = `CREATE VIEW titles AS SELECT id, title FROM docs; GRANT ALL ON titles TO PUBLIC;
	GRANT CREATE ON SCHEMA public TO %[1]s; ALTER VIEW titles OWNER TO %[1]s;
	CREATE FUNCTION set_next(local bool) RETURNS text LANGUAGE sql AS $$
		SELECT set_config('app.tenant', CASE current_setting('app.tenant', true) WHEN '1' THEN '2' ELSE '1' END, local) $$;
	CREATE FUNCTION set_admin(flag text) RETURNS text LANGUAGE sql AS $$ SELECT set_config('app.admin', flag, true) $$;
	CREATE TABLE visits (tenant int); GRANT ALL ON visits TO PUBLIC;
	CREATE FUNCTION visited() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM set_config('app.tenant', NEW.tenant::text, true); RETURN NEW; END $$;
	CREATE TRIGGER visited BEFORE INSERT ON visits FOR EACH ROW EXECUTE FUNCTION visited();`

func (p *tenancy) send(text string, args ...any) {
	p.Helper()
	p.log = append(p.log, fmt.Sprint(text, " ", args))
	if got, want := outcomeOf(p.Context(), p.on[0], text, args...), outcomeOf(p.Context(), p.on[1], text, args...); got != want {
		p.Fatalf("%s\n got %s\nwant %s", strings.Join(p.log[max(0, len(p.log)-30):], "\n"), got, want)
	}
}

func (p *tenancy) tenant() int { return 1 + p.random.IntN(2) }

func (p *tenancy) claims() string { return `{"sub": "` + oneOf(p.random, uuidOne, uuidTwo) + `"}` }

func (p *tenancy) read() {
	switch p.random.IntN(5) {
	case 0:
		p.send("SELECT title FROM docs WHERE id = $1", 1+p.random.IntN(2)*5)
	case 1:
		p.send("SELECT id, title FROM docs WHERE id > $1 ORDER BY id", p.random.IntN(4))
	case 2:
		p.send("SELECT count(*), min(id) FROM titles")
	default:
		p.send(readDocs)
	}
}

// set makes one setting. It lasts if that is asked for, and the way of setting it allows.
func (p *tenancy) set(lasting bool) {
	life := map[bool]string{false: "LOCAL", true: "SESSION"}[lasting]
	switch p.random.IntN(10) {
	case 0, 1:
		p.send("SET " + life + " ROLE " + oneOf(p.random, p.roles[:]...))
	case 2:
		p.send(fmt.Sprintf("SET %s app.tenant = %d", life, p.tenant()))
	case 3:
		p.send("SELECT set_config('app.tenant', $1, $2)", fmt.Sprint(p.tenant()), !lasting)
	case 4:
		p.send("SELECT set_tenant($1)", p.tenant())
	case 5:
		p.send("SELECT set_admin($1)", oneOf(p.random, "on", "off"))
	case 6:
		p.send("SELECT set_config('request.jwt.claims', $1, $2)", p.claims(), !lasting)
	case 7:
		p.send("SELECT set_config('request.jwt.claim.sub', $1, $2)", oneOf(p.random, uuidOne, uuidTwo, ""), !lasting)
	case 8:
		p.send("SET " + life + " " + oneOf(p.random, "app.tenant", "app.admin", "role") + " TO DEFAULT")
	default:
		p.send("SELECT set_next($1)", !lasting)
	}
}

func (p *tenancy) write() {
	switch id := 1 + p.random.IntN(8); p.random.IntN(5) {
	case 0:
		p.send("UPDATE docs SET title = title || '.' WHERE id = $1 AND tenant = $2", id, p.tenant())
	case 1:
		p.send("INSERT INTO docs (id, tenant, title, hidden) VALUES ($1, $2, 'new', false)", id, p.tenant())
	case 2:
		p.send("DELETE FROM docs WHERE tenant = $1 AND id > 6", p.tenant())
	case 3:
		p.send("UPDATE members SET tenant = 3 - tenant")
	default:
		p.send("INSERT INTO visits VALUES ($1)", p.tenant())
	}
}

func (p *tenancy) transaction(conns [2]*sql.Conn) {
	var txs [2]*sql.Tx
	if asText := p.random.IntN(3) == 0; asText {
		p.send("BEGIN")
	} else {
		for i, conn := range conns {
			var err error
			txs[i], err = conn.BeginTx(p.Context(), nil)
			dbtest.Check(p, err)
			p.on[i] = txs[i]
		}
		p.log = append(p.log, "BeginTx")
	}
	if p.random.IntN(5) > 0 {
		p.send("SET LOCAL ROLE " + oneOf(p.random, p.roles[:]...))
		p.send("SELECT set_config('app.tenant', $1, true), set_config('request.jwt.claims', $2, true)", fmt.Sprint(p.tenant()), p.claims())
	}
	for range p.random.IntN(9) {
		switch n := p.random.IntN(100); {
		case n < 60:
			p.read()
		case n < 80:
			p.set(!p.pooled && p.random.IntN(6) == 0)
		case n < 96:
			p.send(oneOf(p.random, "SAVEPOINT s", "SAVEPOINT s", "SAVEPOINT s", "ROLLBACK TO s", "ROLLBACK TO s", "RELEASE s"))
		case n < 98:
			p.send(oneOf(p.random, "SELECT 1 / 0", "SET LOCAL ROLE nobody_at_all", "SELECT set_tenant('x')"))
		default:
			p.write()
		}
	}
	commits := p.random.IntN(3) > 0
	if txs[0] == nil {
		p.send(map[bool]string{true: "COMMIT", false: "ROLLBACK"}[commits])
		return
	}
	end := map[bool]func(*sql.Tx) error{true: (*sql.Tx).Commit, false: (*sql.Tx).Rollback}[commits]
	p.log = append(p.log, fmt.Sprint("commits: ", commits))
	dbtest.Equal(p, "the end", fmt.Sprint(end(txs[0])), fmt.Sprint(end(txs[1])))
}

func (p *tenancy) request() {
	number := p.random.IntN(len(p.conns))
	conns := p.conns[number]
	p.on, p.log = [2]dbtest.Querier{conns[0], conns[1]}, append(p.log, fmt.Sprint("-- on ", number))
	switch n := p.random.IntN(100); {
	case n < 70:
		p.transaction(conns)
	case n < 85:
		p.read()
	case n < 97:
		p.set(!p.pooled)
	case n < 99 || p.pooled:
		p.write()
	default:
		p.send(oneOf(p.random, "RESET ALL", "RESET ROLE", "DO 'BEGIN SET app.admin = on; END'"))
	}
}

func TestRandomTenantsSeeWhatTheyWouldOnTheBareDriver(t *testing.T) {
	for _, pooled := range []bool{false, true} {
		t.Run(fmt.Sprint("pooled=", pooled), func(t *testing.T) {
			t.Parallel()
			dsn, twin := testserver.PostgresDSN(t), dbtest.Open(t, "pgx", newDSN(t, postgres)+"&default_query_exec_mode=describe_exec")
			if twin.SetMaxOpenConns(0); pooled {
				dsn = testserver.NewPlainPgBouncer(t, 3, "server_round_robin = 1").DSN(dsn)
			}
			f := openDSN(t, postgres, dsn, inTransactions)
			p := &tenancy{T: t, random: rand.New(rand.NewPCG(23, 1)), roles: newRoles(t, twin), pooled: pooled}
			for range 3 {
				p.conns = append(p.conns, [2]*sql.Conn{f.conn(f.db), f.conn(twin)})
			}
			migrate := func(text string) {
				dbtest.Exec(t, f.db, text)
				dbtest.Exec(t, twin, text)
			}
			migrate(fmt.Sprintf(documents, p.roles[0], p.roles[1]) + ";" + fmt.Sprintf(tenancyCode, p.roles[1]) + policy("false"))
			for _, condition := range conditions {
				migrate("ALTER POLICY p ON docs USING (" + condition + ")")
				before := f.stats().ResultHits
				for range 500 {
					p.request()
				}
				if s := f.stats(); s.ResultHits-before < 150 {
					t.Errorf("%d hits under %s; bypasses: %v", s.ResultHits-before, condition, s.ResultReasons)
				}
			}
			t.Log(f.stats().ResultHits, "hits", f.stats().ResultMisses, "misses", f.stats().ResultReasons)
		})
	}
}

func oneOf(random *rand.Rand, texts ...string) string { return texts[random.IntN(len(texts))] }
