package resulttest

import (
	"context"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// soon is how many seconds a row has left. A result is given up to a second early, and a clock may be cut to seconds.
const soon = 4

var timeChanged = driver.Outcome{Status: driver.Miss, Reason: "time_changed"}

func (f *fixture) by(forPostgres, forSQLite, forMySQL string) string {
	return generator{engine: f.engine}.by(forPostgres, forSQLite, forMySQL)
}

func (f *fixture) now() string { return f.by("now()", "datetime('now')", "NOW()") }

// in spells a time so many seconds ahead of the server's clock.
func (f *fixture) in(seconds int) string {
	return fmt.Sprintf(f.by("now() + interval '%d seconds'", "datetime('now', '%+d seconds')", "NOW() + INTERVAL %d SECOND"), seconds)
}

func (f *fixture) unixNow() string {
	return f.by("extract(epoch FROM now())::bigint", "unixepoch()", "UNIX_TIMESTAMP()")
}

// openTokens waits out the end of a quarter of an hour, at which every result with a test of the clock ends.
func openTokens(t *testing.T, engine difftest.Engine, options ...string) *fixture {
	f := open(t, engine, options...)
	f.exec("CREATE TABLE tokens (token varchar(9) PRIMARY KEY, owner integer, unix bigint, expires " + f.by("timestamptz", "datetime", "datetime") + ")")
	f.warm("SELECT count(*) FROM tokens")
	if left := time.Until(time.Now().Truncate(15 * time.Minute).Add(15 * time.Minute)); left < 20*time.Second {
		time.Sleep(left + time.Second)
	}
	return f
}

func (f *fixture) addToken(token string, owner, seconds int) {
	f.exec(fmt.Sprintf("INSERT INTO tokens (token, owner, unix, expires) VALUES ('%s', %d, %s + %d, %s)", token, owner, f.unixNow(), seconds, f.in(seconds)))
}

// awaitExpiry returns once a token has expired, by any spelling of the clock.
func (f *fixture) awaitExpiry(token string) {
	query := "SELECT expires < " + f.in(-1) + " FROM tokens WHERE token = '" + token + "'"
	for isOver := false; !isOver; time.Sleep(20 * time.Millisecond) {
		rows, err := ask(f.ctx, f.oracle, query)
		dbtest.Check(f, err)
		isOver = rows.Rows[0][0] == any(true) || rows.Rows[0][0] == any(int64(1))
	}
}

// clockSpellings change for the token that expires soon, or for the one that does an hour later.
var clockSpellings = map[string][]string{
	postgres.Name: {
		"expires > statement_timestamp()", "expires > LOCALTIMESTAMP + interval '1' hour", "expires > transaction_timestamp() - '-1 h'::interval",
		"expires > now() AT TIME ZONE 'UTC'", "unix > extract(epoch FROM now()) + 3600",
	},
	sqlite.Name: {"expires > datetime()", "unix > strftime('%s', 'now')", "unix > CAST(strftime('%s', 'now', '+1 hour') AS integer)"},
	mysql.Name:  {"expires > NOW(6)", "expires > DATE_ADD(LOCALTIMESTAMP, INTERVAL 1 HOUR)", "expires > UTC_TIMESTAMP()"},
}

func TestATestAgainstTheServersClockIsServedUntilItChanges(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openTokens(t, engine).session()
		if !f.is(sqlite) {
			f.set(f.by("SET TIME ZONE 'UTC'", "", "SET time_zone = '+00:00'"))
		}
		spelled := strings.NewReplacer("{now}", f.now(), "{unix}", f.unixNow(), "{hour}", f.in(3600)).Replace
		const byToken = "SELECT owner FROM tokens WHERE token = ? AND expires > {now}"
		changing := []clockCase{
			asking(byToken, "soon"),
			asking("SELECT * FROM tokens WHERE CURRENT_TIMESTAMP <= expires ORDER BY token"),
			asking("SELECT count(*) FROM tokens WHERE unix > {unix}"),
			asking("SELECT count(*) FROM tokens WHERE expires BETWEEN {now} AND '2999-01-01'"),
			asking("SELECT token FROM tokens WHERE expires < {now} ORDER BY token"),
			asking("SELECT token FROM tokens WHERE NOT (expires > {now}) ORDER BY token"),
			asking("SELECT token FROM tokens WHERE owner = 2 OR expires > {now} ORDER BY token"),
			asking("SELECT token FROM tokens WHERE expires < {hour} ORDER BY token"),
			asking("SELECT token FROM tokens WHERE expires > {now} ORDER BY expires LIMIT 1 OFFSET 1"),
			asking("SELECT token FROM tokens WHERE unix < {unix} + 90000 AND expires > {now} ORDER BY token"),
			asking("SELECT v FROM a JOIN tokens ON owner = a.id WHERE a.v = ? AND expires > {now}", 10),
			asking("SELECT id, token FROM a LEFT JOIN tokens t ON t.owner = a.id AND t.expires > {now} ORDER BY id, token"),
			asking("SELECT id, t.token FROM tokens t LEFT JOIN a ON a.id = t.owner AND t.owner = 2 WHERE t.expires > {now} ORDER BY 2"),
			asking("SELECT id FROM a WHERE id NOT IN (SELECT owner FROM tokens WHERE expires > {now}) ORDER BY id"),
		}
		for _, test := range clockSpellings[engine.Name] {
			changing = append(changing, asking("SELECT count(*) FROM tokens WHERE "+test))
		}
		lasting := []clockCase{
			asking(byToken, "later"), asking(byToken, "over"), asking(byToken, "none"),
			asking("SELECT v FROM a JOIN tokens ON owner = a.id WHERE a.v = ? AND expires > {now}", 20),
			asking("SELECT count(*) FROM tokens WHERE owner IN (2, 3) AND unix > {unix}"),
		}
		f.addToken("later", 2, 7200)
		f.addToken("over", 3, -60)
		for _, c := range append(changing, lasting...) { // so that no look-up of the catalog is left
			f.read(spelled(c.text), c.args...)
		}
		f.addToken("soon", 1, soon)
		f.addToken("hour", 4, 3600+soon)
		before := map[int]answer{}
		for i, c := range append(changing, lasting...) {
			f.warm(spelled(c.text), c.args...)
			before[i], _ = f.outcome(spelled(c.text), c.args...)
		}
		f.awaitExpiry("soon")
		for i, c := range changing {
			f.want(timeChanged, spelled(c.text), c.args...)
			f.hit(spelled(c.text), c.args...)
			if after, _ := f.outcome(spelled(c.text), c.args...); reflect.DeepEqual(before[i], after) {
				t.Errorf("the answer to %s is as it was", c.text)
			}
		}
		for _, c := range lasting {
			f.hit(spelled(c.text), c.args...)
		}
		f.changedBy(spelled(changing[2].text), "UPDATE tokens SET unix = 1 WHERE token = 'later'")
	})
}

