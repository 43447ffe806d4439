package resulttest

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	readDocs = "SELECT id, title FROM docs ORDER BY id"
	uuidOne  = "00000000-0000-0000-0000-000000000001"
	uuidTwo  = "00000000-0000-0000-0000-000000000002"

	// documents takes two roles. The first tenant has the odd rows.
	documents = `CREATE TABLE docs (id int PRIMARY KEY, tenant int, org uuid, slug varchar(9), owner text, title text, hidden bool);
		INSERT INTO docs SELECT g, n, ('00000000-0000-0000-0000-00000000000' || n)::uuid, 't' || n, (ARRAY['%[1]s', '%[2]s'])[n], 'doc ' || g, g > 4
			FROM generate_series(1, 6) g, LATERAL (SELECT 2 - g %% 2) each (n);
		CREATE TABLE members (person uuid, tenant int); INSERT INTO members SELECT DISTINCT org, tenant FROM docs;
		CREATE SCHEMA auth; GRANT USAGE ON SCHEMA auth TO PUBLIC;
		CREATE FUNCTION auth.uid() RETURNS uuid STABLE LANGUAGE sql AS $$
			select coalesce(nullif(current_setting('request.jwt.claim.sub', true), ''),
				nullif(current_setting('request.jwt.claims', true), '')::jsonb ->> 'sub')::uuid $$;
		CREATE FUNCTION set_tenant(tenant int) RETURNS void LANGUAGE plpgsql AS $$
			BEGIN PERFORM set_config('app.tenant', tenant::text, true); END $$;
		GRANT ALL ON docs, members TO PUBLIC;
		ALTER TABLE docs ENABLE ROW LEVEL SECURITY`
	byTenant = "tenant = current_setting('app.tenant')::int"
)

var roleNumbers atomic.Int64

// newRoles makes two roles that the session may take on.
func newRoles(t *testing.T, db dbtest.Querier) (roles [2]string) {
	for i := range roles {
		roles[i] = fmt.Sprintf("role_%d_%d", time.Now().Unix(), roleNumbers.Add(1))
		dbtest.Exec(t, db, "CREATE ROLE "+roles[i]+"; GRANT "+roles[i]+" TO CURRENT_USER")
	}
	return roles
}

// secured is a fixture with documents.
type secured struct {
	*fixture
	roles [2]string
}

func openSecured(t *testing.T, statements ...string) secured {
	f := openDSN(t, postgres, testserver.PostgresDSN(t), inTransactions)
	f.db.SetMaxOpenConns(1)
	f.bare.SetMaxOpenConns(1)
	s := secured{f, newRoles(t, f.db)}
	s.exec(fmt.Sprintf(documents, s.roles[0], s.roles[1]))
	for _, text := range statements {
		s.exec(strings.NewReplacer("{0}", s.roles[0], "{1}", s.roles[1]).Replace(text))
	}
	return s
}

func policy(condition string) string { return "CREATE POLICY p ON docs USING (" + condition + ")" }

// request runs steps in a transaction on each pool, after some settings.
func (f *fixture) request(settings []string, steps func(*fixture)) {
	f.Helper()
	inner, tx := f.begin(nil)
	twin := dbtest.Begin(f.T, f.bare)
	inner.oracle = twin
	inner.set(settings...)
	steps(inner)
	dbtest.Check(f, tx.Commit())
	dbtest.Check(f, twin.Commit())
}

// as returns the settings of tenant 1 or 2. Both have the first role.
func (s secured) as(tenant int) []string {
	id := []string{uuidOne, uuidTwo}[tenant-1]
	return ddl("SET LOCAL ROLE "+s.roles[0], fmt.Sprintf(`SELECT set_config('app.tenant', '%[1]d', true), set_config('app.org', '%[2]s', true),
		set_config('app.slug', 't%[1]d', true), set_config('app.tenants', '{%[1]d,9}', true),
		set_config('request.jwt.claims', '{"sub": "%[2]s"}', true)`, tenant, id))
}

