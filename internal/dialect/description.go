package dialect

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Types is what the server once said of a shape. It is immutable, and only a guess: whoever
// sends a call by it must have the server check it.
type Types struct {
	Parameters, Columns []uint32
}

// Description holds a shape's Types for all of a pool's connections. It is safe for
// concurrent use. The zero value holds none, and so does nil.
type Description struct {
	trusted atomic.Pointer[Types]
	// harmless is set once it has been found to change nothing, and uses counts the calls until then.
	harmless atomic.Bool
	uses     atomic.Int32

	mu   sync.Mutex
	last *Types
	// wait is how many more times the server must describe the shape before it is trusted.
	// It grows with each miss, since tenants may take turns with different types.
	wait, lastWait int
	lastMiss       time.Time
}

const (
	maxWait = 4096
	// missMemory keeps a year's migrations from adding up.
	missMemory = time.Hour
)

// Trusted returns the Types if they are likely to hold, or nil.
func (d *Description) Trusted() *Types {
	if d == nil {
		return nil
	}
	return d.trusted.Load()
}

// Learn takes in what the server has just said.
func (d *Description) Learn(types Types) {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.last == nil || !slices.Equal(d.last.Parameters, types.Parameters) || !slices.Equal(d.last.Columns, types.Columns) {
		d.last = &types
	}
	if d.wait = max(0, d.wait-1); d.wait == 0 {
		d.trusted.Store(d.last)
	}
}

// Forget is for a schema that is known to have changed.
func (d *Description) Forget() {
	if d != nil {
		d.trusted.Store(nil)
		d.harmless.Store(false)
		d.uses.Store(0)
	}
}

// usesWorthALookUp keeps the catalog out of it until that is likely to pay.
const usesWorthALookUp = 32

// IsHarmless reports whether lookUp has said so. It calls that once, if the shape is used often.
func (d *Description) IsHarmless(lookUp func() bool) bool {
	if d == nil {
		return false
	}
	if d.uses.Load() < usesWorthALookUp && d.uses.Add(1) == usesWorthALookUp {
		d.harmless.Store(lookUp())
	}
	return d.harmless.Load()
}

// Missed is for Types that failed their check, on a call that was sound.
func (d *Description) Missed() {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.wait > 0 { // connections that miss together count once
		return
	}
	if time.Since(d.lastMiss) > missMemory {
		d.lastWait = 0
	}
	d.lastMiss = time.Now()
	d.wait, d.lastWait = d.lastWait, min(maxWait, max(4, 4*d.lastWait))
	if d.wait > 0 {
		d.trusted.Store(nil)
	}
}
