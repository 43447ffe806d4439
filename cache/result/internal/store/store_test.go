package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
)

func open(t *testing.T, opts Options) *Store {
	s, err := Open(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.Clear()
		if stats := s.Stats(); stats.Entries != 0 || stats.Bytes != 0 || stats.Pages.PinnedPages != 0 {
			t.Errorf("left after Clear: %+v", stats)
		}
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

func put(t *testing.T, s *Store, key string, asked time.Duration, records ...[]byte) bool {
	w := s.NewWriter(nil, xxh3.HashString(key), []byte(key))
	w.Entry.Asked = asked
	for _, record := range records {
		w.Buffer = codec.AppendRecord(w.Buffer, record)
		w.Flush()
	}
	if !w.Finish(s.Intern(&codec.Header{Names: []string{key}, Columns: make([]codec.Column, 1)})) {
		t.Fatal("no room")
	}
	return s.Put(w.Entry)
}

func get(s *Store, key string) (records [][]byte, found bool) {
	var r Reader
	if e := s.Find(xxh3.HashString(key)); e == nil || !s.Read(&r, e, []byte(key)) {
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
	for name, opts := range map[string]Options{"memory": {Memory: memory}, "file": {Memory: memory, Dir: t.TempDir(), Disk: 1 << 20}} {
		t.Run(name, func(t *testing.T) {
			s, random, model, hits := open(t, opts), rand.New(rand.NewPCG(1, 2)), map[string][][]byte{}, 0
			for step := range 10_000 {
				key := fmt.Sprint(random.IntN(1 + random.IntN(1000)))
				if got, found := get(s, key); found {
					if hits++; fmt.Sprintf("%x", got) != fmt.Sprintf("%x", model[key]) {
						t.Fatalf("step %d: key %s has other records", step, key)
					}
					if random.IntN(4) > 0 {
						continue
					}
				}
				model[key] = nil
				for range random.IntN(4) {
					model[key] = append(model[key], bytes.Repeat([]byte{byte(step)}, random.IntN(1<<random.IntN(12))))
				}
				put(t, s, key, time.Duration(step), model[key]...)
				if used := s.Stats().Bytes; used > memory {
					t.Fatalf("step %d: %d bytes are in use", step, used)
				}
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
