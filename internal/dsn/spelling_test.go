package dsn

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
	"pgregory.net/rapid"

	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	generic  = parameterize.Generic
	postgres = parameterize.PostgreSQL
	sqlite   = parameterize.SQLite
	mariadb  = parameterize.MySQL
)

func wantSplit(t *testing.T, d parameterize.Dialect, name, wantRest, wantOptions string) {
	t.Helper()
	rest, options, err := Split(d, name)
	if err != nil || rest != wantRest || fmt.Sprint(options) != wantOptions {
		t.Errorf("%q: got %q, %v, %v", name, rest, options, err)
	}
}

func TestAKeyWorksInEveryOrdinarySpellingAndSyntax(t *testing.T) {
	for _, key := range []string{
		"cache_page_policy", "cache-page-policy", "cachePagePolicy", "CachePagePolicy", "CACHE_PAGE_POLICY",
		"_cache_page_policy", " cache_page_policy ", "\n\tcache_page_policy", "\ufeffcache_page_policy", "cache_page_policy\u00a0",
	} {
		for _, c := range []struct {
			dialect    parameterize.Dialect
			name, rest string
		}{
			{sqlite, "a.db?KEY=2q", "a.db"},
			{sqlite, "a.db?mode=ro&KEY=2q&cache=shared", "a.db?mode=ro&cache=shared"},
			{sqlite, "a.db?mode=ro?KEY=2q&cache=shared", "a.db?mode=ro&cache=shared"},
			{mariadb, "u:p@tcp(h)/db?KEY=2q", "u:p@tcp(h)/db"},
			{postgres, "postgres://u:p@h/db?a=b&KEY=2q", "postgres://u:p@h/db?a=b"},
			{postgres, "host=h KEY=2q port=1", "host=h port=1"},
			{postgres, "KEY=2q host=h", " host=h"},
			{generic, "user id=u;KEY=2q;server=h", "user id=u;server=h"},
			{generic, "odbc:server=h;KEY={2q}", "odbc:server=h"},
		} {
			wantSplit(t, c.dialect, strings.Replace(c.name, "KEY", key, 1), c.rest, "[{cache_page_policy 2q}]")
		}
	}
	wantSplit(t, sqlite, "a.db?cache.ttl=1s&cache%5Fttl=2s&cache ttl=3s", "a.db", "[{cache_ttl 1s} {cache_ttl 2s} {cache_ttl 3s}]")
	wantSplit(t, postgres, "\ufeffhost=h cache_ttl=1s\r\n", "\ufeffhost=h\r\n", "[{cache_ttl 1s}]")
}

func TestWhatIsNotOursReachesTheDriverUntouched(t *testing.T) {
	for d, names := range map[parameterize.Dialect][]string{
		sqlite: {
			"a.db?cache=shared&_pragma=cache_size(5)&_pragma=cache_spill=0&_cache_size=5&_stmt_cache_size=8", "a.db?", "a.db?&&",
			"cache_dir/a.db", "a.db?_auth_pass=a?cache_b",
		},
		postgres: {
			"postgres://h/db?statement_cache_capacity=1&description_cache_capacity=1&default_query_exec_mode=cache_describe",
			"host=h plan_cache_mode=auto cache.ttl=5 cache_app.tenant=1 options='-c cache.results=1'",
			"postgres://h/db?password=a?cache_b", "postgres://u:a/b?cache_dir=c@h/db", "password=a;cache_ttl=1s", `password=a\ cache_ttl=1s`,
		},
		mariadb: {"u@tcp(h)/cache_db?query_cache_type=0&cachePrepStmts=true", "u:a?cache_dir=b@custom/db"},
		generic: {
			"server=h;password={a;cache_ttl=1s}}};Cache Size=5", `server=h;password="a;cache_b";pwd='c'';cache_d'`,
			"host=h password='a;cache_ttl=1s'", "u:a?cache_ttl=1s@tcp(h)/db", "sqlserver://u:a?cache_b@h?database=d",
		},
	} {
		for _, name := range names {
			wantSplit(t, d, name, name, "[]")
		}
	}
}

func TestAValueMayHoldWhatLooksLikeCredentials(t *testing.T) {
	for _, value := range []string{"redis://:p@h/0", "unix://u:p@/run/redis.sock", "/var/a@b/c", "redis://h?db=1"} {
		for d, names := range map[parameterize.Dialect][]string{
			sqlite:   {":memory:", "file:a.db"},
			postgres: {"postgres://h", "postgres://h:5432", "postgres:///db", "postgres://u:p@[::1]:1,h/db", "postgres://[::1]:1/db"},
			mariadb:  {"/db", "tcp(h:1)/", "u:p@unix(/run/my.sock)/db", "u@/db", "u:p@h:3306/db"},
			generic:  {"a.db", "u:p@tcp(h)/db"},
		} {
			for _, name := range names {
				wantSplit(t, d, name+"?cache_redis="+value, name, "[{cache_redis "+value+"}]")
			}
		}
	}
}