// keepsApart leaves a result for each of two requests, and checks that those differ.
func (s secured) keepsApart(query string, one, two []string) {
	s.Helper()
	var answers [2]string
	for round := range 3 { // the first finds out which settings to ask for
		for i, settings := range [][]string{one, two} {
			s.request(settings, func(f *fixture) {
				f.Helper()
				if f.read(query); round == 2 {
					f.hit(query)
					answers[i] = dbtest.Text(s.T, f.oracle, query)
				}
			})
		}
	}
	if answers[0] == answers[1] {
		s.Fatalf("both see %q", answers[0])
	}
}

func TestEachTenantIsServedItsOwnRows(t *testing.T) {
	const (
		member   = "EXISTS (SELECT FROM members m WHERE m.tenant = docs.tenant AND m.person = %s)"
		tenantOf = "CREATE FUNCTION tenant() RETURNS int %s AS $$ %s $$"
	)
	for name, c := range map[string]struct {
		setUp []string
		// confines is set if the policy names the tenant's column, and members if it reads that table.
		confines, members bool
	}{
		"an integer":      {ddl(policy(byTenant)), true, false},
		"a uuid":          {ddl(policy("org = current_setting('app.org')::uuid")), true, false},
		"a varchar":       {ddl(policy("slug = current_setting('APP.Slug', true)")), true, false},
		"a column's text": {ddl(policy("current_setting('app.org') = org::text")), true, false},
		"null if empty":   {ddl(policy("tenant = (SELECT nullif(current_setting('app.tenant', true), '')::int) AND NOT hidden")), true, false},
		"a helper in SQL": {ddl(fmt.Sprintf(tenantOf, "STABLE LANGUAGE sql", "SELECT current_setting('app.tenant')::int"), policy("tenant = tenant()")), true, false},
		"one in PL/pgSQL": {ddl(fmt.Sprintf(tenantOf, "STABLE LANGUAGE plpgsql", "BEGIN RETURN current_setting('app.tenant'); END"), policy("tenant = tenant()")), true, false},
		"a volatile one":  {ddl(fmt.Sprintf(tenantOf, "LANGUAGE sql", "SELECT current_setting('app.tenant')::int"), policy("tenant = tenant()")), false, false},
		"restrictive":     {ddl(policy("true"), "CREATE POLICY r ON docs AS RESTRICTIVE USING ("+byTenant+")"), true, false},
		"either of two":   {ddl(policy(byTenant), "CREATE POLICY q ON docs FOR SELECT USING (hidden)"), false, false},
		"an admin's flag": {ddl(policy(byTenant + " OR current_setting('app.admin', true) = 'on'")), false, false},
		"another role's":  {ddl(policy(byTenant), "CREATE POLICY q ON docs TO {1} USING (random() > 0)", "CREATE POLICY w ON docs FOR INSERT WITH CHECK (now() IS NOT NULL)"), true, false},
		"an array":        {ddl(policy("tenant = ANY (current_setting('app.tenants')::int[])")), true, false},
		"a membership":    {ddl(policy(byTenant + " OR pg_has_role('{1}', 'member')")), false, false},
		"claims":          {ddl(policy("org = (SELECT auth.uid())")), false, false},
		"members":         {ddl(policy(fmt.Sprintf(member, "current_setting('app.org')::uuid"))), false, true},
		"secured members": {ddl(policy("tenant IN (SELECT tenant FROM members)"), "ALTER TABLE members ENABLE ROW LEVEL SECURITY",
			"CREATE POLICY m ON members USING (person = auth.uid())"), false, true},
		"a set of rows": {ddl(`CREATE FUNCTION mine() RETURNS SETOF int STABLE LANGUAGE plpgsql
			AS 'BEGIN RETURN QUERY SELECT tenant FROM members WHERE person = auth.uid(); END'`, policy("tenant IN (SELECT mine())")), false, true},
		"a definer's path": {ddl("ALTER TABLE members SET SCHEMA auth", "CREATE VIEW members AS TABLE auth.members",
			`CREATE FUNCTION is_member(wanted int) RETURNS bool STABLE SECURITY DEFINER SET search_path = auth LANGUAGE sql
				AS 'SELECT count(*) > 0 FROM members WHERE tenant = wanted AND person = uid()'`, policy("is_member(tenant)")), false, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := openSecured(t, c.setUp...)
			s.keepsApart(readDocs, s.as(1), s.as(2))
			s.request(append(s.as(1), "SET LOCAL app.request = 'new'"), func(f *fixture) { f.hit(readDocs) })

			s.exec("INSERT INTO docs VALUES (8, 2, '" + uuidTwo + "', 't2', '', 'new', false)")
			s.request(s.as(1), func(f *fixture) { dbtest.Equal(t, "spared", f.read(readDocs) == hit, c.confines) })
			s.request(s.as(2), func(f *fixture) { f.miss(readDocs) })

			s.exec("UPDATE docs SET tenant = 1, org = '" + uuidOne + "', slug = 't1' WHERE id = 2")
			s.request(s.as(1), func(f *fixture) { f.miss(readDocs) })
			s.request(s.as(2), func(f *fixture) { f.miss(readDocs) })

			s.exec("UPDATE members SET tenant = 3 - tenant")
			s.request(s.as(1), func(f *fixture) {
				dbtest.Equal(t, "hit after a change of members", f.read(readDocs) == hit, !c.members)
			})
		})
	}
}

