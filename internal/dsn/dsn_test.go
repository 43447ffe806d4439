package dsn

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/parameterize"
)

func TestOptionsAreRemovedFromEveryForm(t *testing.T) {
	for d, cases := range map[parameterize.Dialect][][3]string{
		parameterize.PostgreSQL: {
			{"postgres://u:p%3F@h1,h2/db?cache_ttl=1s&a=b+c&cache_dir=%2Fa%20b", "postgres://u:p%3F@h1,h2/db?a=b+c", "[{cache_ttl 1s} {cache_dir /a b}]"},
			{"postgres://h/cache_db?statement_cache_capacity=1", "postgres://h/cache_db?statement_cache_capacity=1", "[]"},
			{`password='a cache_x=1 \'?cache_y=' cache_dir = '/a \'b' host=h cache_ttl=1s`, `password='a cache_x=1 \'?cache_y=' host=h`, "[{cache_dir /a 'b} {cache_ttl 1s}]"},
			{"", "", "[]"},
		},
		parameterize.SQLite: {
			{":memory:?cache_policy=mru", ":memory:", "[{cache_policy mru}]"},
			{"file:cache_a=b.db?cache=shared&cache_shapes=1&_pragma=cache_size(5)", "file:cache_a=b.db?cache=shared&_pragma=cache_size(5)", "[{cache_shapes 1}]"},
			{`C:\a&cache_b=c.db`, `C:\a&cache_b=c.db`, "[]"},
		},
		parameterize.MySQL: {
			{"u:p?/@@tcp(h)/db?cache_redis=redis://:x@r/0&parseTime=true", "u:p?/@@tcp(h)/db?parseTime=true", "[{cache_redis redis://:x@r/0}]"},
		},
		parameterize.Generic: {
			{"server=h; cache_policy = mru ;user id=u", "server=h;user id=u", "[{cache_policy mru}]"},
			{"host=h cache_policy=mru", "host=h", "[{cache_policy mru}]"},
		},
	} {
		for _, c := range cases {
			rest, options, err := Split(d, c[0])
			if err != nil || rest != c[1] || fmt.Sprint(options) != c[2] {
				t.Errorf("%s: got %q, %v, %v", c[0], rest, options, err)
			}
		}
	}
}

func TestABadEscapeIsReportedWithoutTheValue(t *testing.T) {
	_, _, err := Split(parameterize.SQLite, "a?cache_redis=pass%word")
	if err == nil || !strings.Contains(err.Error(), "cache_redis") || strings.Contains(err.Error(), "%wo") {
		t.Errorf("got %v", err)
	}
}
