package saving

import (
	"math/bits"
	"sync/atomic"
)

// wait is the time from one request for a result to the next. It holds the tick at which
// it began, and a class of waits that are expected to be alike.
type wait uint64

// A result that has been asked for once is classed by how often those of its kind come back.
// After that it is classed by its count of requests, and by the length of its last wait.
const (
	firstClasses = 4
	counts       = 5
	paces        = 12
	classes      = firstClasses + counts*paces
	classBits    = 6
)

func firstWait(now uint32, class int) wait { return wait(now) | wait(class)<<32 }

func (w wait) since() uint32 { return uint32(w) }
func (w wait) class() int    { return int(w >> 32) }
func (w wait) isFirst() bool { return w.class() < firstClasses }

// next returns the wait that begins as this one ends.
func (w wait) next(now uint32) wait {
	count, pace := 0, min(bits.Len32(now-w.since())/2, paces-1)
	if !w.isFirst() {
		count = min((w.class()-firstClasses)/paces+1, counts-1)
	}
	return firstWait(now, firstClasses+count*paces+pace)
}

// Ages are counted in steps of half a doubling.
const ages = 48

func ageStep(ticks uint32) int {
	if ticks < 4 {
		return int(ticks)
	}
	width := bits.Len32(ticks)
	return min(2*width-2+int(ticks>>(width-2)&1), ages-1)
}

func ticksIn(step int) float32 { return float32(uint32(1) << max(step/2-1, 0)) }

// reuse learns, for each class, how long waits last. It hears of those that end after an
// eviction too, so what it learns does not depend on what it chose to keep.
type reuse struct {
	classes [classes]struct {
		begun     atomic.Uint32
		ended     [ages]atomic.Uint32
		densities [ages]float32
	}
	sinceUpdate, sinceDecay int
}

// one is what a wait adds to a count. The low bits let small counts decay smoothly.
const one = 16

const (
	// updateTicks is the least time between two updates, or two decays.
	updateTicks = 256
	// Counts lose a tenth each time that the cache could have turned over decayTurns times.
	decayTurns = 8
	decayKeeps = 0.9
)

func newReuse() *reuse {
	r := new(reuse)
	r.update()
	return r
}

func (r *reuse) begin(w wait) { r.classes[w.class()].begun.Add(one) }

func (r *reuse) note(ended, next wait) {
	r.classes[ended.class()].ended[ageStep(next.since()-ended.since())].Add(one)
	r.begin(next)
}

func (r *reuse) density(class int, age uint32) float32 {
	return r.classes[class].densities[ageStep(age)]
}

func (r *reuse) tick(items int) {
	if r.sinceDecay++; r.sinceDecay >= max(decayTurns*items, updateTicks) {
		r.sinceDecay = 0
		r.decay()
	}
	if r.sinceUpdate++; r.sinceUpdate >= max(items/4, updateTicks) {
		r.sinceUpdate = 0
		r.update()
	}
}

func (r *reuse) decay() {
	fade := func(n *atomic.Uint32) { n.Store(uint32(float32(n.Load()) * decayKeeps)) }
	for c := range r.classes {
		fade(&r.classes[c].begun)
		for age := range ages {
			fade(&r.classes[c].ended[age])
		}
	}
}

// update gives each age the best ratio of hits to ticks that keeping a result until some
// later age would bring.
func (r *reuse) update() {
	for c := range r.classes {
		class := &r.classes[c]
		var hits, ticks [ages]float32
		var ended float32
		for age := range ages {
			// One made-up wait, spread over all steps, makes an unknown class behave as under LRU.
			hits[age] = float32(class.ended[age].Load()) + float32(one)/ages
			ended += hits[age]
		}
		waiting := max(float32(class.begun.Load())-ended, 0) + one
		for age := ages - 1; age >= 0; age-- {
			ticks[age] = (waiting + hits[age]/2) * ticksIn(age)
			waiting += hits[age]
		}
		// From the oldest age down, each takes in the later runs of ages that raise its ratio.
		var runs [ages]struct{ hits, ticks float32 }
		for age, n := ages-1, 0; age >= 0; age, n = age-1, n+1 {
			h, t := hits[age], ticks[age]
			for ; n > 0 && runs[n-1].hits*t > h*runs[n-1].ticks; n-- {
				h, t = h+runs[n-1].hits, t+runs[n-1].ticks
			}
			runs[n].hits, runs[n].ticks, class.densities[age] = h, t, h/t
		}
	}
}
