package cache

import (
	"flag"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cachingsql/cachingsql/interner"
)

type countedStatement struct {
	busy   bool
	closes int
	t      *rapid.T
}

func (s *countedStatement) Close() error {
	if s.closes++; s.busy || s.closes > 1 {
		s.t.Fatalf("closed %d times, busy %v", s.closes, s.busy)
	}
	return nil
}

func TestEachStatementIsClosedOnceAndNeverWhileBusy(t *testing.T) {
	seedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		opts := StatementOptions{Capacity: rapid.IntRange(0, 4).Draw(t, "capacity"), MaxBytes: 12, EvictNewest: rapid.Bool().Draw(t, "mru")}
		c := NewStatements[*countedStatement](opts)
		var all []*countedStatement
		var held []*Entry[*countedStatement]
		release := func() {
			held[0].Statement.busy = false
			c.Release(held[0])
			held = held[1:]
		}
		for range 60 {
			switch step := rapid.IntRange(0, 9).Draw(t, "step"); {
			case step < 5:
				text := strings.Repeat("x", rapid.IntRange(1, 7).Draw(t, "text"))
				entry, _ := c.Acquire(text)
				if entry == nil {
					all = append(all, &countedStatement{t: t})
					entry = c.Add(interner.Intern(text), all[len(all)-1])
				}
				if entry.Statement.busy || entry.Statement.closes > 0 {
					t.Fatal("handed out a busy or closed statement")
				}
				entry.Statement.busy, held = true, append(held, entry)
			case step == 9:
				c.Clear()
			case len(held) > 0:
				release()
			}
			if entries, bytes, _ := c.Size(); entries > opts.Capacity || bytes > opts.MaxBytes {
				t.Fatalf("%d entries, %d bytes", entries, bytes)
			}
		}
		for c.Clear(); len(held) > 0; {
			release()
		}
		for _, statement := range all {
			if statement.closes != 1 {
				t.Fatal("a statement was never closed")
			}
		}
	})
}

func seedRapid(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		if err := flag.Set("rapid.seed", "1"); err != nil {
			t.Fatal(err)
		}
	}
}
