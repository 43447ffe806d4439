package driver

import (
	"reflect"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/dsn"
)

func TestAValueInAnOrdinarySpellingWorksAsTheCleanOne(t *testing.T) {
	for _, c := range []struct {
		key    string
		values []string
		want   Config
	}{
		{"cache_watch", []string{"true", "1", "yes", "ON", "True\r\n", `"on"`}, Config{Watch: true}},
		{"cache_watch", []string{"stream", " Stream\r\n", `"STREAM"`}, Config{WatchStream: true}},
		{"cache_watch", []string{"false", "0", "no", "Off"}, Config{}},
		{"cache_results", []string{"false", "0", "no"}, Config{Results: ResultsOff}},
		{"cache_results", []string{"'all'", "\ufeffAll\u00a0"}, Config{Results: ResultsAll}},
		{"cache_parameterize", []string{"false"}, Config{Parameterize: ParameterizeOff}},
		{"cache_statements", []string{"off", "'0'"}, Config{Statements: NoStatements}},
		{"cache_ttl", []string{"1d", "1 day", "24H", "0.5d12h", "1440 minutes", "23h 60min", "86400secs"}, Config{TTL: 24 * time.Hour}},
		{"cache_ttl", []string{"1500ms", "1.5s", "1500000µs", "+1s500ms"}, Config{TTL: 1500 * time.Millisecond}},
		{"cache_memory", []string{"64M", "64m", "64Mi", "64 MiB", "65536k", "0.0625G", "67108864", "67108864 bytes"}, Config{Memory: 64 << 20}},
		{"cache_dir", []string{`"/a b"`, "/a b\n"}, Config{Dir: "/a b"}},
	} {
		for _, value := range c.values {
			got, err := Config{}.withOptions([]dsn.Option{{Key: c.key, Value: value}})
			if err != nil || !reflect.DeepEqual(got, c.want) {
				t.Errorf("%s=%q: got %+v, %v", c.key, value, got, err)
			}
		}
	}
}

func TestTheTextsOfAConfigAreReadAsThoseOfADSN(t *testing.T) {
	got := Config{Policy: "MRU", Results: " All\n", Parameterize: "false", Dir: "\ufeffd\r\n", Redis: `"r"`, RedisNamespace: "n\n"}.withDefaults()
	want := Config{Policy: MRU, Results: ResultsAll, Parameterize: ParameterizeOff, Dir: "d", Redis: "r", RedisNamespace: "n"}.withDefaults()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestRepeatedListsAddUpAndTheLastOfAnyOtherKeyWins(t *testing.T) {
	base := Config{Exclude: []string{"old"}}
	got, err := base.withOptions([]dsn.Option{
		{Key: "cache_exclude", Value: "a"}, {Key: "cache_ttl", Value: "1s"}, {Key: "cache_include", Value: "x"},
		{Key: "cache_exclude", Value: "b,c"}, {Key: "cache_ttl", Value: "2s"}, {Key: "cache_include", Value: ""},
	})
	if want := (Config{Exclude: []string{"a", "b", "c"}, TTL: 2 * time.Second}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if base.Exclude[0] != "old" {
		t.Error("the driver's own Config was changed")
	}
}