func TestTheRoleIsAPartOfTheKey(t *testing.T) {
	s := openSecured(t, policy("owner = current_user"))
	first, second := ddl("SET LOCAL ROLE "+s.roles[0]), ddl("SELECT set_config('role', '"+s.roles[1]+"', true)")
	s.keepsApart(readDocs, first, second)
	s.exec("INSERT INTO docs (id, owner) VALUES (9, '" + s.roles[1] + "')")
	s.request(first, func(f *fixture) { f.hit(readDocs) })
	s.request(second, func(f *fixture) { f.miss(readDocs) })
}

func TestWhoIsNotUnderAPolicyIsNotConfinedByIt(t *testing.T) {
	const add = "INSERT INTO docs (id, tenant) VALUES (%d, 2)"
	s := openSecured(t, policy(byTenant), "CREATE VIEW owned AS SELECT id FROM docs ORDER BY id", "GRANT SELECT ON owned TO PUBLIC")
	owner := s.as(1)[1:]
	for i, c := range []struct {
		query    string
		settings []string
	}{{readDocs, owner}, {"TABLE owned", s.as(1)}} {
		s.request(c.settings, func(f *fixture) { f.warm(c.query) })
		s.exec(fmt.Sprintf(add, 10+i))
		s.request(c.settings, func(f *fixture) { f.miss(c.query) })
	}

	dbtest.Exec(t, dbtest.Open(t, "pgx", testserver.AsSuperuser(t, s.dsn)), "ALTER ROLE "+s.roles[0]+" BYPASSRLS")
	dbtest.Pool(t, s.db).Clear()
	s.request(s.as(1), func(f *fixture) { f.warm(readDocs) })
	s.exec(fmt.Sprintf(add, 20))
	s.request(s.as(1), func(f *fixture) { f.miss(readDocs) })
}

func TestOwnersAndViewsThatAreUnderAPolicy(t *testing.T) {
	s := openSecured(t, policy(byTenant), "CREATE VIEW owned AS "+readDocs, "GRANT SELECT ON owned TO PUBLIC",
		"GRANT CREATE ON SCHEMA public TO {0}, {1}", "ALTER VIEW owned OWNER TO {1}", "ALTER TABLE docs OWNER TO {0}")
	s.keepsApart("TABLE owned", s.as(1), s.as(2))
	s.exec("ALTER TABLE docs FORCE ROW LEVEL SECURITY")
	s.keepsApart(readDocs, s.as(1), s.as(2))
	if dbtest.Text(t, s.db, "SELECT current_setting('server_version_num')::int >= 150000") == "true" {
		s.exec("CREATE VIEW invoked WITH (security_invoker) AS "+readDocs, "GRANT SELECT ON invoked TO PUBLIC")
		s.keepsApart("TABLE invoked", s.as(1), s.as(2))
	}
}

