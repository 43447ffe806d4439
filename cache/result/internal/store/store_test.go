package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/pagecache"
)

// fixture is a store with one kind of result, which its test may declare useless.
type fixture struct {
	*Store
	kind    saving.Kind
	basis   Basis
	useless map[uint64]saving.Cause
}

func open(t *testing.T, opts Options) *fixture {
	store, err := Open(opts)
	if err != nil {
		t.Fatal(err)
	}
	s := &fixture{Store: store, useless: map[uint64]saving.Cause{}}
	s.basis = Basis{Size: 100, Judge: func(e *Entry) saving.Cause { return s.useless[e.Hash] }}
	t.Cleanup(func() {
		s.Clear()
		stats := s.Stats()
		if left := stats.Bytes + stats.RawBytes + stats.StoredBytes + s.pending.Load(); left != 0 || stats.Entries+stats.Packed+stats.Pages.PinnedPages != 0 {
			t.Errorf("left after Clear: %+v", stats)
		}
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

func (s *fixture) start(hash uint64, key string) *Writer {
	w := new(Writer)
	s.Start(w, hash, []byte(key), &s.kind)
	w.Entry.Basis = &s.basis
	return w
}

func note(s *fixture, hash uint64) { s.start(hash, "").Note(0) }

func put(t *testing.T, s *fixture, key string, asked time.Duration, records ...[]byte) bool {
	w := s.start(xxh3.HashString(key), key)
	w.Entry.Asked = asked
	for _, record := range records {
		if w.Buffer = codec.AppendRecord(w.Buffer, record); !w.Flush() {
			t.Error("no room")
		}
	}
	return w.Finish(Offer{Header: s.Intern(&codec.Header{Names: []string{"c"}, Columns: make([]codec.Column, 1)}), Took: time.Millisecond})
}

// checkWhole fails unless every entry has all of its pages, and every page has its entry.
func checkWhole(t *testing.T, s *fixture) {
	t.Helper()
	for _, it := range s.policy.Items() {
		var c content
		if !s.copyOut(s.Find(it.Hash), &c) {
			t.Fatal("an entry has lost a page")
		}
		c.release()
	}
	if pages := s.pages.Stats(); pages.FileBytes == 0 && int64(pages.Pages) != s.used.Load() {
		t.Fatalf("%d pages, of which entries have %d", pages.Pages, s.used.Load())
	}
}

func get(s *fixture, key string) (records [][]byte, found bool) {
	var r Reader
	if e := s.Find(xxh3.HashString(key)); e == nil || !s.Read(&r, s.Use(e), []byte(key)) {
		return nil, false
	}
	defer r.Close()
	for record, more := r.Next(); more; record, more = r.Next() {
		records = append(records, bytes.Clone(record))
	}
	return records, true
}

func TestTheStoreAgreesWithAMapAndKeepsItsBound(t *testing.T) {
	const memory = 256 << 10
	for name, opts := range map[string]Options{
		"saving":  {Memory: memory, BySaving: true, Compress: true},
		"raw":     {Memory: memory, BySaving: true},
		"tinylfu": {Memory: memory, Compress: true},
		"2q":      {Memory: memory, Policy: pagecache.TwoQ},
		"clock":   {Memory: memory, Policy: pagecache.Clock},
		"file":    {Memory: memory, Dir: t.TempDir(), Disk: 1 << 20, BySaving: true, Compress: true},
	} {
		t.Run(name, func(t *testing.T) {
			s, random, model, hits := open(t, opts), rand.New(rand.NewPCG(1, 2)), map[string][][]byte{}, 0
			for step := range 10_000 {
				key := fmt.Sprint(random.IntN(1 + random.IntN(1000)))
				if got, found := get(s, key); found {
					if hits++; !slices.EqualFunc(got, model[key], bytes.Equal) {
						t.Fatalf("step %d: key %s has other records", step, key)
					}
					if random.IntN(4) > 0 {
						continue
					}
				}
				model[key] = nil
				for range random.IntN(4) {
					model[key] = append(model[key], bytes.Repeat([]byte{byte(step)}, random.IntN(1<<random.IntN(14))))
				}
				put(t, s, key, time.Duration(step), model[key]...)
				if used := s.Stats().Bytes; used > memory {
					t.Fatalf("step %d: %d bytes are in use", step, used)
				}
				if step%500 == 0 {
					checkWhole(t, s)
				}
			}
			if packed := s.Stats().Packed; (packed > 0) != opts.Compress {
				t.Errorf("%d entries are packed", packed)
			}
			if hits < 1000 || s.Stats().Evictions == 0 {
				t.Errorf("%d hits and %d evictions", hits, s.Stats().Evictions)
			}
		})
	}
}

func TestAnEqualHashIsNotAnEqualKey(t *testing.T) {
	s := open(t, Options{Memory: 1 << 20})
	put(t, s, "key", 0, []byte("value"))
	var r Reader
	if s.Read(&r, s.Find(xxh3.HashString("key")), []byte("other")) {
		t.Error("another key's result was read")
	}
}

func TestASlowFillDoesNotReplaceALaterOne(t *testing.T) {
	s := open(t, Options{Memory: 1 << 20})
	put(t, s, "key", 2, []byte("new"))
	stayed := put(t, s, "key", 1, []byte("old"))
	if got, _ := get(s, "key"); stayed || string(got[0]) != "new" {
		t.Errorf("got %q", got)
	}
}

func TestAResultThatLostALatePageIsNotStarted(t *testing.T) {
	s := open(t, Options{Memory: 1 << 20})
	put(t, s, "key", 0, []byte("first"), make([]byte, 5000))
	e := s.Find(xxh3.HashString("key"))
	if err := s.pages.Free(e.rest[len(e.rest)-1]); err != nil {
		t.Fatal(err)
	}
	if _, found := get(s, "key"); found || s.Stats().Entries != 0 {
		t.Error("the result is still there")
	}
}
