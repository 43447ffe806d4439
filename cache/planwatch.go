package cache

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/parameterize"
)

// PlanWatch notices, from timings, that a reused plan is very bad for some value.
//
// A slow call proves nothing: the value may have many rows, or the call may have
// waited for a lock. So the value becomes a suspect, and its next calls take
// turns: the reused plan, then the original text. Only if the first is steadily
// slow and the second fast, round after round, is the plan given up. No call is
// ever run just to be measured.
type PlanWatch struct {
	literals []int // the lifted literals that can sway a plan

	typical      atomic.Int64 // nanoseconds; follows falls quickly and rises slowly
	suspicious   atomic.Bool
	givenUpUntil atomic.Pointer[time.Time]

	mu       sync.Mutex
	suspects []suspect // oldest first
	timeOut  time.Duration
}

const (
	watchedLiterals = 4
	maxSuspects     = 8
	// A call is slow if it takes both minSlow and slowFactor times the typical time.
	minSlow    = time.Millisecond
	slowFactor = 8
	// The original text must be this many times faster, in this many rounds.
	winFactor = 4
	rounds    = 3
	// A plan that is given up gets another chance after a time that doubles.
	firstTimeOut = 30 * time.Second
	maxTimeOut   = 15 * time.Minute
)

type suspect struct {
	values    [watchedLiterals]uint64 // zero where a literal was cleared
	slow      time.Duration
	wins      int
	probeNext bool
}

// Trial is one call under watch.
type Trial struct {
	// Original is set if the call must run the original text.
	Original bool
	values   [watchedLiterals]uint64
	watched  bool
}

// GivenUp reports whether the variant's calls are being planned one by one.
func (w *PlanWatch) GivenUp() bool {
	until := w.givenUpUntil.Load()
	if until != nil && time.Now().After(*until) {
		w.givenUpUntil.CompareAndSwap(until, nil)
		return false
	}
	return until != nil
}

// Begin starts the trial of a call.
func (w *PlanWatch) Begin(s *parameterize.Scanned) (t Trial) {
	if len(w.literals) == 0 {
		return t
	}
	if w.GivenUp() {
		return Trial{Original: true}
	}
	t.watched = true
	for i, literal := range w.literals {
		t.values[i] = xxh3.HashString(s.Literals[literal].Raw) | 1
	}
	if w.suspicious.Load() {
		w.mu.Lock()
		defer w.mu.Unlock()
		i := w.match(&t)
		t.Original = i >= 0 && w.suspects[i].probeNext
	}
	return t
}

func (w *PlanWatch) match(t *Trial) int {
	for n := range w.suspects {
		for i, value := range w.suspects[n].values {
			if value != 0 && value == t.values[i] {
				return n
			}
		}
	}
	return -1
}

// End records how long a successful call took, and reports whether that made
// the watch give the plan up.
func (w *PlanWatch) End(t *Trial, took time.Duration) (givenUp bool) {
	if !t.watched {
		return false
	}
	slow := !t.Original && w.isSlow(took)
	if !slow && !w.suspicious.Load() {
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch i := w.match(t); {
	case i >= 0:
		if !w.suspects[i].weigh(t, took, slow) {
			w.suspects = slices.Delete(w.suspects, i, i+1)
		} else if givenUp = w.suspects[i].wins == rounds; givenUp {
			w.timeOut = min(max(2*w.timeOut, firstTimeOut), maxTimeOut)
			w.givenUpUntil.Store(new(time.Now().Add(w.timeOut)))
			w.suspects = nil
		}
	case slow:
		if len(w.suspects) == maxSuspects {
			// Keep those with evidence against them.
			weakest := max(0, slices.IndexFunc(w.suspects, func(s suspect) bool { return s.wins == 0 && !s.probeNext }))
			w.suspects = slices.Delete(w.suspects, weakest, weakest+1)
		}
		w.suspects = append(w.suspects, suspect{values: t.values, slow: took})
	}
	w.suspicious.Store(len(w.suspects) > 0)
	return givenUp
}

func (w *PlanWatch) isSlow(took time.Duration) bool {
	typical := time.Duration(w.typical.Load())
	switch {
	case typical == 0:
		w.typical.Store(int64(took))
		return false
	case took < typical:
		w.typical.Store(int64(typical - (typical-took)/4))
	default:
		w.typical.Store(int64(typical + min(took-typical, typical)/32))
	}
	return took >= minSlow && took >= slowFactor*typical
}

// weigh adds a matching call to the evidence, and reports whether the suspicion stands.
func (s *suspect) weigh(t *Trial, took time.Duration, slow bool) bool {
	switch {
	case t.Original:
		if s.probeNext {
			s.probeNext = false
			s.wins++
		}
		return took*winFactor <= s.slow
	case slow:
		// A bad plan is about as slow each time. Waiting is not.
		if took > 3*s.slow || s.slow > 3*took {
			s.slow, s.wins, s.probeNext = took, 0, false
		} else {
			s.slow, s.probeNext = min(s.slow, took), true
		}
		return true
	}
	for i, value := range t.values {
		if s.values[i] == value {
			s.values[i] = 0
		}
	}
	return s.values != [watchedLiterals]uint64{}
}
