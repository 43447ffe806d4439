package driver

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/dsn"
	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/parameterize"
)

// option ties a DSN key to its field in one Config. Errors never quote a value:
// a mistyped DSN can put a password anywhere.
type option struct {
	key     string
	allowed string
	parse   func(value string) bool
	valid   func() bool
}

const maxEntries = 1 << 24

func (c *Config) options() []option {
	return []option{
		statementsOption("cache_statements", &c.Statements),
		choice("cache_policy", &c.Policy, LRU, MRU),
		count("cache_shapes", &c.Shapes, maxEntries),
		choice("cache_parameterize", &c.Parameterize, ParameterizeAdaptive, ParameterizeAlways, ParameterizeOff),
		count("cache_prepare_after", &c.PrepareAfter, cache.MaxPrepareAfter),
		choice("cache_comments", &c.Comments, CommentsKeep, CommentsStrip),
		toggle("cache_pipeline", &c.Pipeline, PipelineOn, PipelineOff),
		choice("cache_results", &c.Results, ResultsOff, ResultsHinted, ResultsAll, ResultsShadow),
		onOff("cache_transactions", &c.Transactions),
		fraction("cache_verify", &c.Verify),
		duration("cache_ttl", &c.TTL),
		size("cache_memory", &c.Memory),
		choice("cache_page_policy", &c.PagePolicy, PagesSaving, PagesClock, Pages2Q, PagesTinyLFU),
		toggle("cache_compress", &c.Compress, CompressLZ4, CompressOff),
		text("cache_dir", &c.Dir),
		size("cache_disk", &c.Disk),
		list("cache_include", &c.Include),
		list("cache_exclude", &c.Exclude),
		list("cache_exact_columns", &c.ExactColumns),
		watchOption("cache_watch", &c.Watch, &c.WatchStream),
		text("cache_publication", &c.Publication),
		text("cache_watch_dsn", &c.WatchDSN),
		text("cache_redis", &c.Redis),
		text("cache_redis_namespace", &c.RedisNamespace),
	}
}

// withOptions lets the last value of a repeated key win, so that a program can
// append an override to a DSN. Lists add up.
func (c Config) withOptions(given []dsn.Option) (Config, error) {
	options := c.options()
	for _, pair := range given {
		i := slices.IndexFunc(options, func(o option) bool { return o.key == pair.Key })
		if i < 0 {
			return c, configError(fmt.Errorf("unknown option; the options are %s", strings.Join(dsn.Keys, ", ")))
		}
		if o := options[i]; !o.parse(pair.Value) || !o.valid() {
			return c, o.badValue()
		}
	}
	return c, nil
}

// validate takes a Config with its defaults filled in.
func (c Config) validate() error {
	for _, o := range c.options() {
		if !o.valid() {
			return o.badValue()
		}
	}
	switch {
	case c.Dialect != parameterize.Generic && builtin.For(c.Dialect) == dialect.Unknown:
		return configError(errors.New("unknown Dialect; allowed: " + builtin.Names))
	case c.Results != ResultsOff && holdsOptions(c.WatchDSN):
		// The server would refuse the listener, and no result would ever be served.
		return configError(errors.New("cache_watch_dsn holds a cache_ key, which belongs in the pool's own DSN"))
	}
	return nil
}

func holdsOptions(postgresDSN string) bool {
	_, options, err := dsn.Split(parameterize.PostgreSQL, postgresDSN)
	return err != nil || len(options) > 0
}

func configError(err error) error { return fmt.Errorf("cachingsql: %w", err) }

func (o option) badValue() error {
	return configError(fmt.Errorf("bad value for %s; allowed: %s", o.key, o.allowed))
}

func always() bool { return true }

func choice[T ~string](key string, field *T, values ...T) option {
	var names []string
	for _, value := range values {
		names = append(names, string(value))
	}
	return option{
		key: key, allowed: strings.Join(names, ", "),
		parse: func(value string) bool { *field = cleanChoice(T(value)); return true },
		valid: func() bool { return slices.Contains(values, *field) },
	}
}