// The session's wall clock is hours from ours here, and a column without a zone follows it.
func TestTheServersClockIsNotOurs(t *testing.T) {
	for _, engine := range []difftest.Engine{postgres, mysql} {
		f := openTokens(t, engine).session()
		if f.set(f.by("SET TIME ZONE 'Asia/Kathmandu'", "", "SET time_zone = '-09:00'")); f.is(postgres) {
			f.exec("ALTER TABLE tokens ALTER expires TYPE timestamp")
		}
		const query = "SELECT count(*) FROM tokens WHERE expires > now()"
		f.warm(query)
		f.addToken("soon", 1, soon)
		f.warm(query)
		for isOver := false; !isOver; time.Sleep(10 * time.Millisecond) {
			want, err := ask(f.ctx, f.oracle, query)
			dbtest.Check(t, err)
			got, _ := f.outcome(query)
			if isOver = want.Rows[0][0] == any(int64(0)); isOver {
				dbtest.Equal(t, "the count just after the expiry", got.Rows[0][0], want.Rows[0][0])
			}
		}
	}
}

func TestInATransactionTheClockStandsStill(t *testing.T) {
	f := openTokens(t, postgres, inTransactions)
	const query = "SELECT count(*) FROM tokens WHERE expires > now()"
	f.warm(readA)
	f.warm(query)
	f.within(nil, func(f *fixture) { f.hit(readA) }) // so that the next BEGIN is held back
	f.addToken("soon", 1, soon)
	f.warm(query)

	inner, tx := f.begin(nil)
	inner.oracle = dbtest.Begin(t, f.bare)
	inner.want(inTransaction, query)
	f.awaitExpiry("soon")
	f.warm(query)
	inner.want(inTransaction, query)
	inner.hit(readA)
	dbtest.Check(t, tx.Commit())
	f.hit(query)
}

