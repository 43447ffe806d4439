package multitest_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestRedisSharesATenantsResultsWithThatTenantAlone(t *testing.T) {
	t.Parallel()
	dsn, role := testserver.PostgresDSN(t), fmt.Sprint("tenant_", time.Now().UnixNano())
	dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), fmt.Sprintf(`CREATE TABLE notes (tenant int, n int); INSERT INTO notes VALUES (1, 10), (2, 20);
		CREATE ROLE %[1]s; GRANT %[1]s TO CURRENT_USER; GRANT SELECT ON notes TO %[1]s;
		ALTER TABLE notes ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON notes USING (tenant = current_setting('app.tenant')::int)`, role))
	all := startThree(t, "cachingpg", dsn+caching+"&cache_transactions=on"+sharing(testserver.NewRedis(t).URL()))
	ask := func(process, tenant int, text, want string) (remote bool) {
		reply := all[process].QueryAfter(text, "SET LOCAL ROLE "+role, fmt.Sprint("SET LOCAL app.tenant = ", tenant))
		dbtest.Equal(t, fmt.Sprint("tenant ", tenant), reply.Rows+reply.Err, want)
		return reply.Remote
	}
	var text string
	eventually(t, "a shared result", func() bool {
		text = fmt.Sprint("SELECT n FROM notes LIMIT ", texts.Add(1))
		ask(0, 1, text, "10")
		time.Sleep(20 * time.Millisecond)
		return ask(1, 1, text, "10")
	})
	dbtest.Equal(t, "the other tenant's came from Redis", ask(2, 2, text, "20"), false)

	dbtest.Check(t, all[2].Exec("UPDATE notes SET n = 11 WHERE tenant = 1"))
	ask(1, 1, text, "11")
	dbtest.Check(t, all[2].Exec("ALTER POLICY p ON notes USING (tenant <> current_setting('app.tenant')::int)"))
	ask(1, 1, text, "20")
}
