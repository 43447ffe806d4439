package pagecache

const (
	windowQueue queueID = iota + 1
	probationQueue
	protectedQueue
)

const (
	// windowStep is how many pages the window moves for each miss that a
	// different split would have avoided.
	windowStep = 2
	// An unused window gives up one page for this many misses.
	missesPerDecay = 4
)

// tick is a logical time, in accesses. It wraps, which at worst spoils a choice of victim.
type tick uint32

func (t tick) after(other tick) bool { return int32(t-other) > 0 }

// tinyLFU is W-TinyLFU, as the package comment describes it.
//
// A large window suits recency and a small one suits frequency, so two sets of
// ghosts steer its size. Both look equally far back, so the split settles where
// a page is worth the same on each side.
type tinyLFU struct {
	queues
	sketch sketch
	now    tick

	window, minWindow, maxWindow int // target size, and its bounds
	rejected, evicted            ghosts
	horizon                      int // how far back a ghost steers the window
	missesSinceWindowHit         int64
}

func newTinyLFU(capacity, newcomers int) *tinyLFU {
	p := &tinyLFU{
		queues:    queues{capacity: capacity},
		sketch:    newSketch(capacity),
		minWindow: max(capacity/100, newcomers, 1),
		maxWindow: max(capacity-max(capacity/100, 1), 1),
		horizon:   max(capacity/4, 1),
		rejected:  newGhosts(capacity),
	}
	p.evicted = newGhosts(p.horizon)
	p.resizeWindow(capacity / 10)
	return p
}

func (p *tinyLFU) resizeWindow(by int) {
	p.window = min(max(p.window+by, p.minWindow), p.maxWindow)
}

func (p *tinyLFU) add(i frameIndex, key uint64, recurs bool) {
	p.now++
	n := node{hash: scramble(key), recurs: recurs, lastUse: p.now}
	p.sketch.fit(int(i))
	if !p.sketch.increment(n.hash) {
		// Without this, saturated pages could shut out saturated newcomers for ever.
		p.sketch.age()
	}
	n.priorUse, n.returned = p.steer(n.hash)
	if p.missesSinceWindowHit++; p.windowIsIdle() && p.missesSinceWindowHit%missesPerDecay == 0 {
		p.resizeWindow(-1)
	}
	p.insert(windowQueue, i, n)
	for p.length(windowQueue) > p.window {
		p.move(probationQueue, p.oldest(windowQueue))
	}
}

// windowIsIdle spots a loop slightly larger than the cache. Its ghosts keep
// asking for a larger window, but no window short of the whole loop would be hit.
func (p *tinyLFU) windowIsIdle() bool {
	return p.missesSinceWindowHit > int64(max(p.capacity/2, 16))
}

// steer adapts the window to a miss, and reports whether the window had turned the key away.
func (p *tinyLFU) steer(hash uint64) (lastUse tick, wasRejected bool) {
	age, lastUse, wasRejected := p.rejected.take(hash)
	if wasRejected {
		if age < p.horizon && !p.windowIsIdle() {
			p.resizeWindow(windowStep)
		}
	} else if _, _, wasEvicted := p.evicted.take(hash); wasEvicted {
		p.resizeWindow(-windowStep)
	}
	return lastUse, wasRejected
}

func (p *tinyLFU) missed(key uint64) { p.steer(scramble(key)) }

func (p *tinyLFU) touch(i frameIndex) {
	n := &p.nodes[i]
	if n.queue == 0 {
		return
	}
	p.now++
	n.priorUse, n.lastUse = n.lastUse, p.now
	if n.queue != windowQueue {
		p.sketch.increment(n.hash)
		p.move(protectedQueue, i)
		p.trimProtected()
		return
	}
	// A burst of uses says little about lasting popularity, so it counts only
	// for a key that cannot prove itself by coming back.
	if !n.recurs {
		p.sketch.increment(n.hash)
	}
	p.missesSinceWindowHit = 0
	p.move(windowQueue, i)
}

// trimProtected holds the protected queue to 80% of the main area.
func (p *tinyLFU) trimProtected() {
	for limit := (p.capacity - p.window) * 4 / 5; p.length(protectedQueue) > limit; {
		p.move(probationQueue, p.oldest(protectedQueue))
	}
}

func (p *tinyLFU) evict(claim func(frameIndex) bool) frameIndex {
	p.trimProtected()
	if p.length(windowQueue) >= p.window {
		candidate := p.oldest(windowQueue)
		victim, admitted := p.judge(&p.nodes[candidate])
		if !admitted && claim(candidate) {
			p.remove(candidate)
			p.rejected.add(p.nodes[candidate].hash, p.nodes[candidate].lastUse)
			// The next candidate meets another victim, so that one page with an
			// inflated count cannot block the door.
			p.move(probationQueue, victim)
			return candidate
		}
		p.move(probationQueue, candidate)
		if admitted && victim != noFrame && claim(victim) {
			p.remove(victim)
			p.evicted.add(p.nodes[victim].hash, 0)
			return victim
		}
	}
	i := p.claimOldest(probationQueue, protectedQueue, claim)
	if i == noFrame {
		i = p.claimOldest(protectedQueue, protectedQueue, claim)
	}
	if i == noFrame {
		return p.claimOldest(windowQueue, windowQueue, claim)
	}
	p.evicted.add(p.nodes[i].hash, 0)
	return i
}

// judge picks the page of the main area that a candidate competes with, and says whether the candidate wins.
func (p *tinyLFU) judge(candidate *node) (victim frameIndex, admitted bool) {
	victim = p.oldest(probationQueue)
	if victim == noFrame {
		return noFrame, true
	}
	if candidate.returned {
		// Used twice since a rival was used at all: the workload has moved on,
		// whatever the old counts say.
		for _, rival := range [...]frameIndex{victim, p.oldest(protectedQueue)} {
			if rival != noFrame && candidate.priorUse.after(p.nodes[rival].lastUse) {
				return rival, true
			}
		}
	}
	// The use that brought the candidate in is discounted. In a loop it would
	// otherwise beat each page that is just about to be used.
	return victim, p.sketch.estimate(candidate.hash) > p.sketch.estimate(p.nodes[victim].hash)+1
}