func TestAViewIsUnderItsOwnersPolicies(t *testing.T) {
	s := openSecured(t, "CREATE POLICY p ON docs TO {1} USING (tenant IN (SELECT tenant FROM members))",
		"CREATE VIEW owned AS "+readDocs, "GRANT SELECT ON owned TO PUBLIC", "GRANT CREATE ON SCHEMA public TO {1}", "ALTER VIEW owned OWNER TO {1}")
	s.request(s.as(1), func(f *fixture) { f.warm("TABLE owned") })
	s.exec("DELETE FROM members WHERE tenant = 2")
	s.request(s.as(1), func(f *fixture) { f.miss("TABLE owned") })
}

func TestTenantsStayApartIfTheirRoleComesUnderAPolicyUnnoticed(t *testing.T) {
	s := openSecured(t, policy(byTenant), "GRANT CREATE ON SCHEMA public TO {0}", "ALTER TABLE docs OWNER TO {0}")
	s.request(s.as(1), func(f *fixture) { f.warm(readDocs) })
	dbtest.Exec(t, s.bare, "ALTER TABLE docs FORCE ROW LEVEL SECURITY")
	s.exec("UPDATE docs SET title = 'new'")
	s.keepsApart(readDocs, s.as(1), s.as(2))
}

func TestAPolicyThatIsNotUnderstoodIsNamed(t *testing.T) {
	const helper = "CREATE FUNCTION f() RETURNS int %s AS $$ %s $$"
	for _, c := range []struct{ setUp, condition, why string }{
		{"", "now() > '2020-01-01'", "reads the clock"},
		{"", "current_setting('app.tenant')::date > '2020-01-01'", "reads the clock"},
		{"", "random() >= 0", "whose value varies"},
		{"", "title <> current_setting('application_name')", "whose value varies"},
		{"", "title <> current_setting('app.' || slug, true)", "whose value varies"},
		{"", "title <> current_schema", "a part of the session"},
		{"", "EXISTS (SELECT FROM pg_roles)", "system_table"},
		{fmt.Sprintf(helper, "IMMUTABLE LANGUAGE sql", "SELECT current_setting('app.tenant')::int"), "tenant = f()", "a part of the session"},
		{fmt.Sprintf(helper, "STABLE LANGUAGE sql", "SELECT date_part('year', now())::int"), "tenant < f()", "reads the clock"},
		{fmt.Sprintf(helper, "STABLE LANGUAGE sql SET app.tenant = '1'", "SELECT 1"), "tenant = f()", "cannot be read"},
		{fmt.Sprintf(helper, "STABLE LANGUAGE plpgsql", "DECLARE n int; BEGIN EXECUTE 'SELECT 1' INTO n; RETURN n; END"), "tenant = f()", "cannot be read"},
		{"CREATE FUNCTION f() RETURNS SETOF int STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN QUERY EXECUTE 'SELECT 1'; END $$", "tenant IN (SELECT f())", "cannot be read"},
		{ // under the outer function's path, the inner one calls a namesake of what is built in
			"CREATE FUNCTION auth.abs(varchar) RETURNS int STABLE LANGUAGE sql AS $$ SELECT current_setting('app.tenant')::int $$;" +
				"CREATE FUNCTION g() RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN abs('1'::varchar); END $$;" +
				fmt.Sprintf(helper, "STABLE LANGUAGE sql SET search_path = auth", "SELECT public.g()"), "tenant = f()", "cannot be read",
		},
		{fmt.Sprintf(helper, "LANGUAGE sql", "DELETE FROM members WHERE false; SELECT 1"), "tenant = f()", "cannot be read"},
	} {
		t.Run(c.condition+c.setUp, func(t *testing.T) {
			s := openSecured(t, c.setUp+";"+policy(c.condition))
			s.exec("SET ROLE "+s.roles[0], "SET app.tenant = '2021'")
			x, err := driver.Explain(s.ctx, s.db, readDocs)
			dbtest.Check(t, err)
			if all := fmt.Sprint(x); !strings.Contains(all, "row_security") || !strings.Contains(all, "the policy p on docs") || !strings.Contains(all, c.why) {
				t.Errorf("got %s, want it to say: %s", all, c.why)
			}
			for range 2 {
				_, _ = dbtest.Format(s.db.Query(readDocs)) // some fail
			}
			dbtest.Equal(t, "results", s.stats().ResultEntries, 0)
		})
	}
}

