package main

import (
	"errors"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestAFleetOutlivesEachFaultOnce(t *testing.T) {
	t.Parallel()
	for _, u := range setUps() {
		t.Run(u.name, func(t *testing.T) {
			t.Parallel()
			f := &fleet{setUp: u}
			err := f.run(t.Context(), 0)
			t.Log(f)
			testserver.Require(t, err)
		})
	}
}

func TestTheSoakCatchesAFleetThatIsToldOfNoWrites(t *testing.T) {
	t.Parallel()
	f := &fleet{setUp: setUp{bound: 2 * time.Second}}
	if err := f.run(t.Context(), patience); !errors.Is(err, errStale) {
		testserver.Require(t, err)
		t.Error("found no stale read")
	}
}

func TestALedgerAllowsOldRowsOnlyWithinTheBound(t *testing.T) {
	l := &ledger{}
	before := time.Now().Add(-time.Millisecond)
	_ = l.write(0, func(Statement) error { return nil })
	_ = l.write(0, func(Statement) error { return errors.New("connection lost") })
	after := time.Now().Add(time.Millisecond)
	for version, wantOK := range []bool{false, true, true, false} {
		if err := l.check(l.byID(0), map[int]int{0: version}, after); (err == nil) != wantOK {
			t.Errorf("version %d after one sure write and one doubtful: got %v", version, err)
		}
	}
	if err := l.check(l.byID(0), map[int]int{0: 0}, before); err != nil {
		t.Errorf("an old row within the bound: %v", err)
	}

	l = &ledger{}
	_ = l.write(0, func(Statement) error { return nil })
	withoutTheNewcomer := map[int]int{}
	for id := 1; id < ledgerRows; id += shelves {
		withoutTheNewcomer[id] = 0
	}
	if err := l.check(l.byShelf(1), withoutTheNewcomer, before); err != nil {
		t.Errorf("a missing row within the bound: %v", err)
	}
	if err := l.check(l.byShelf(1), withoutTheNewcomer, time.Now().Add(time.Millisecond)); !errors.Is(err, errStale) {
		t.Errorf("a missing row past the bound: got %v", err)
	}
}

func TestAGaugeFailsOnceItHasRisenPastItsSlack(t *testing.T) {
	var gs gauges
	for value := range int64(4) {
		if err := gs.note("goroutines", 10+value, 2); (err != nil) != (value > 2) {
			t.Errorf("%d more: got %v", value, err)
		}
	}
}
