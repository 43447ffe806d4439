package result_test

import (
	"context"
	"testing"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/freshness"
)

// loggingTier is a fakeTier with a log, for writes that no read overlaps.
type loggingTier struct {
	*fakeTier
	entries []freshness.LogEntry
	// delay, if set, runs once while an answer is on its way.
	delay func()
}

func (l *loggingTier) BeginLoggedWrite(change result.Change, _ []byte) (string, func([]byte)) {
	schema, end := l.BeginWrite(change)
	return schema, func(record []byte) {
		end()
		l.entries = append(l.entries, freshness.LogEntry{Ends: true, Record: record})
	}
}

func (l *loggingTier) Follow(ctx context.Context, tables []result.Table, from freshness.Position, _ bool) (freshness.Tail, error) {
	stamp, err := l.Stamp(ctx, tables)
	tail := freshness.Tail{
		Schema: stamp.Schema, Stamp: stamp.Data, Unlogged: "none",
		Head: freshness.Position{Epoch: "first", Count: uint64(len(l.entries))}, Entries: l.entries[from.Count:],
	}
	if delay := l.delay; delay != nil {
		l.delay = nil
		delay()
	}
	return tail, err
}

func TestASharedResultIsNotKeptPastAWriteThatOvertookItsStamp(t *testing.T) {
	for _, takenIn := range []bool{true, false} {
		tier, path := &loggingTier{fakeTier: newTier()}, newFile(t)
		cache := newCache(t, result.Options{Shared: tier})
		filler, slow, quick := connect(t, newCache(t, result.Options{Shared: tier}), path), connect(t, cache, path), connect(t, cache, path)
		filler.want(readA, "[10][20]", result.Miss)
		quick.want(readB, "[100]", result.Miss)
		tier.delay = func() {
			if quick.exec("UPDATE a SET v = 0"); takenIn {
				quick.want(readB, "[100]", result.Hit)
			}
		}
		_, _, err := slow.read(t.Context(), readA) // either answer is right
		check(t, err)
		if rows, outcome, err := slow.read(t.Context(), readA); rows != "[0][0]" {
			t.Errorf("taken in %t: got %s, %+v, %v", takenIn, rows, outcome, err)
		}
	}
}
