package store

// Results stay raw while there is room. After that new ones are packed, cold ones are packed
// to make room, and one that is hit far more often than most is unpacked again.

const (
	// Results that could be packed may keep one part in rawShare of crowded memory.
	rawShare = 4
	// A result is cold once an eighth as many results as the store holds have arrived since its last hit.
	coldShare  = 8
	coldSample = 8
	// A packed result is hot if it has hotHits while the others have one each.
	hotHits  = 8
	heatBits = 4
)

// isCrowded reports whether memory lacks room for more pages.
func (s *Store) isCrowded(more int64) bool { return s.used.Load()+more > s.memoryPages() }

// hasSpareRoom leaves a margin, so that what is unpacked is not packed again at the next miss.
func (s *Store) hasSpareRoom(more int64) bool { return !s.isCrowded(more + s.memoryPages()/8) }

// Use notes that an entry is about to be read, and returns the entry that now holds its result.
func (s *Store) Use(e *Entry) *Entry {
	s.policy.Hit(&e.Item)
	if e.reprieved.Load() {
		e.reprieved.Store(false)
	}
	if e.form == packed && s.warm(e) {
		return s.unpack(e)
	}
	return e
}

// warm counts a hit, and reports whether it makes the entry hot. The heat's high bits say
// when the count began, by the hits on all packed entries.
func (s *Store) warm(e *Entry) bool {
	now, heat := s.packedHits.Add(1<<heatBits), e.heat.Load()
	count := heat % (1 << heatBits)
	isSlow := int64((now-(heat-count))>>heatBits) > s.entries.Load()
	switch {
	case count == 0, isSlow && !s.hasSpareRoom(s.pagesFor(e.RawSize())):
		e.heat.Store(now + 1)
	case count < hotHits-1:
		e.heat.Store(heat + 1)
	default:
		e.heat.Store(0)
		return true
	}
	return false
}

func (s *Store) unpack(e *Entry) *Entry {
	// A hit does not wait for misses. The entry will be hot again.
	if !s.mu.TryLock() {
		return e
	}
	defer s.mu.Unlock()
	pages := s.pagesFor(e.RawSize())
	if isAffordable := s.hasSpareRoom(pages) || s.packablePages+pages <= s.memoryPages()/rawShare; !isAffordable || !s.holds(e) {
		return e
	}
	more := pages - e.pages()
	if s.makeRoom(more, more*s.pageCost, nil); !s.holds(e) {
		return e
	}
	return s.rewrite(e)
}

// packCold packs results until that has freed the pages, or only hot ones are left. It needs mu.
func (s *Store) packCold(pages int64) {
	goal := max(s.memoryPages()-pages, s.used.Load()-pages)
	for s.used.Load() > goal && len(s.packable) > 0 {
		var coldest *Entry
		for range min(coldSample, len(s.packable)) {
			s.hand = (s.hand + 1) % len(s.packable)
			if e := s.packable[s.hand]; coldest == nil || s.policy.Idle(&e.Item) > s.policy.Idle(&coldest.Item) {
				coldest = e
			}
		}
		isCold := s.policy.Idle(&coldest.Item) > s.entries.Load()/coldShare
		if !isCold && s.packablePages <= s.memoryPages()/rawShare {
			return
		}
		s.rewrite(coldest)
	}
}

// rewrite packs a packable entry or unpacks a packed one, and returns the copy that takes its
// place. If that fails the result is gone, and the entry is returned. It needs mu.
func (s *Store) rewrite(old *Entry) *Entry {
	var c content
	defer c.release()
	if !s.copyOut(old, &c) {
		s.evict(old)
		return old
	}
	e := &Entry{Description: old.Description, id: old.id, ownsHeader: old.ownsHeader, layout: old.layout}
	e.Hash, e.Kind, e.Size = old.Hash, old.Kind, old.Size
	e.Confirmed.Store(old.Confirmed.Load())
	if e.form = packable; old.form == packable {
		e.form = s.pack(&c)
	}
	// A reader that finds the old pages gone waits for mu, and then finds the new ones.
	if e.form != plain {
		s.freePages(&old.layout)
		if !s.fillPages(e, &c) || !s.holds(old) {
			s.freePages(&e.layout)
			s.evict(old)
			return old
		}
	}
	s.uncount(old)
	s.policy.Replace(&old.Item, &e.Item)
	s.count(e)
	b, way := s.wayOf(old)
	b.set(way, e)
	return e
}
