package cache

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/interner"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	// maxVariants bounds a shape that can lift, and maxTexts one that cannot.
	maxVariants = 64
	maxTexts    = 1024
	// A variant gives way to another only after this many of its shape's calls
	// without a use. Otherwise many combinations would be prepared in turn, for ever.
	idleCalls = 4096
)

// Shape is what a pool knows about the texts with one key. It is safe for concurrent use.
type Shape[M any] struct {
	Facts *parameterize.Facts
	Usage Usage
	// Memo is for the next tier to keep what it works out about the shape.
	Memo M

	id         uint64 // the hash of the key
	owner      *Shapes[M]
	key        *interner.Text
	limit      int // of variants
	referenced atomic.Bool
	size       atomic.Int64
	uncached   atomic.Int64 // the shortest time of an original text, in nanoseconds
	charged    int64        // under owner.mu; 0 when not in the cache
	labels     func() Labels
	bypassed   atomic.Pointer[string]

	mu       sync.RWMutex
	lifted   []bool
	values   []valueSet // nil if there is nothing to learn
	variants map[string]*Variant
	misses   int
	noted    int // calls whose values were noted, up to trialCalls
	// sighted is set until a variant takes over an earlier use: the shape's first, or the
	// last before a change in what is lifted.
	sighted bool
}

func newShape[M any](owner *Shapes[M], id uint64, s *parameterize.Scanned) *Shape[M] {
	key := interner.Intern(string(s.Key))
	facts := parameterize.Analyze(s.Dialect, key.String())
	shape := &Shape[M]{
		id: id, Facts: facts, owner: owner, key: key, limit: maxTexts,
		lifted: make([]bool, len(facts.Slots)),
		labels: sync.OnceValue(func() Labels {
			return Labels{ShapeID([]byte(facts.Key)), facts.Redacted(), facts.Summary()}
		}),
	}
	for i, slot := range facts.Slots {
		if !owner.Liftable(slot) {
			continue
		}
		shape.limit = maxVariants
		if owner.opts.Eager {
			shape.lifted[i] = true
			continue
		}
		if shape.values == nil {
			shape.values = make([]valueSet, len(facts.Slots))
		}
		shape.values[i].liftable = true
	}
	const overhead, perSlot = 512, 44
	shape.size.Store(int64(overhead + facts.Size() + len(s.Key) + perSlot*len(facts.Slots)))
	return shape
}

// Liftable reports whether this cache would ever lift the slot.
func (c *Shapes[M]) Liftable(slot parameterize.Slot) bool {
	return slot.Position != parameterize.Unsafe && c.opts.Lifts != nil && c.opts.Lifts(slot)
}

// Labels names a shape without its values.
type Labels struct{ ID, Redacted, Summary string }

// Labels returns the shape's labels, which are made on first use.
func (sh *Shape[M]) Labels() Labels { return sh.labels() }

// NoteUncached records how long a call took with its original text.
func (sh *Shape[M]) NoteUncached(took time.Duration) {
	if shortest := sh.uncached.Load(); shortest == 0 || int64(took) < shortest {
		sh.uncached.Store(int64(took))
	}
}

// SetBypassed records why the shape's last call could use no statement, or "" if it could.
func (sh *Shape[M]) SetBypassed(reason string) {
	if reason != sh.Bypassed() {
		sh.bypassed.Store(new(reason))
	}
}

// Bypassed returns the reason last given to SetBypassed.
func (sh *Shape[M]) Bypassed() string {
	if reason := sh.bypassed.Load(); reason != nil {
		return *reason
	}
	return ""
}

// Variant counts a use of the scanned text and returns its variant, or nil if
// that is not ready to be prepared. scratch is reused between calls.
func (sh *Shape[M]) Variant(s *parameterize.Scanned, scratch *[]byte) *Variant {
	sh.mu.RLock()
	v, onTrial := sh.find(s, scratch), sh.onTrial()
	sh.mu.RUnlock()
	if v == nil || onTrial {
		var resized bool
		if v, resized = sh.learn(s, scratch); resized {
			sh.owner.recharge(sh)
		}
	}
	if v != nil {
		v.lastUse.Store(sh.Usage.Calls.Load())
	}
	return v
}

// Peek returns which literals are lifted by now, and the scanned text's variant
// if it has one. It counts nothing.
func (sh *Shape[M]) Peek(s *parameterize.Scanned) ([]bool, *Variant) {
	sh.mu.RLock()
	defer sh.mu.RUnlock()
	return slices.Clone(sh.lifted), sh.find(s, new([]byte))
}

// Variants returns the shape's variants, in no particular order.
func (sh *Shape[M]) Variants() []*Variant {
	sh.mu.RLock()
	defer sh.mu.RUnlock()
	variants := make([]*Variant, 0, len(sh.variants))
	for _, v := range sh.variants {
		variants = append(variants, v)
	}
	return variants
}

// find leaves the variant's key in scratch.
func (sh *Shape[M]) find(s *parameterize.Scanned, scratch *[]byte) *Variant {
	key := (*scratch)[:0]
	for i := range s.Literals {
		switch lit := &s.Literals[i]; {
		case !sh.lifted[i]:
			key = append(append(key, lit.Raw...), 0) // no literal holds a zero byte
		case lit.Items != nil:
			key = binary.AppendUvarint(key, uint64(lit.PaddedLen()))
		}
	}
	*scratch = key
	return sh.variants[string(key)]
}

// variantHash names a variant to the doorkeeper. lifted may be nil.
func variantHash(id uint64, s *parameterize.Scanned, lifted []bool) uint64 {
	const odd = 0x9e3779b97f4a7c15
	mix := func(hash, next uint64) uint64 {
		hi, lo := bits.Mul64(hash^next, odd)
		return hi ^ lo
	}
	hash := mix(id, odd)
	for i := range s.Literals {
		if lit := &s.Literals[i]; lifted != nil && lifted[i] {
			hash = mix(hash, uint64(lit.PaddedLen()))
		} else {
			hash = mix(hash, xxh3.HashString(lit.Raw))
		}
	}
	return hash
}

func (sh *Shape[M]) learn(s *parameterize.Scanned, scratch *[]byte) (v *Variant, resized bool) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if sh.noteValues(s) {
		for key := range sh.variants {
			sh.drop(key)
		}
		sh.misses, sh.sighted, resized = 0, true, true
	}
	if v = sh.find(s, scratch); v != nil {
		return v, resized
	}
	sh.misses++
	hash := variantHash(sh.id, s, sh.lifted)
	if sh.sighted {
		sh.sighted = false
		sh.owner.door.count(hash)
	}
	if sh.owner.door.count(hash) < sh.owner.opts.PrepareAfter || !sh.makeRoom() {
		return nil, resized
	}
	v = newVariant(sh.Facts, s, sh.lifted, time.Duration(sh.uncached.Load()))
	if sh.variants == nil {
		sh.variants = map[string]*Variant{}
	}
	sh.variants[string(*scratch)] = v
	sh.size.Add(int64(len(*scratch) + v.size()))
	return v, true
}

func (sh *Shape[M]) makeRoom() bool {
	if len(sh.variants) < sh.limit {
		return true
	}
	now, sampled := sh.Usage.Calls.Load(), 0
	for key, v := range sh.variants {
		if v.lastUse.Load()+idleCalls < now {
			sh.drop(key)
			return true
		}
		if sampled++; sampled == 4 {
			break
		}
	}
	return false
}

func (sh *Shape[M]) drop(key string) {
	sh.size.Add(-int64(len(key) + sh.variants[key].size()))
	delete(sh.variants, key)
}