func TestASessionsOwnSettingsCountOutsideTransactions(t *testing.T) {
	s := openSecured(t, policy(byTenant), "CREATE FUNCTION switch() RETURNS text LANGUAGE sql AS $$ SELECT set_config('app.tenant', (3 - current_setting('app.tenant')::int)::text, false) $$")
	s.set("SET ROLE " + s.roles[0])
	for _, text := range []string{
		"SET app.tenant = 1", "SET app.tenant = '2'", "SELECT switch()", "SELECT switch()", "SELECT set_config('app.tenant', '' || 1, false)",
		"DO 'BEGIN SET app.tenant = 2; END'", "BEGIN; SET app.tenant = 1; ROLLBACK", "SELECT set_tenant(1)", "SELECT set_config('App.Tenant', '1', false)",
	} {
		s.set(text)
		s.warm(readDocs)
	}
}

func TestAnEmptySettingIsNotAMissingOne(t *testing.T) {
	s := openSecured(t, policy("current_setting('app.tenant', true) IS NULL"))
	s.set("SET ROLE " + s.roles[0])
	s.warm(readDocs)
	s.request(s.as(1), func(f *fixture) { f.warm(readDocs) })
	s.warm(readDocs)
	dbtest.Equal(t, "rows once it is empty", dbtest.Text(t, s.db, readDocs), "")
}

func TestAFunctionsOwnSettingLeavesItEmpty(t *testing.T) {
	s := openSecured(t, policy("current_setting('app.tenant', true) IS NULL"), "CREATE FUNCTION f() RETURNS int STABLE LANGUAGE sql AS 'SELECT 1'")
	dbtest.Exec(t, dbtest.Open(t, "pgx", testserver.AsSuperuser(t, s.dsn)), "ALTER FUNCTION f SET app.tenant = 1")
	s.set("SET ROLE " + s.roles[0])
	s.read(readDocs)
	s.set("SELECT f()")
	s.read(readDocs)
	s.set("SET app.tenant = 1")
	s.warm(readDocs)
}

func TestADeferredTriggerHasTheLastWordOnASetting(t *testing.T) {
	s := openSecured(t, policy(byTenant), "CREATE TABLE log (n int)", "GRANT ALL ON log TO PUBLIC",
		"CREATE FUNCTION late() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM set_config('app.tenant', '2', false); RETURN NULL; END $$",
		"CREATE CONSTRAINT TRIGGER late AFTER INSERT ON log INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION late()")
	s.set("SET ROLE "+s.roles[0], "SET app.tenant = 1")
	s.warm(readDocs)
	s.request(ddl("INSERT INTO log VALUES (1)", "SET app.tenant = 1"), func(*fixture) {})
	s.warm(readDocs)
}

func TestPoliciesMayLeadToEachOther(t *testing.T) {
	s := openSecured(t, "CREATE POLICY p ON docs TO {0} USING (tenant IN (SELECT tenant FROM members))", "ALTER TABLE members ENABLE ROW LEVEL SECURITY",
		"CREATE POLICY m ON members TO {1} USING (tenant IN (SELECT tenant FROM docs))")
	s.warm(readDocs)
}

// label is an argument that pgx gets by its Value.
type label struct{ text string }

func (l label) Value() (sqldriver.Value, error) { return l.text, nil }

