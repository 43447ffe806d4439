package driver

import (
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/dsn"
)

func TestEveryFieldHasAKey(t *testing.T) {
	got, err := Config{}.withOptions([]dsn.Option{
		{Key: "cache_statements", Value: "0"}, {Key: "cache_policy", Value: "MRU"}, {Key: "cache_shapes", Value: " 5 "},
		{Key: "cache_parameterize", Value: "always"}, {Key: "cache_prepare_after", Value: "3"}, {Key: "cache_comments", Value: "strip"},
		{Key: "cache_results", Value: "hinted"}, {Key: "cache_ttl", Value: "24h"}, {Key: "cache_memory", Value: "1.5 mb"},
		{Key: "cache_page_policy", Value: "2q"}, {Key: "cache_dir", Value: "d"}, {Key: "cache_disk", Value: "2GiB"},
		{Key: "cache_include", Value: "a,s.b"}, {Key: "cache_exclude", Value: "c"}, {Key: "cache_exact_columns", Value: "a.x"},
		{Key: "cache_watch", Value: "on"}, {Key: "cache_watch_dsn", Value: "w"}, {Key: "cache_redis", Value: "r"},
		{Key: "cache_redis_namespace", Value: "n"}, {Key: "cache_pipeline", Value: "True"}, {Key: "cache_publication", Value: "p"},
		{Key: "cache_compress", Value: "on"}, {Key: "cache_verify", Value: " .01"}, {Key: "cache_transactions", Value: "On"},
	})
	want := Config{
		Statements: NoStatements, Policy: MRU, Shapes: 5, Parameterize: ParameterizeAlways, PrepareAfter: 3, Comments: CommentsStrip,
		Results: ResultsHinted, TTL: 24 * time.Hour, Memory: 3 << 19, PagePolicy: Pages2Q, Dir: "d", Disk: 2 << 30,
		Include: []string{"a", "s.b"}, Exclude: []string{"c"}, ExactColumns: []string{"a.x"},
		Watch: true, WatchDSN: "w", Redis: "r", RedisNamespace: "n", Pipeline: PipelineOn, Publication: "p", Compress: CompressLZ4, Verify: 0.01,
		Transactions: true,
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for field, value := range reflect.ValueOf(got).Fields() {
		if value.IsZero() && field.Name != "Dialect" && field.Name != "Logger" && field.Name != "WatchStream" { // cache_watch sets that too
			t.Errorf("no key sets %s", field.Name)
		}
	}
}

func TestTheManualListsEveryKeyAndField(t *testing.T) {
	manual, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, o := range new(Config).options() {
		names = append(names, o.key)
	}
	if !slices.Equal(names, dsn.Keys) {
		t.Errorf("the Config has %v, and a DSN %v", names, dsn.Keys)
	}
	for field := range reflect.TypeFor[Config]().Fields() {
		names = append(names, field.Name)
	}
	for _, name := range names {
		if !strings.Contains(string(manual), "| `"+name+"` |") {
			t.Errorf("%s has no row", name)
		}
	}
}

func TestABadOptionIsNamedWithWhatIsAllowedAndWithoutItsValue(t *testing.T) {
	for _, c := range [][3]string{
		{"cache_statement", "77", "cache_statements, cache_policy"},
		{"cache_statements", "-1", "from 0 to"},
		{"cache_shapes", "00", "from 1 to"},
		{"cache_policy", "hunter2", "lru, mru"},
		{"cache_ttl", "25h", "at most 24h"},
		{"cache_ttl", "300", "30s"},
		{"cache_memory", "77XB", "80MB"},
		{"cache_disk", "99999999999TB", "80MB"},
		{"cache_watch", "maybe", "off, on, stream"},
		{"cache_results", "true", "off, hinted, all"},
		{"cache_ttl", "2d", "at most 24h"},
		{"cache_ttl", "1 month", "30s"},
		{"cache_memory", "1,5G", "80MB"},
	} {
		_, err := Config{}.withOptions([]dsn.Option{{Key: c[0], Value: c[1]}})
		if err == nil || !strings.Contains(err.Error(), c[0]) || !strings.Contains(err.Error(), c[2]) || strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s=%s: got %v", c[0], c[1], err)
		}
	}
	for _, config := range []Config{{Statements: -2}, {Policy: "fifo"}, {TTL: -1}, {Watch: true}, {Dialect: 9}} {
		if config.withDefaults().validate() == nil && config.validateGiven() == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
}
