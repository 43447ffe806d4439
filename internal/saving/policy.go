// Package saving decides which results to keep, by the database time that each is
// expected to save for each byte. It holds no result, and knows nothing of SQL.
package saving

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"
)

// Item is what a [Policy] knows of one result.
type Item struct {
	Hash uint64
	// Kind is shared by the results of one shape.
	Kind *Kind
	// Size is the room that it takes, in any unit. It is at least 1.
	Size uint32

	slot int32 // in Policy.items
	wait atomic.Uint64
	// took is what its own query took, and tookBefore what the one before that did.
	took, tookBefore cost
}

// Policy ranks a result by three estimates, all learned from the traffic:
//
//	cost × hit density × chance of staying valid / size
//
// Hit density is that of LHD (Beckmann, Chen and Cidon, NSDI 2018): the hits that a result
// can be expected to give for each tick that it is kept. Cost over size is GreedyDual's.
// Victims are the lowest of a random sample, so a hit moves nothing in any list.
//
// The clock ticks once for each arrival. A cache that has no misses thus learns nothing,
// and its hits write nothing.
//
// Hit, Saves and Fate are safe for concurrent use. The owner makes the other calls one at a time.
type Policy struct {
	now     atomic.Uint32
	reuse   atomic.Pointer[reuse] // made at the first arrival
	history history
	costs   samples // of every kind

	items  []*Item
	random rand.PCG
	// candidates are the lowest of earlier samples, highest first. They make a small sample do for a large one.
	candidates []candidate
	victims    []*Item
}

type candidate struct {
	*Item
	rank float32
}

const (
	sampleSize     = 8
	keptCandidates = 16
)

// New returns a policy that spends at most the given bytes on results that have left.
func New(historyBytes int64) *Policy {
	return &Policy{history: history{limit: int(min(historyBytes/departureSize, maxDepartures))}}
}

// Hit notes that a result was served.
func (p *Policy) Hit(it *Item) {
	last, now := wait(it.wait.Load()), p.now.Load()
	if last.since() == now {
		return
	}
	if next := last.next(now); it.wait.CompareAndSwap(uint64(last), uint64(next)) {
		p.reuse.Load().note(last, next)
		it.Kind.noteHit(last, hitWeight)
	}
}

// Arrive takes in a result whose query took the given time, or 0 if there was none.
// Add or Remove must follow.
func (p *Policy) Arrive(it *Item, took time.Duration) {
	if p.reuse.Load() == nil {
		p.reuse.Store(newReuse())
	}
	model, now := p.reuse.Load(), p.now.Add(1)
	model.tick(len(p.items))
	it.slot, it.took = -1, costOf(took)
	p.NoteCost(it.Kind, took)
	record, left := p.history.find(it.Hash)
	if record == nil {
		first := firstWait(now, it.Kind.noteFirst())
		it.wait.Store(uint64(first))
		model.begin(first)
		return
	}
	record.Store(0)
	last := left.wait()
	next := last.next(now)
	it.wait.Store(uint64(next))
	it.tookBefore = left.took()
	model.note(last, next)
	if left.cause() == Evicted {
		it.Kind.noteHit(last, returnWeight)
	} else {
		it.Kind.noteHit(last, 0)
	}
}

// Add makes a result that has arrived a candidate for eviction.
func (p *Policy) Add(it *Item) {
	it.slot = int32(len(p.items))
	p.items = append(p.items, it)
	p.history.fit(len(p.items))
}

// Replace has an item take the place and the record of another, whose result it holds in another form.
func (p *Policy) Replace(old, it *Item) {
	it.slot, it.took, it.tookBefore = old.slot, old.took, old.tookBefore
	it.wait.Store(old.wait.Load())
	p.items[it.slot] = it
	p.withdraw(old)
}

