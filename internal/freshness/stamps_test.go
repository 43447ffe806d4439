package freshness

import (
	"math/rand/v2"
	"testing"
	"unsafe"
)

func TestStampsNeverForgetAChangeAndStayWithinTheirMemory(t *testing.T) {
	for _, memory := range []int64{1, 1 << 10, 256 << 10} {
		random, s, changed := rand.New(rand.NewPCG(1, uint64(memory))), newStamps(memory), map[uint64]uint64{}
		const ticks = 50_000
		exact := 0
		for tick := uint64(1); tick <= ticks; tick++ {
			for range 3 { // a table may grow in the middle of a tick
				mark := markOf(0, 0, digest(random.Uint32N(10_000)))
				s.set(mark, tick)
				changed[mark] = tick
			}
			mark := markOf(0, 0, digest(random.Uint32N(10_000)))
			if last := changed[mark]; last > 0 && !s.changedSince(mark, last-1) {
				t.Fatalf("with %d bytes, the change at tick %d is forgotten at %d", memory, last, tick)
			} else if !s.changedSince(mark, last) {
				exact++
			}
		}
		size := int64(len(s.pending)) * int64(unsafe.Sizeof(s.pending[0]))
		for table := s.table.Load(); table != nil; table = table.older {
			size += int64(len(table.buckets)) * int64(unsafe.Sizeof(bucket{}))
		}
		if fits := memory == 256<<10; size > max(memory, 128) || (fits && exact < ticks*9/10) {
			t.Errorf("with %d bytes, %d are taken and %d of %d answers are exact", memory, size, exact, ticks)
		}
	}
}