func TestAMySQLSessionWhoseClockIsStoppedIsNotServed(t *testing.T) {
	pool := openTokens(t, mysql)
	const query = "SELECT count(*) FROM tokens WHERE expires > NOW()"
	pool.addToken("over", 1, -60)
	f := pool.session()
	f.warm(query)
	f.set("SET timestamp = 1000000000")
	f.want(driver.Outcome{Status: driver.Bypassed, Reason: "clock"}, query)
	f.set("SET timestamp = DEFAULT")
	f.warm(query)
}

func TestAnyOtherUseOfTheClockIsNotCached(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openTokens(t, engine)
		f.exec("CREATE VIEW live AS SELECT * FROM tokens WHERE expires > " + f.now())
		f.warm("SELECT owner FROM tokens WHERE expires > " + f.now())
		for _, text := range []string{
			"SELECT {now} FROM tokens WHERE expires > {now}",
			"SELECT CURRENT_TIMESTAMP FROM tokens WHERE expires > {now}",
			"SELECT expires > {now} FROM tokens",
			"SELECT owner FROM tokens WHERE expires = {now}",
			"SELECT owner FROM tokens WHERE coalesce(expires, expires) > {now}",
			"SELECT owner FROM (SELECT owner, max(expires) AS expires FROM tokens GROUP BY owner) t WHERE expires > {now}",
			"SELECT owner FROM tokens WHERE unix > {unix} * 1000",
			"SELECT owner FROM live",
			"SELECT owner FROM tokens WHERE expires > {now} AND owner IN (SELECT owner FROM live)",
			"SELECT owner FROM tokens WHERE " + f.by("expires > now() + owner * interval '1s'", "expires > datetime('now', 'start of day')", "token > NOW()"),
			"SELECT owner FROM tokens WHERE " + f.by("expires > now() AND expires > 'today'", "unix > strftime('%f', 'now')", "expires > SYSDATE()"),
		} {
			f.refused("clock", strings.NewReplacer("{now}", f.now(), "{unix}", f.unixNow()).Replace(text))
		}
	})
}

func TestAnApplicationsOwnNowIsNotTheClock(t *testing.T) {
	f := openTokens(t, postgres).session()
	const query = "SELECT count(*) FROM tokens WHERE expires > now()"
	f.addToken("later", 1, 3600)
	f.warm(query)
	f.exec("CREATE FUNCTION now() RETURNS timestamptz STABLE LANGUAGE sql AS $$ SELECT to_timestamp(v) FROM public.a WHERE id = 1 $$")
	f.set("SET search_path = public, pg_catalog")
	f.read(query)
	f.read(query)
	f.exec("UPDATE a SET v = 2147483647 WHERE id = 1")
	f.read(query)
}

// between makes a write after the queries that the cache sends ahead of a read, which must not need the table.
// There is a call for each list of arguments, and the later ones wait for the first. It returns the last one's answer.
func (f *fixture) between(table, write, query string, calls ...[]any) answer {
	f.Helper()
	_, err := driver.Explain(f.ctx, f.db, write)
	dbtest.Check(f, err)
	lock := dbtest.Begin(f.T, f.bare)
	dbtest.Exec(f.T, lock, "LOCK TABLE "+table)
	answers, done, ctx := make([]answer, len(calls)), make(chan error, len(calls)), driver.RefreshResult(f.ctx)
	for i, values := range calls {
		go func(ctx context.Context) {
			var err error
			answers[i], err = ask(ctx, f.db, query, values...)
			done <- err
		}(ctx)
		for waits := false; !waits; time.Sleep(100 * time.Millisecond) {
			const waiting = "SELECT count(*) > 0 FROM pg_locks WHERE relation = $1::regclass AND NOT granted"
			dbtest.Check(f, f.bare.QueryRowContext(f.ctx, waiting, table).Scan(&waits))
		}
		ctx = f.ctx
	}
	f.exec(write)
	dbtest.Check(f, lock.Commit())
	for range calls {
		dbtest.Check(f, <-done)
	}
	return answers[len(calls)-1]
}