// Remove notes that a result has left, or that one which arrived was turned away.
func (p *Policy) Remove(it *Item, cause Cause) {
	p.history.put(it, cause, p.now.Load())
	if it.slot < 0 {
		return
	}
	if cause == Invalidated || cause == Expired {
		it.Kind.noteLoss()
	}
	last := len(p.items) - 1
	moved := p.items[last]
	p.items[it.slot], moved.slot = moved, it.slot
	p.items[last], p.items = nil, p.items[:last]
	p.withdraw(it)
}

// Items returns the results that are held, in no order. A Remove moves the last into the gap.
func (p *Policy) Items() []*Item { return p.items }

// Idle returns how many results have arrived since this one was last asked for.
func (p *Policy) Idle(it *Item) int64 { return int64(p.now.Load() - wait(it.wait.Load()).since()) }

// Rank returns what keeping a result is worth, for each unit of its size.
func (p *Policy) Rank(it *Item) float32 {
	w := wait(it.wait.Load())
	density := p.reuse.Load().density(w.class(), p.now.Load()-w.since())
	return it.trustedCost(&p.costs).nanoseconds() * density * it.Kind.survival() / float32(it.Size)
}

// Victims chooses results whose sizes add up to need, or all if they do not. Those that
// useless reports come first. If the others are worth more than newcomer, which may be nil,
// it reports false. The list is valid until the next call.
func (p *Policy) Victims(need int64, newcomer *Item, useless func(*Item) bool) ([]*Item, bool) {
	clear(p.victims)
	p.victims = p.victims[:0]
	var worth, size float32
	for left := len(p.items); need > 0 && left > 0; left-- {
		victim := p.lowest(left, useless)
		// It goes behind those that are still to be sampled.
		other := p.items[left-1]
		p.items[victim.slot], p.items[left-1] = other, victim.Item
		victim.slot, other.slot = other.slot, victim.slot

		p.victims = append(p.victims, victim.Item)
		need -= int64(victim.Size)
		worth, size = worth+max(victim.rank, 0)*float32(victim.Size), size+float32(victim.Size)
	}
	return p.victims, newcomer == nil || worth <= p.Rank(newcomer)*size
}

// lowest takes the lowest candidate, after sampling the first n items.
func (p *Policy) lowest(n int, useless func(*Item) bool) candidate {
	for i := range min(n, sampleSize) {
		if n > sampleSize {
			i = int(p.random.Uint64() >> 32 * uint64(n) >> 32)
		}
		it := p.items[i]
		if p.withdraw(it); useless(it) {
			p.nominate(candidate{it, -1})
		} else {
			p.nominate(candidate{it, p.Rank(it)})
		}
	}
	for {
		last := len(p.candidates) - 1
		c := p.candidates[last]
		p.candidates = slices.Delete(p.candidates, last, last+1)
		if c.rank < 0 {
			return c
		}
		// It may have been hit since it was ranked.
		if c.rank = p.Rank(c.Item); last == 0 || c.rank <= p.candidates[last-1].rank {
			return c
		}
		p.nominate(c)
	}
}

// nominate keeps the candidates in order, and drops the highest if there are too many.
func (p *Policy) nominate(c candidate) {
	at := 0
	for at < len(p.candidates) && p.candidates[at].rank > c.rank {
		at++
	}
	if len(p.candidates) < keptCandidates {
		p.candidates = slices.Insert(p.candidates, at, c)
	} else if at > 0 {
		copy(p.candidates, p.candidates[1:at])
		p.candidates[at-1] = c
	}
}

func (p *Policy) withdraw(it *Item) {
	if i := slices.IndexFunc(p.candidates, func(c candidate) bool { return c.Item == it }); i >= 0 {
		p.candidates = slices.Delete(p.candidates, i, i+1)
	}
}

// Forget drops every item, and what is remembered of those that have left.
func (p *Policy) Forget() {
	p.items, p.candidates, p.victims = nil, nil, nil
	p.history.table.Store(nil)
}
