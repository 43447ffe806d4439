package usage

import (
	"slices"
	"sync"
	"time"
)

// maxMismatches bounds the shapes whose mismatches are kept.
const maxMismatches = 64

// Mismatch is a cached result that differed from the database's answer.
type Mismatch struct {
	Label
	Tables []string
	Age    time.Duration
	Time   time.Time
	// Count is the number of its shape's mismatches up to this one.
	Count uint64
}

// Mismatches keeps the latest mismatch of each shape. The zero value is empty.
type Mismatches struct {
	mu     sync.Mutex
	latest []Mismatch
}

// Add returns the mismatch with its count.
func (ms *Mismatches) Add(m Mismatch) Mismatch {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	m.Label, m.Count = m.shortened(), 1
	if i := slices.IndexFunc(ms.latest, func(old Mismatch) bool { return old.Hash == m.Hash }); i >= 0 {
		m.Count += ms.latest[i].Count
		ms.latest = slices.Delete(ms.latest, i, i+1)
	}
	ms.latest = slices.Insert(ms.latest[:min(len(ms.latest), maxMismatches-1)], 0, m)
	return m
}

// Latest returns them, the newest first.
func (ms *Mismatches) Latest() []Mismatch {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	return slices.Clone(ms.latest)
}
