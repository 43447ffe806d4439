package cache

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/parameterize"
)

// givesUp plays calls with two literals, of which the second never repeats.
func givesUp(cost func(tenant int, original bool) time.Duration) bool {
	w := &PlanWatch{literals: []int{0, 1}}
	for i := range 20000 {
		tenant := (i + 1) % 50
		trial := w.Begin(&parameterize.Scanned{Literals: []parameterize.Literal{{Raw: strconv.Itoa(tenant)}, {Raw: strconv.Itoa(i)}}})
		if w.End(&trial, cost(tenant, trial.Original)) {
			return w.GivenUp()
		}
	}
	return false
}

func TestAPlanIsGivenUpOnlyIfTheOriginalTextIsSteadilyFaster(t *testing.T) {
	const fast, slow = 50 * time.Microsecond, 40 * time.Millisecond
	random := rand.New(rand.NewPCG(1, 1))
	slowIf := func(condition bool) time.Duration {
		if condition {
			return slow
		}
		return fast
	}
	for name, c := range map[string]struct {
		cost func(int, bool) time.Duration
		want bool
	}{
		"a bad plan for one tenant": {func(tenant int, original bool) time.Duration { return slowIf(tenant == 0 && !original) }, true},
		"a bad plan for all":        {func(_ int, original bool) time.Duration { return slowIf(!original) }, true},
		"a slow query":              {func(int, bool) time.Duration { return slow }, false},
		"a tenant with many rows":   {func(tenant int, _ bool) time.Duration { return slowIf(tenant == 0) }, false},
		"lock waits":                {func(int, bool) time.Duration { return slowIf(random.IntN(30) == 0) }, false},
	} {
		if got := givesUp(c.cost); got != c.want {
			t.Errorf("%s: gave up: %v", name, got)
		}
	}
}

func TestOneStallDoesNotPutAYoungPlanOnTrial(t *testing.T) {
	w := &PlanWatch{literals: []int{0}}
	for i := range youngCalls {
		trial := w.Begin(&parameterize.Scanned{Literals: []parameterize.Literal{{Raw: strconv.Itoa(i)}}})
		if trial.Original {
			t.Fatalf("call %d ran the original text", i)
		}
		took := 4 * minSlow
		if i == 1 {
			took = 2 * youngMinSlow
		}
		w.End(&trial, took)
	}
}
