package store

import "github.com/cachingsql/cachingsql/internal/saving"

// makeRoom frees pages, and bytes of the index's share. It gives up, and reports false, when
// that would take results that are worth more than newcomer, which may be nil. It needs mu.
func (s *Store) makeRoom(pages, bytes int64, newcomer *saving.Item) bool {
	s.packCold(pages)
	for s.entries.Load() > 0 {
		need := s.used.Load() + pages - s.maxPages()
		if need <= 0 && s.bytes.Load()+bytes <= s.budget {
			break
		}
		victims, isWorthIt := s.policy.Victims(max(need, 1), newcomer, s.isUseless)
		if !isWorthIt {
			return false
		}
		for _, victim := range victims {
			if e := s.Find(victim.Hash); e != nil {
				s.giveUp(e)
			}
		}
	}
	return true
}

// giveUp takes an entry's room. If it is still raw, it gets a second chance, packed.
func (s *Store) giveUp(e *Entry) {
	switch cause := e.judge(); {
	case cause != saving.Unknown:
		s.remove(e, cause)
	case e.form == packable:
		s.rewrite(e)
	default:
		s.evict(e)
	}
}

// evict removes an entry for want of room, or because it has lost a page. It needs mu.
func (s *Store) evict(e *Entry) {
	if s.holds(e) {
		s.evictions++
		s.evictedPages += uint64(e.pages())
		s.remove(e, saving.Evicted)
	}
}

// Drop frees a result that is known to be of no more use.
func (s *Store) Drop(e *Entry, cause saving.Cause) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e = s.successor(e); e != nil {
		s.remove(e, cause)
	}
}

// Fate returns why the result with this hash has left, if that is remembered.
func (s *Store) Fate(hash uint64) saving.Cause { return s.policy.Fate(hash) }

// Shortfall returns the evicted results that are likely to be asked for again, as a share of those that are held.
func (s *Store) Shortfall() float64 {
	return float64(s.policy.Missed()) / float64(max(s.entries.Load(), 1))
}

// sweepBatch is how many entries a sweep judges while new results wait.
const sweepBatch = 128

// Sweep frees the results that are of no more use. One that may still answer other queries
// is spared until a later sweep finds that it has not. Sweep reports whether it spared any.
func (s *Store) Sweep() (spared bool) {
	for next := int(s.entries.Load()); next > 0; {
		s.mu.Lock()
		// From the end, since a removal moves the last item.
		next = min(next, len(s.policy.Items()))
		for stop := max(next-sweepBatch, 0); next > stop; next-- {
			e := s.Find(s.policy.Items()[next-1].Hash)
			switch cause := e.judge(); {
			case cause == saving.Unknown:
			case cause == saving.Invalidated && e.AnswersOthers && !e.reprieved.Swap(true):
				spared = true
			default:
				s.remove(e, cause)
			}
		}
		s.mu.Unlock()
	}
	return spared
}

// Clear removes every entry.
func (s *Store) Clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for items := s.policy.Items(); len(items) > 0; items = s.policy.Items() {
		s.remove(s.Find(items[len(items)-1].Hash), saving.Unknown)
	}
}