func TestACallWithALaterTimeSharesNoFillThatAWriteHasOvertaken(t *testing.T) {
	f := openTokens(t, postgres)
	const query = "SELECT token FROM tokens WHERE unix > $1 AND EXISTS (SELECT FROM b)"
	now := present().Unix()
	f.warm(query, 0)
	later := f.between("b", fmt.Sprintf("INSERT INTO tokens (token, unix) VALUES ('soon', %d)", now+1), query, args(now), args(now+2))
	dbtest.Equal(t, "the later call's rows", len(later.Rows), 0)
}

// The insert does not show its key, and the result has the one row that its unique key can find.
func TestARowThatArrivesAfterTheQuestionStillExpires(t *testing.T) {
	f := openTokens(t, postgres)
	const query = "SELECT owner FROM tokens WHERE token = 'soon' AND expires > now() AND EXISTS (SELECT FROM b)"
	f.warm(query)
	f.between("b", "INSERT INTO tokens (token, expires) VALUES (lower('SOON'), "+f.in(1)+")", query, nil)
	f.awaitExpiry("soon")
	f.miss(query)
}

func TestAResultThatIsUpdatedInPlaceStillExpires(t *testing.T) {
	f := openTokens(t, postgres)
	const query = "SELECT token, owner FROM tokens WHERE token = 'soon' AND expires > now()"
	f.addToken("soon", 1, soon)
	write := func() { f.send("UPDATE tokens SET owner = owner + 1 WHERE token = ?", "soon") }
	dbtest.Equal(t, "updated in place", f.comesToUpdate(write, query), true)
	f.awaitExpiry("soon")
	f.want(timeChanged, query)
}

func TestQuestionsThatBringNoHitsAreGivenUp(t *testing.T) {
	f := openTokens(t, postgres)
	const query = "SELECT owner FROM tokens WHERE token = ? AND expires > now()"
	f.warm(query, "kept")
	refused := 0
	for i := range 100 {
		if f.read(query, fmt.Sprint(i)).Reason == "clock" {
			refused++
		}
	}
	dbtest.Equal(t, "most calls went without a question", refused > 50, true)
	for range 20 {
		f.hit(query, "kept")
	}
	f.warm(query, "new")
}

func TestExplainShowsWhichCallsShareAResult(t *testing.T) {
	f := openTokens(t, postgres)
	text := dbtest.Text(t, f.db, "EXPLAIN CACHE SELECT token FROM tokens WHERE owner IN (2, 1) AND expires > now()")
	for _, want := range []string{"a list in another order", "is served until the server's clock reaches expires in a row"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}

// The question's filters are the read's own, so each kind of argument must select the same rows in both.
func TestTheQuestionFindsTheRowsOfEachKindOfArgument(t *testing.T) {
	f := openTokens(t, postgres)
	f.exec("ALTER TABLE tokens ADD id uuid DEFAULT '" + someUUID + "', ADD hash bytea DEFAULT '\\x00ff', ADD live bool DEFAULT true, ADD pad char(3) DEFAULT 'a'")
	tests := []clockCase{
		asking("id = ?", strings.ToUpper(someUUID)), asking("hash = ?", []byte{0, 255}), asking("live = ?", true), asking("pad = ?", "a "),
		asking("owner = ?", "1"), asking("owner = ?", 1.0), asking("owner = ANY(?)", []int{1, 5}), asking("token = ANY(?)", "{soon}"),
		asking("token = ?", []byte("soon")), asking("expires > now() - ?::interval", "0 s"), asking("1 IN (owner)"),
	}
	query := func(c clockCase) string { return "SELECT count(*) FROM tokens WHERE expires > now() AND " + c.text }
	for _, c := range tests {
		f.warm(query(c), c.args...)
	}
	f.addToken("soon", 1, soon)
	for _, c := range tests {
		f.warm(query(c), c.args...)
	}
	f.awaitExpiry("soon")
	for _, c := range tests {
		f.want(timeChanged, query(c), c.args...)
	}
}
