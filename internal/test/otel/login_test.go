package otel_test

import (
	"database/sql"
	"net/url"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// login is a PostgreSQL role that a test can lock out.
type login struct {
	t     *testing.T
	name  string
	admin *sql.DB
}

// newLogin must come before the test's database, which has to be dropped first.
func newLogin(t *testing.T) login {
	l := login{t, strings.ToLower(t.Name()), dbtest.Open(t, "pgx", testserver.SharedPostgres(t).DSN("postgres"))}
	dbtest.Exec(t, l.admin, "CREATE ROLE "+l.name+" LOGIN SUPERUSER")
	t.Cleanup(func() {
		_, err := l.admin.Exec("DROP ROLE " + l.name)
		dbtest.Check(t, err)
	})
	return l
}

func (l login) dsn(database string) string {
	u, err := url.Parse(database)
	dbtest.Check(l.t, err)
	u.User = url.User(l.name)
	return u.String()
}

// watching returns the options of a pool whose watcher uses the login.
func (l login) watching(database string) string {
	return "&cache_results=all&cache_watch=on&cache_watch_dsn=" + url.QueryEscape(l.dsn(database))
}

func (l login) grant()  { dbtest.Exec(l.t, l.admin, "ALTER ROLE "+l.name+" LOGIN") }
func (l login) revoke() { l.revokeSparing("0") }

func (l login) revokeSparing(pid string) {
	dbtest.Exec(l.t, l.admin, "ALTER ROLE "+l.name+" NOLOGIN")
	dbtest.Exec(l.t, l.admin, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = $1 AND pid::text <> $2", l.name, pid)
}