func TestAHelperThatOnlySetsIsFollowed(t *testing.T) {
	s := openSecured(t, policy(byTenant),
		"CREATE FUNCTION set_any(text, text, bool) RETURNS text LANGUAGE sql AS 'SELECT set_config($1, $2, $3)'",
		`CREATE FUNCTION set_both(who text, id bigint) RETURNS void SET search_path = '' LANGUAGE sql AS $$
			-- The role comes first.
			SELECT set_config('role', who, true); SELECT pg_catalog.set_config('app.tenant', CAST(id AS text), true) $$`,
		`CREATE FUNCTION set_maybe(id int) RETURNS void LANGUAGE plpgsql AS $$
			BEGIN IF id > 1 THEN PERFORM set_config('app.tenant', id::text, true); END IF; END $$`)
	s.keepsApart(readDocs, s.as(1), s.as(2))
	for _, c := range []struct {
		text     string
		args     []any
		followed bool
	}{
		{"SELECT set_tenant($1)", args(1), true},
		{"SELECT set_tenant($1)", args("01"), true},
		{"SELECT public.set_tenant(1)", nil, true},
		{"SELECT set_any('app.tenant', $1, true)", args(label{"1"}), true},
		{"SELECT set_config('app.tenant', $1, true)", args(label{"1"}), true},
		{"SELECT set_both($1, $2)", args(s.roles[0], int64(1)), true},
		{"SELECT set_tenant(0 + 1)", nil, false},
		{"SELECT set_tenant(tenant => 1)", nil, false},
		{"SELECT set_tenant(1) WHERE false", nil, false},
		{"SELECT set_maybe(1)", nil, false},
	} {
		s.sub(fmt.Sprint(c.text, c.args), func(f *fixture) {
			for range 3 {
				f.request(s.as(1), func(f *fixture) { f.read(readDocs) })
				f.request(s.as(2), func(f *fixture) {
					dbtest.Equal(t, "the call", outcomeOf(f.ctx, f.via, c.text, c.args...), outcomeOf(f.ctx, f.oracle, c.text, c.args...))
					dbtest.Equal(f, "hit", f.read(readDocs) == hit, c.followed)
					f.read("SELECT current_setting('app.tenant')")
				})
			}
		})
	}
}

func TestAWiderResultAnswersOnlyItsOwnTenant(t *testing.T) {
	const narrow = "SELECT id, title FROM docs WHERE id > 2 ORDER BY id"
	s := openSecured(t, policy(byTenant))
	s.request(s.as(1), func(f *fixture) {
		f.warm(readDocs)
		f.want(widerHit, narrow)
	})
	s.request(s.as(2), func(f *fixture) { f.miss(narrow) })
}

func TestAChangeOfPolicyOrMembershipIsDDL(t *testing.T) {
	s := openSecured(t, policy(byTenant), "CREATE POLICY more ON docs TO {1} USING (hidden)")
	for _, change := range []string{
		"ALTER POLICY p ON docs USING (slug <> current_setting('app.slug'))", "GRANT " + s.roles[1] + " TO " + s.roles[0], "DROP POLICY more ON docs",
	} {
		s.keepsApart(readDocs, s.as(1), s.as(2))
		s.exec(change)
		s.request(s.as(1), func(f *fixture) { f.miss(readDocs) })
	}
}

var unknownSetting = driver.Outcome{Status: driver.Bypassed, Reason: "unknown_setting"}

// Behind a transaction pooler, the next statement may run in a session that another client has left with its own tenant.
func TestBehindAPoolerOnlyATransactionsOwnSettingsCount(t *testing.T) {
	direct := openSecured(t, policy(byTenant+" OR current_setting('app.admin', true) = 'on'"),
		"CREATE FUNCTION opaque() RETURNS void LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'RESET app.other'; END $$")
	s := secured{openDSN(t, postgres, testserver.NewPlainPgBouncer(t, 2).DSN(direct.dsn), inTransactions), direct.roles}
	s.bare, s.oracle = direct.bare, direct.bare
	s.keepsApart(readDocs, s.as(1), s.as(2))

	one, two := s.conn(s.db), s.conn(s.db)
	dbtest.Exec(t, one, "SET app.tenant = 1; SET ROLE "+s.roles[0])
	dbtest.Exec(t, two, "SET app.tenant = 2")
	s.via = one
	s.refused(unknownSetting.Reason, readDocs)
	dbtest.Exec(t, one, "BEGIN; SET LOCAL app.tenant = 1") // which leaves only the role in doubt
	s.refused(unknownSetting.Reason, readDocs)
	dbtest.Exec(t, one, "ROLLBACK")
	s.request(s.as(1), func(f *fixture) { f.hit(readDocs) })

	for _, text := range []string{"SET app.admin = ''", "DO 'BEGIN END'", "SELECT opaque()", "SELECT set_config('app' || '.admin', '', false)"} {
		fresh := secured{openDSN(t, postgres, s.dsn, inTransactions), s.roles}
		fresh.bare, fresh.oracle = direct.bare, direct.bare
		fresh.keepsApart(readDocs, s.as(1), s.as(2))
		fresh.exec(text)
		inner, tx := fresh.begin(nil)
		inner.exec(s.as(1)...)
		inner.refused(unknownSetting.Reason, readDocs)
		dbtest.Check(t, tx.Rollback())
	}
}

