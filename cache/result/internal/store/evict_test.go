package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/pagecache"
)

func TestASweepFreesUselessResultsAndRemembersWhy(t *testing.T) {
	s := open(t, compressing(4<<20))
	causes := []saving.Cause{saving.Unknown, saving.Invalidated, saving.Expired}
	for i := range 3 * sweepBatch {
		put(t, s, fmt.Sprint(i), 0, []byte("value"))
		s.useless[xxh3.HashString(fmt.Sprint(i))] = causes[i%3]
	}
	s.Sweep()
	for i := range 3 * sweepBatch {
		_, found := get(s, fmt.Sprint(i))
		if fate := s.Fate(xxh3.HashString(fmt.Sprint(i))); found != (i%3 == 0) || fate != causes[i%3] {
			t.Errorf("result %d: found %v, with fate %d", i, found, fate)
		}
	}
	if stats := s.Stats(); stats.Pages.Pages != sweepBatch || stats.Evictions != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestAnInvalidResultIsSparedWhileItAnswersOthers(t *testing.T) {
	s := open(t, compressing(1<<20))
	put(t, s, "wide", 0, []byte("value"))
	e := s.entry("wide")
	e.AnswersOthers, s.useless[e.Hash] = true, saving.Invalidated
	for range 3 {
		if s.Use(e); !s.Sweep() || s.IsEmpty() {
			t.Fatal("it was not spared")
		}
	}
	if s.Sweep() || !s.IsEmpty() {
		t.Error("it is spared although it answers nothing")
	}
}

func TestUselessResultsMakeRoomFirst(t *testing.T) {
	s := open(t, Options{Memory: 1 << 20, BySaving: true})
	for i := range 100 {
		put(t, s, fmt.Sprint(i), 0, make([]byte, 4000))
		if i%2 == 1 {
			s.useless[xxh3.HashString(fmt.Sprint(i))] = saving.Invalidated
		}
	}
	for i := range 45 {
		put(t, s, fmt.Sprint("new ", i), 0, make([]byte, 4000))
	}
	if stats := s.Stats(); stats.Evictions > 0 || stats.Entries == 145 {
		t.Errorf("%+v", stats)
	}
}

func TestAResultThatIsWorthLessThanItsVictimsEvictsNoneUnlessItIsNeeded(t *testing.T) {
	s := open(t, Options{Memory: 1 << 20, BySaving: true})
	for i := range 400 {
		put(t, s, fmt.Sprint(i), 0, make([]byte, 2000))
	}
	offer := func(needed bool) (stored bool, evicted uint64) {
		before, w := s.Stats().Evictions, s.start(1, "large and cheap")
		w.Buffer = codec.AppendRecord(w.Buffer, make([]byte, 100_000))
		stored = w.Finish(Offer{Header: s.Intern(&codec.Header{}), Took: time.Microsecond, Needed: needed})
		return stored, s.Stats().Evictions - before
	}
	if stored, evicted := offer(false); stored || evicted > 0 {
		t.Errorf("stored %v, at the expense of %d others", stored, evicted)
	}
	if stored, evicted := offer(true); !stored || evicted == 0 {
		t.Errorf("when needed: stored %v, at the expense of %d others", stored, evicted)
	}
	checkWhole(t, s)
}

func TestUnderAPagePolicyCostDecidesNothing(t *testing.T) {
	s := open(t, Options{Memory: 1 << 20, Policy: pagecache.Clock})
	for i := range 3000 {
		put(t, s, fmt.Sprint(i), 0, make([]byte, 50))
	}
	if pages := s.Stats().Pages; pages.Pages < pages.Capacity*99/100 {
		t.Errorf("the index was full first, at %d pages of %d", pages.Pages, pages.Capacity)
	}
	cheap := new(saving.Kind)
	for i := range uint64(100) {
		w := s.start(i<<20, "cheap")
		w.Entry.Kind, w.Entry.Values = cheap, make([]uint32, 1000)
		if !w.Finish(Offer{Header: s.Intern(&codec.Header{}), Took: time.Microsecond}) {
			t.Fatal("a cheap result was turned away")
		}
	}
}

func TestASmallUnfinishedResultTakesNoBlock(t *testing.T) {
	w := open(t, compressing(1<<20)).start(1, "key")
	if w.Buffer = append(w.Buffer, make([]byte, 1000)...); !w.Flush() || len(w.content.blocks) > 0 {
		t.Errorf("it has %d", len(w.content.blocks))
	}
}

func TestUnfinishedResultsAreBoundedTogether(t *testing.T) {
	const memory = 8 << 20
	s, held := open(t, compressing(memory)), 0
	for i := range uint64(10) {
		w := s.start(i, "key")
		defer w.Abandon()
		for w.Fits(1000) && w.Flush() {
			w.Buffer = append(w.Buffer, make([]byte, 1000)...)
		}
		held += len(w.content.blocks) * blockSize
	}
	if held != memory/resultShare {
		t.Errorf("writers hold %d bytes", held)
	}
}
