package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/zeebo/xxh3"
)

// text returns records of about the given size in all, which shrink and differ by key.
func text(key string, size int) (records [][]byte) {
	for row := 0; size > 0; row++ {
		record := fmt.Appendf(nil, "%s, row %d: %s", key, row, bytes.Repeat([]byte("lorem ipsum "), 9))
		records, size = append(records, record), size-len(record)
	}
	return records
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func (s *fixture) entry(key string) *Entry { return s.Find(xxh3.HashString(key)) }

func (s *fixture) packNow(key string) *Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rewrite(s.entry(key))
}

func wantRecords(t *testing.T, s *fixture, key string, want [][]byte) {
	t.Helper()
	if got, found := get(s, key); !found || !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("%s: found %v, with %d records for %d", key, found, len(got), len(want))
	}
}

func compressing(memory int64) Options {
	return Options{Memory: memory, BySaving: true, Compress: true}
}

func TestResultsStayRawWhileThereIsRoomAndArePackedBeforeAnyIsEvicted(t *testing.T) {
	s := open(t, compressing(1<<20))
	for i := range 120 {
		put(t, s, fmt.Sprint(i), 0, text(fmt.Sprint(i), 12_000)...)
		if packed := s.Stats().Packed; i < 30 && packed > 0 {
			t.Fatalf("%d of %d results are packed", packed, i+1)
		}
	}
	if stats := s.Stats(); stats.Evictions > 0 || stats.StoredBytes*2 > stats.RawBytes {
		t.Errorf("%+v", stats)
	}
	for i := range 120 {
		wantRecords(t, s, fmt.Sprint(i), text(fmt.Sprint(i), 12_000))
	}
}

func TestAHotResultIsUnpackedAndStaysRawAmongMisses(t *testing.T) {
	s := open(t, compressing(1<<20))
	for i := range 500 {
		put(t, s, fmt.Sprint(i), 0, text(fmt.Sprint(i), 12_000)...)
	}
	hot := text("hot", 12_000)
	for tries := 0; !put(t, s, "hot", 0, hot...); tries++ {
		if tries == 100 {
			t.Fatal("it is never admitted")
		}
	}
	if s.entry("hot").form != packed {
		s.packNow("hot")
	}
	id := s.entry("hot").ID()
	for i := range 500 {
		wantRecords(t, s, "hot", hot)
		put(t, s, fmt.Sprint("new ", i), 0, text("new", 12_000)...)
		if e := s.entry("hot"); i >= hotHits && (e.form != packable || e.ID() != id) {
			t.Fatalf("after %d hits its form is %d, and its id %d for %d", i, e.form, e.ID(), id)
		}
	}
}

func TestSmallResultsAndNoiseStayRaw(t *testing.T) {
	s := open(t, compressing(1<<20))
	for i := range 200 {
		put(t, s, fmt.Sprint("small ", i), 0, make([]byte, 900))
		put(t, s, fmt.Sprint("noise ", i), 0, noise(byte(i), 5000))
	}
	if stats := s.Stats(); stats.Packed > 0 || stats.Evictions == 0 {
		t.Errorf("%+v", stats)
	}
	for _, it := range s.policy.Items() {
		if e := s.Find(it.Hash); e.form == packable && s.policy.Idle(it) > 200 {
			t.Fatal("old noise is still to be tried")
		}
	}
	if put(t, s, "zeros", 0, make([]byte, 5000)); s.Stats().Packed != 1 {
		t.Error("noise has kept another result from being packed")
	}
}

func TestALargeResultIsReadBlockByBlockWhateverItsRecords(t *testing.T) {
	s := open(t, compressing(16<<20))
	records := slices.Concat(text("a", 100_000), [][]byte{noise(1, 3*blockSize), {}, make([]byte, 5*blockSize)}, text("b", 100_000))
	put(t, s, "large", 0, records...)
	if e := s.packNow("large"); e.form != packed {
		t.Fatal("it was not packed")
	}
	wantRecords(t, s, "large", records)
	var r Reader
	if s.Read(&r, s.entry("large"), nil); len(r.window) > blockSize {
		t.Errorf("%d bytes are unpacked before the first row", len(r.window))
	}
	r.Close()
}

func TestDamageToAnyPackedPageIsAMissBeforeTheFirstRow(t *testing.T) {
	s := open(t, compressing(16<<20))
	for page := 0; ; page++ {
		put(t, s, "key", 0, text("key", 3*blockSize)...)
		e := s.packNow("key")
		if page == int(e.pages()) {
			break
		}
		guard, err := s.pages.Pin(append(slices.Clone(e.rest), e.first)[page])
		if err != nil {
			t.Fatal(err)
		}
		guard.Edit()[0] ^= 1
		guard.Release()
		if _, found := get(s, "key"); found || !s.IsEmpty() {
			t.Fatalf("page %d of %d: the damaged result is still there", page, e.pages())
		}
	}
}

func TestABlockOfAnotherSizeThanRecordedIsAnErrorAndNotAnEnd(t *testing.T) {
	s := open(t, compressing(16<<20))
	put(t, s, "key", 0, text("key", 2*blockSize+1000)...)
	s.packNow("key").rawSize -= 100
	defer func() { s.entry("key").rawSize += 100 }()
	var r Reader
	defer r.Close()
	for more := s.Read(&r, s.entry("key"), nil); more; {
		_, more = r.Next()
	}
	if r.Err() == nil {
		t.Error("no error")
	}
}

func TestReadersNeverMissAResultThatIsBeingPackedAndUnpacked(t *testing.T) {
	s, records := open(t, compressing(1<<20)), text("key", 50_000)
	put(t, s, "key", 0, records...)
	var workers sync.WaitGroup
	for range 3 {
		workers.Go(func() {
			for range 300 {
				if got, found := get(s, "key"); !found || !slices.EqualFunc(got, records, bytes.Equal) {
					t.Errorf("found %v, with %d records", found, len(got))
					return
				}
			}
		})
	}
	for range 600 {
		s.packNow("key")
	}
	workers.Wait()
}
