package interner_test

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/interner"
)

func ExampleIntern() {
	first := interner.Intern("SELECT 1")
	second := interner.Intern(strings.ToUpper("select 1"))
	fmt.Println(first == second, second)
	// Output: true SELECT 1
}

func collectUntil(entries int) interner.Stats {
	for range 1000 {
		if runtime.GC(); interner.Size().Entries == entries {
			break
		}
		time.Sleep(time.Millisecond)
	}
	return interner.Size()
}

func TestATextLastsWhileSomethingRefersToIt(t *testing.T) {
	kept := interner.Intern("kept")
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for i := range 2000 {
				if text := fmt.Sprint(i % 500); interner.Intern(text).String() != text || interner.Intern("kept") != kept {
					t.Errorf("%s came back changed", text)
				}
				if i%500 == 0 {
					runtime.GC()
				}
			}
		})
	}
	group.Wait()
	if got := collectUntil(1); got.Entries != 1 || got.Bytes != int64(len(kept.String())) {
		t.Errorf("with one text in use: %+v", got)
	}
	runtime.KeepAlive(kept)
	if got := collectUntil(0); got.Entries != 0 || got.Bytes != 0 || got.Releases != got.Misses {
		t.Errorf("with none in use: %+v", got)
	}
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestTheTableShrinksWhenItsTextsAreGone(t *testing.T) {
	before := liveHeap()
	kept := interner.Intern("kept")
	texts := make([]*interner.Text, 100_000)
	for i := range texts {
		texts[i] = interner.Intern(fmt.Sprint(i))
	}
	runtime.KeepAlive(texts)
	collectUntil(1)
	if left := liveHeap() - before; left > 1<<20 {
		t.Errorf("%d bytes are left", left)
	}
	if interner.Intern("kept") != kept {
		t.Error("a text in use was lost")
	}
}