func TestWhatOnlyLooksLikeAnOptionIsAnErrorThatShowsNoPassword(t *testing.T) {
	for d, cases := range map[parameterize.Dialect][][2]string{
		sqlite: {
			{"a.db?cache_size=5", `unknown option "cache_size"; the options are cache_statements`},
			{"a.db?mode=ro?cache_size=5", `unknown option "cache_size"`},
			{"a.db?\xff\xfe" + strings.Join(strings.Split("cache_ttl=1s", ""), "\x00"), "UTF-16"},
			{"a.db?cacheResult=all", "resembles cache_results"},
			{"a.db?cahce_ttl=1s", "resembles cache_ttl"},
			{"a.db?caching_results=all", "resembles cache_results"},
			{"a.db?cache_redis:hunter", "resembles cache_redis"},
			{"a.db&cache_results=all", "cache_results is not set off"},
			{"a.db cache_results=all", "the first option follows ?"},
			{"a.db?_foreign_keys=on;cache_results=all", "cache_results is not set off"},
			{"a.db?mode=ro&amp;cache_results=all", "cache_results is not set off"},
			{"a.db?mode=ro\ncache_results=all", "cache_results is not set off"},
			{"a.db?cache_dir=d,cache_ttl=1s", "cache_ttl is not set off"},
			{"a.db?cache_exclude=a&b", "cache_exclude: the value is cut short"},
			{"a.db?cache_redis=rediss://:hunter@h?db=1&tls_ca_file=f", "%26"},
		},
		postgres: {
			{"postgres://u:hunter@h/db?cache_size=1", `unknown option "cache_size"`},
			{"password=hunter host=h cache_size=1", `unknown option "cache_size"`},
			{"password='hunter' cache_size=1", `unknown option "cache_size"`},
			{"password=a cache_hunter=1", "not shown"},
			{"password='a b cache_hunter", "not shown"},
			{"postgres://h/db?password=a&cache_hunter", "not shown"},
			{"postgres://u:a@b?cache_hunter=1@h/db", "not shown"},
			{"postgres://u@h/db&cache_redis=redis://:hunter@r", "cache_redis is not set off"},
			{"postgres://h/db?cache_watch_dsn=postgres://u:a&hunter@h/db", "cache_watch_dsn: the value is cut short"},
			{"host=h dbname=db?cache_results=all", "separated by spaces"},
			{"application_name= cache_results=all", "an empty value is written ''"},
			{"host=h cache_exclude=a, b", "single quotes"},
			{"host=h cache_watch", "cache_watch needs ="},
		},
		mariadb: {
			{"u:hunter@tcp(h)/db&cache_ttl=1s", "cache_ttl is not set off"},
			{"u:a?cache_hunter@tcp(h)", "not shown"},
		},
		generic: {
			{"server=h;password=a;cache_hunter", "not shown"},
			{"server=h;cache_exclude=a;b", "cut short"},
		},
	} {
		for _, c := range cases {
			_, _, err := Split(d, c[0])
			if err == nil || !strings.Contains(err.Error(), c[1]) || strings.Contains(err.Error(), "hunter") {
				t.Errorf("%q: got %v, want %q", c[0], err, c[1])
			}
		}
	}
}

func textOf(pieces ...string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 6), func(drawn []string) string { return strings.Join(drawn, "") })
}

func TestAPasswordIsWhatTheBareDriverTakesItToBe(t *testing.T) {
	common := []string{"?cache_", "&cache_", "?cache_ttl=1s", "&cache_dir=", ";cacheResults=all", "?", "&", "=", ":", "a", "1"}
	fromMySQL := func(name string) (string, error) {
		config, err := mysql.ParseDSN(name)
		if err != nil {
			return "", err
		}
		return config.Passwd, nil
	}
	fromPgx := func(name string) (string, error) {
		config, err := pgconn.ParseConfig(name)
		if err != nil {
			return "", err
		}
		return config.Password, nil
	}
	inMySQL := textOf(append([]string{"/", "@", "(", ")", "%", " "}, common...)...)
	for _, c := range []struct {
		dialect         parameterize.Dialect
		form, separator string
		passwords       *rapid.Generator[string]
		bare            func(name string) (password string, err error)
	}{
		{mariadb, "u:%s@tcp(h:1)/db", "?", inMySQL, fromMySQL},
		{mariadb, "u:%s@unix(/run/my.sock)/db?parseTime=true", "&", inMySQL, fromMySQL},
		{mariadb, "u:%s@/db", "?", inMySQL, fromMySQL},
		{postgres, "postgres://u:%s@h/db", "?", textOf(common...), fromPgx},
		{postgres, "host=h password='%s'", " ", textOf(append([]string{" cache_ttl=1s", "/", "@"}, common...)...), fromPgx},
	} {
		t.Run(c.form, rapid.MakeCheck(func(t *rapid.T) {
			password := c.passwords.Draw(t, "password")
			name := fmt.Sprintf(c.form, password)
			if got, err := c.bare(name); err != nil || got != password {
				t.Fatalf("the bare driver reads %q, %v", got, err)
			}
			for suffix, want := range map[string]string{"": "[]", c.separator + "cache_redis=redis://:x@r/0": "[{cache_redis redis://:x@r/0}]"} {
				if rest, options, err := Split(c.dialect, name+suffix); err != nil || rest != name || fmt.Sprint(options) != want {
					t.Fatalf("%q: got %q, %v, %v", name+suffix, rest, options, err)
				}
			}
		}))
	}
}

func TestAnyTextWithoutOptionsIsLeftAsItWas(t *testing.T) {
	texts := rapid.SliceOfN(textOf("a=", "b", " ", "\n", "'", `"`, `\`, "{", "}", ";", "?", "&", "=", "%", "@", "/", "x://", "\xff"), 0, 4)
	rapid.Check(t, func(t *rapid.T) {
		name := strings.Join(texts.Draw(t, "name"), "")
		for _, d := range []parameterize.Dialect{generic, postgres, sqlite, mariadb} {
			if rest, options, err := Split(d, name); err != nil || rest != name || len(options) > 0 {
				t.Fatalf("%v: got %q, %v, %v", d, rest, options, err)
			}
		}
	})
}
