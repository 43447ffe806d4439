package eviction

import (
	"errors"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/bench/traces"
)

// The report replays whole traces, with ristretto too. This guards the outcome on the start of one.
func TestThePolicySavesMoreThanItsPeers(t *testing.T) {
	keys, err := traces.Read("orm-night")
	if errors.Is(err, traces.ErrNoCorpus) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	keys = keys[:150_000]
	const bytes = 625 * EqualSize
	for name, c := range map[string]struct {
		load Load
		lead float64
	}{"all alike": {Equal, -1}, "cost by shape": {ByShape, 3}, "cost by key": {ByKey, 3}} {
		ours := Saved(keys, c.load, newOurs(bytes))
		best := max(Saved(keys, c.load, newLRU(bytes)), Saved(keys, c.load, newTwoQ(bytes)), Saved(keys, c.load, newOtter(bytes)))
		if t.Logf("%s: %.1f%% against %.1f%%", name, ours, best); ours < best+c.lead {
			t.Errorf("%s: the lead is under %v points", name, c.lead)
		}
	}
}
