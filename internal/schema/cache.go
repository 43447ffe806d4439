package schema

import (
	"math"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/cachingsql/cachingsql/internal/clock"
)

const (
	// Answers are read again after the pool's TTL, within these limits, for the sake of DDL from outside.
	minAge = time.Second
	maxAge = time.Minute

	maxBytes  = 32 << 20
	maxScopes = 4096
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
	current atomic.Pointer[snapshot]
	numbers atomic.Uint64 // for scopes, and for sessions with objects of their own

	throttle throttle
	settings settingNames
	lasting  settingNames
	// roundTrip is the shortest that a call has taken, as a time.Duration, or 0.
	roundTrip atomic.Int64
	spent     atomic.Int64 // see Spent
}

// NewCache returns an empty cache, in generation 0.
func NewCache(opts Options) *Cache {
	c := &Cache{opts: opts, age: min(max(opts.TTL, minAge), maxAge)}
	c.current.Store(c.newSnapshot(0))
	return c
}

// MaxAge returns how long an answer is remembered.
func (c *Cache) MaxAge() time.Duration { return c.age }

// Spent returns the time that the loader has worked with no call waiting for it.
func (c *Cache) Spent() time.Duration { return time.Duration(c.spent.Load()) }

// Generation returns the number last given to Reset.
func (c *Cache) Generation() uint64 { return c.current.Load().generation }

// Reset forgets every answer, because the schema has changed.
func (c *Cache) Reset(generation uint64) {
	old := c.current.Swap(c.newSnapshot(generation))
	c.throttle.charge(c.opts.Clock.Now(), min(time.Duration(old.spent.Load()), maxWaste))
}

// Close gives back the answers' memory.
func (c *Cache) Close() {
	for !c.renew(c.current.Load()) {
		continue
	}
}

// renew replaces a snapshot with an empty one of its generation, unless it is gone already.
func (c *Cache) renew(old *snapshot) bool {
	return c.current.CompareAndSwap(old, c.newSnapshot(old.generation))
}

// Code returns the last survey of a database, or nil, and the present generation.
func (c *Cache) Code(database string) (*Code, uint64) {
	current := c.current.Load()
	if known, found := current.code.get(database); found {
		return &known.value, current.generation
	}
	return nil, current.generation
}

// Scope returns the scope of a session.
func (c *Cache) Scope(session *Session) *Scope {
	key := Join(session.Server, session.names(), strconv.FormatUint(session.Owner, 10), strconv.FormatBool(session.Shadowed))
	for _, table := range session.Temporaries {
		key = Join(key, table.Schema, table.Name)
	}
	s := c.current.Load()
	s.mu.Lock()
	scope, found := s.scopes.Get(key)
	if !found {
		scope = &Scope{id: c.numbers.Add(1), key: key, session: *session, snapshot: s}
		s.scopes.Add(key, scope)
	}
	s.mu.Unlock()
	if !found {
		scope.grow(2*len(key) + len(session.Settings))
	}
	return scope
}

// snapshot holds the answers of one generation of the schema. It is replaced whole.
type snapshot struct {
	cache      *Cache
	generation uint64
	catalog    Catalog
	spent      atomic.Int64          // on look-ups, as a time.Duration
	code       answers[string, Code] // by database
	newborns   newborns

	mu     sync.Mutex
	scopes *simplelru.LRU[string, *Scope]
	bytes  int
}

func (c *Cache) newSnapshot(generation uint64) *snapshot {
	s := &snapshot{cache: c, generation: generation}
	s.scopes, _ = simplelru.NewLRU[string, *Scope](math.MaxInt, nil) // fails only for a size below 1
	s.catalog = c.opts.NewCatalog(Limits{MaxAge: c.age, Grow: func(bytes int) { s.grow(nil, bytes) }})
	return s
}

// grow accounts for one more answer, of a scope or of none, and evicts scopes until all fits.
func (s *snapshot) grow(scope *Scope, bytes int) {
	const overhead = 160
	s.mu.Lock()
	defer s.mu.Unlock()
	if scope != nil && scope.evicted.Load() {
		return
	}
	if s.bytes += bytes + overhead; scope != nil {
		scope.bytes += bytes + overhead
	}
	for s.bytes > maxBytes || s.scopes.Len() > maxScopes {
		_, oldest, found := s.scopes.RemoveOldest()
		if !found {
			s.cache.renew(s)
			return
		}
		s.bytes -= oldest.bytes
		oldest.evicted.Store(true)
	}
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
