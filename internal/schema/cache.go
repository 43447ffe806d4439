package schema

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/clock"
)

const (
	// Answers are read again after the pool's TTL, within these limits, for the sake of DDL from outside.
	minAge = time.Second
	maxAge = time.Minute

	maxBytes = 16 << 20
)

// Options configures a [Cache].
type Options struct {
	Server     Server
	NewCatalog func(Limits) Catalog
	Clock      clock.Clock
	TTL        time.Duration
	// FoundFurtherReach is called if a table turns out to reach further than was known.
	// The writes to it since the outside DDL have invalidated too little.
	FoundFurtherReach func()
}

// Cache remembers what the catalog has told one pool. It is safe for concurrent use.
type Cache struct {
	opts    Options
	age     time.Duration
	current atomic.Pointer[Snapshot]
	scopes  atomic.Uint64 // numbers them

	throttle throttle
	settings settingNames
}

// NewCache returns an empty cache, in generation 0.
func NewCache(opts Options) *Cache {
	c := &Cache{opts: opts, age: min(max(opts.TTL, minAge), maxAge)}
	c.throttle.clock, c.throttle.turn = opts.Clock, make(chan struct{}, 1)
	c.current.Store(c.newSnapshot(0))
	return c
}

// MaxAge returns how long an answer is remembered.
func (c *Cache) MaxAge() time.Duration { return c.age }

// Generation returns the number last given to Reset.
func (c *Cache) Generation() uint64 { return c.current.Load().generation }

// Reset forgets every answer, because the schema has changed.
func (c *Cache) Reset(generation uint64) {
	old := c.current.Swap(c.newSnapshot(generation))
	c.throttle.waste(time.Duration(old.spent.Load()))
}

// Close gives back the answers' memory.
func (c *Cache) Close() {
	for !c.renew(c.current.Load()) {
		continue
	}
}

// renew replaces a snapshot with an empty one of its generation, unless it is gone already.
func (c *Cache) renew(old *Snapshot) bool {
	return c.current.CompareAndSwap(old, c.newSnapshot(old.generation))
}

// Snapshot holds the answers of one generation of the schema. It is replaced whole.
type Snapshot struct {
	cache      *Cache
	generation uint64
	catalog    Catalog
	spent      atomic.Int64 // on look-ups, as a time.Duration
	bytes      atomic.Int64
	code       answers[string, Code] // by database
	newborns   newborns

	mu     sync.Mutex
	scopes map[string]*scope
}

func (c *Cache) newSnapshot(generation uint64) *Snapshot {
	s := &Snapshot{cache: c, generation: generation, scopes: map[string]*scope{}}
	s.catalog = c.opts.NewCatalog(Limits{MaxAge: c.age, Grow: s.grow})
	return s
}

// grow accounts for one more answer, and starts afresh if that is too much.
func (s *Snapshot) grow(bytes int) {
	const overhead = 160
	if s.bytes.Add(int64(bytes+overhead)) > maxBytes {
		s.cache.renew(s)
	}
}

// scope holds what names mean to some sessions.
type scope struct {
	id        uint64
	relations answers[Name, *Relation]
	functions answers[Name, Purity]
	bodies    answers[Name, []*Body]
	mentions  answers[Mention, Purity]
	detours   answers[string, destination]
}

func (c *Cache) newScope() *scope { return &scope{id: c.scopes.Add(1)} }

// sharedScope returns the scope of the sessions with the given [Session.Scope].
func (s *Snapshot) sharedScope(description string) *scope {
	s.mu.Lock()
	defer s.mu.Unlock()
	shared := s.scopes[description]
	if shared == nil {
		shared = s.cache.newScope()
		s.scopes[description] = shared
		s.grow(len(description))
	}
	return shared
}

// answers is a map of what the catalog has said.
type answers[K comparable, V any] struct {
	mu    sync.RWMutex
	byKey map[K]answer[V]
}

type answer[V any] struct {
	value   V
	expires time.Duration
}

func (t *answers[K, V]) get(key K) (answer[V], bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	a, found := t.byKey[key]
	return a, found
}

// put reports whether the key is new.
func (t *answers[K, V]) put(key K, a answer[V]) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byKey == nil {
		t.byKey = map[K]answer[V]{}
	}
	before := len(t.byKey)
	t.byKey[key] = a
	return len(t.byKey) > before
}
