package outside_test

import (
	"database/sql"
	"os/exec"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingmysql"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/outside"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

func init() {
	sql.Register("wrappedpgx", driver.Wrap(stdlib.GetDefaultDriver(), driver.Config{Dialect: parameterize.PostgreSQL}))
}

func TestASetUpThatCannotWorkFailsOpenAndSaysWhatCan(t *testing.T) {
	for _, c := range []struct{ driver, dsn, want string }{
		{"cachingmysql", "u:hunter2@/db?cache_watch=on", "use cache_redis to tell processes of each other's writes, or a short cache_ttl"},
		{"wrappedpgx", "postgres:///db?cache_watch=on", "needs the cachingpg driver"},
		{"cachingsqlite", ":memory:?cache_watch=on&cache_watch_dsn=hunter2", "cache_watch_dsn is for PostgreSQL"},
		{"cachingsqlite", ":memory:?cache_redis_namespace=shop", "cache_redis_namespace needs cache_redis"},
		{"cachingsqlite", ":memory:?cache_redis=redis://:hunter2@", `import _ "github.com/cachingsql/cachingsql/cache/rediscache"`},
	} {
		_, err := sql.Open(c.driver, c.dsn+"&cache_results=all")
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", c.dsn, err, c.want)
		}
	}
}

func TestTheEnginesLinkNoRedisCode(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "../../driver/...").Output()
	dbtest.Check(t, err)
	if packages := string(out); strings.Contains(packages, "redis") || !strings.Contains(packages, "internal/outside") {
		t.Errorf("the drivers depend on:\n%s", packages)
	}
}

func TestTheVariantHoldsWhatChangesValuesAndNoSecret(t *testing.T) {
	for _, c := range []struct {
		dialect          parameterize.Dialect
		dsn, same, other string
	}{
		{parameterize.MySQL, "a:hunter2?x=y@tcp(one)/db?parseTime=true&loc=UTC", "b@tcp(two)/db?loc=UTC&timeout=1s&parseTime=true", "a@tcp(one)/db?loc=UTC"},
		{parameterize.PostgreSQL, "postgres://a:hunter2@one/db?sslpassword=hunter2", "host=two password='x y=hunter2' application_name=b", "postgres://one/db?default_query_exec_mode=exec"},
		{parameterize.SQLite, "a.db?_pragma=key('hunter2')&_time_format=sqlite", "file:a.db?_time_format=sqlite", "a.db?_texttotime=1"},
	} {
		variant := func(dsn string) string { return outside.Variant(builtin.For(c.dialect), &mysql.MySQLDriver{}, dsn) }
		dbtest.Equal(t, c.same, variant(c.same), variant(c.dsn))
		if variant(c.dsn) == variant(c.other) || variant(c.dsn) == variant("") || strings.Contains(variant(c.dsn), "hunter2") {
			t.Errorf("%s gives %s, and %s gives %s", c.dsn, variant(c.dsn), c.other, variant(c.other))
		}
		if outside.Variant(builtin.For(c.dialect), stdlib.GetDefaultDriver(), c.dsn) == variant(c.dsn) {
			t.Error("two drivers have one variant")
		}
	}
}