type tenantKey struct{}

func switchTenant(ctx context.Context, conn *pgx.Conn) error {
	if tenant, isSet := ctx.Value(tenantKey{}).(int); isSet {
		return conn.PgConn().Exec(ctx, fmt.Sprint("SET app.tenant = ", tenant)).Close()
	}
	return nil
}

type switchingTracer struct{}

func (switchingTracer) TraceQueryStart(ctx context.Context, conn *pgx.Conn, start pgx.TraceQueryStartData) context.Context {
	if start.SQL == readDocs {
		_ = switchTenant(ctx, conn) // the answer shows a failure
	}
	return ctx
}

func (switchingTracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func TestAHookThatSwitchesTenantsCrossesNone(t *testing.T) {
	s := openSecured(t, policy(byTenant))
	config, err := pgx.ParseConfig(s.dsn + "&role=" + s.roles[0] + "&app.tenant=1")
	dbtest.Check(t, err)
	traced := config.Copy()
	traced.Tracer = switchingTracer{}
	cache, reset := driver.Config{Dialect: parameterize.PostgreSQL, Results: driver.ResultsAll}, stdlib.OptionResetSession(switchTenant)
	for name, connect := range map[string]func() (sqldriver.Connector, error){
		"a reset hook": func() (sqldriver.Connector, error) { return cachingpg.NewConnector(*config, cache, reset) },
		"a tracer":     func() (sqldriver.Connector, error) { return cachingpg.NewConnector(*traced, cache) },
		"a wrapped driver": func() (sqldriver.Connector, error) {
			return driver.WrapConnector(stdlib.GetConnector(*config, reset), cache)
		},
	} {
		t.Run(name, func(t *testing.T) {
			connector, err := connect()
			dbtest.Check(t, err)
			db := dbtest.Single(t, sql.OpenDB(connector))
			dbtest.Check(t, db.Ping())
			for i := range 8 {
				tenant := 2 - i%2
				got, err := dbtest.Format(db.QueryContext(context.WithValue(t.Context(), tenantKey{}, tenant), readDocs))
				dbtest.Check(t, err)
				dbtest.Equal(t, "the first row", got[:1], fmt.Sprint(tenant))
			}
			dbtest.Equal(t, "served", dbtest.Stats(t, db).ResultHits > 0, name == "a reset hook")
		})
	}
}

func TestNoSettingsValueIsShown(t *testing.T) {
	s := openSecured(t, policy("title <> current_setting('app.secret')"))
	var shown strings.Builder
	dbtest.Pool(t, s.db).Observe(func(_ context.Context, e driver.Event) { fmt.Fprint(&shown, e.Describe(), e.Statement, e.Result) })
	for range 3 {
		s.request(append(s.as(1), "SET LOCAL app.secret = 'confidential'"), func(f *fixture) {
			f.warm(readDocs)
			for _, command := range []string{"EXPLAIN CACHE " + readDocs, "SHOW CACHE STATS", "SHOW CACHE STATEMENTS"} {
				shown.WriteString(dbtest.Text(t, f.via, command))
			}
		})
	}
	if all := shown.String(); strings.Contains(all, "confidential") || !strings.Contains(all, "kept apart by the role, app.secret") {
		t.Errorf("got %s", all)
	}
}