// cleanChoice knows the words for off. Those for on could mean either of two values.
func cleanChoice[T ~string](value T) T {
	if typed.IsOff(string(value)) {
		return "off"
	}
	return T(typed.Word(string(value)))
}

func toggle[T ~string](key string, field *T, on, off T) option {
	o := choice(key, field, on, off)
	o.parse = func(value string) bool { *field = cleanSwitch(T(value), on); return true }
	return o
}

// cleanSwitch knows the words for on too.
func cleanSwitch[T ~string](value, on T) T {
	if isOn, ok := typed.Bool(string(value)); ok && isOn {
		return on
	}
	return cleanChoice(value)
}

func count(key string, field *int, most int) option {
	return option{
		key: key, allowed: fmt.Sprintf("a whole number from 1 to %d", most),
		parse: func(value string) bool {
			n, err := strconv.Atoi(typed.Text(value))
			*field = n
			return err == nil
		},
		valid: func() bool { return *field >= 1 && *field <= most },
	}
}

// statementsOption spells NoStatements as 0, which in a Config means the default.
func statementsOption(key string, field *int) option {
	positive := count(key, field, maxEntries)
	return option{
		key: key, allowed: fmt.Sprintf("a whole number from 0 to %d", maxEntries),
		parse: func(value string) bool {
			if typed.IsOff(value) {
				value = "0"
			}
			ok := positive.parse(value) && *field >= 0
			if *field == 0 {
				*field = NoStatements
			}
			return ok
		},
		valid: func() bool { return *field == NoStatements || positive.valid() },
	}
}

func fraction(key string, field *float64) option {
	return option{
		key: key, allowed: "a share from 0 to 1, such as 0.01",
		parse: func(value string) bool {
			if typed.IsOff(value) {
				value = "0"
			}
			share, err := strconv.ParseFloat(typed.Text(value), 64)
			*field = share
			return err == nil
		},
		valid: func() bool { return *field >= 0 && *field <= 1 },
	}
}

func duration(key string, field *time.Duration) option {
	return option{
		key: key, allowed: "a positive duration such as 30s or 5m, at most 24h",
		parse: func(value string) (ok bool) { *field, ok = typed.Duration(value); return ok },
		valid: func() bool { return *field > 0 && *field <= result.MaxTTL },
	}
}

func size(key string, field *int64) option {
	return option{
		key: key, allowed: "a size such as 512KB, 80MB or 1.5GB, at least 64KB",
		parse: func(value string) (ok bool) { *field, ok = typed.Size(value); return ok },
		valid: func() bool { return *field >= result.MinMemory },
	}
}

func onOff(key string, field *bool) option {
	return option{key: key, allowed: "off, on", valid: always, parse: func(value string) (ok bool) {
		*field, ok = typed.Bool(value)
		return ok
	}}
}

func watchOption(key string, on, stream *bool) option {
	return option{key: key, allowed: "off, on, stream", valid: always, parse: func(value string) (ok bool) {
		*on, ok = typed.Bool(value)
		*stream = typed.Word(value) == "stream"
		return ok || *stream
	}}
}

func text(key string, field *string) option {
	return option{key: key, valid: always, parse: func(value string) bool { *field = typed.Text(value); return true }}
}

// list replaces the Config's names with all that the DSN gives. An empty value starts afresh.
func list(key string, field *[]string) option {
	var given []string
	return option{key: key, valid: always, parse: func(value string) bool {
		if typed.Text(value) == "" {
			given = nil
		} else {
			given = append(given, typed.List(value)...)
		}
		*field = given
		return true
	}}
}

// validateGiven is for a Config without its defaults. A cache_results=off is meant, but a missing one is likely an oversight.
func (c Config) validateGiven() error {
	var key string
	switch {
	case cleanChoice(c.Results) != "":
		return nil
	case c.WatchStream:
		key = "cache_watch=stream"
	case c.Watch:
		key = "cache_watch=on"
	case typed.Text(c.Redis) != "":
		key = "cache_redis"
	default:
		return nil
	}
	return configError(errors.New(key + " needs cache_results=hinted or cache_results=all; with cache_results=off, the pool only announces its writes"))
}
