package otel

import (
	"testing"
	"time"

	global "go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric/noop"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestTwoPoolsHaveTheHealthOfTheWorse(t *testing.T) {
	part := func(up bool, since, lag, lastError int64) driver.PartHealth {
		return driver.PartHealth{Used: true, Up: up, Since: time.Unix(since, 0), Lag: time.Duration(lag), LastErrorTime: time.Unix(lastError, 0)}
	}
	for name, c := range map[string]struct{ a, b, want driver.PartHealth }{
		"neither has the part": {},
		"one has it":           {a: part(true, 1, 2, 3), want: part(true, 1, 2, 3)},
		"one is down":          {part(true, 9, 9, 9), part(false, 1, 2, 3), part(false, 1, 2, 3)},
		"both are up":          {part(true, 1, 5, 3), part(true, 2, 4, 1), part(true, 2, 5, 3)},
		"both are down":        {part(false, 1, 4, 3), part(false, 2, 5, 6), part(false, 1, 5, 6)},
	} {
		dbtest.Equal(t, name, worse(c.a, c.b), c.want)
		dbtest.Equal(t, name+", the other way round", worse(c.b, c.a), c.want)
	}
}

func TestWhichProvidersAreTheSame(t *testing.T) {
	type provider struct {
		noop.MeterProvider
		_ []string // so that its values cannot be compared
	}
	set, another := &provider{}, &provider{}
	global.SetMeterProvider(set)
	dbtest.Equal(t, "the global one, before and after it is set", sameProvider(placeholder, set), true)
	dbtest.Equal(t, "another", sameProvider(another, set), false)
	dbtest.Equal(t, "two that cannot be compared", sameProvider(provider{}, provider{}), false)
}
