package result

import (
	"context"
	"crypto/sha256"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
)

const (
	// What is known of the catalog is read again after the TTL, within these limits,
	// for the sake of DDL from outside.
	minKnowledgeAge = time.Second
	maxKnowledgeAge = time.Minute

	maxKnowledgeBytes = 16 << 20
	maxViewers        = 4096

	// gatePatience is how long a look-up waits for another, which may be the same.
	gatePatience = 250 * time.Millisecond

	// Look-ups that fail, or whose answers DDL soon throws away, may take this share
	// of the time, after a burst. Past that the cache stands aside.
	wasteShare = 10
	wasteBurst = 2 * time.Second
	// maxWaste is the most that one failure or one change of schema counts for.
	maxWaste = 100 * time.Millisecond
)

// knowledge is what has been read of the catalog. It is replaced whole.
type knowledge struct {
	era   uint64
	spent atomic.Int64 // on look-ups, as a time.Duration
	bytes atomic.Int64
	code  table[string, catalog.Code] // by database

	schemas catalog.Schemas

	mu     sync.Mutex
	scopes map[string]*scope
}

// scope holds what names mean to some sessions.
type scope struct {
	id        uint64
	relations table[catalog.Name, *relation]
	functions table[catalog.Name, catalog.Purity]
	mentions  table[catalog.Mention, catalog.Purity]
}

// table is a map of answers from the catalog.
type table[K comparable, V any] struct {
	mu      sync.RWMutex
	answers map[K]answer[V]
}

type answer[V any] struct {
	value   V
	expires time.Duration
}

func (t *table[K, V]) get(key K) (answer[V], bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	a, found := t.answers[key]
	return a, found
}

// put reports whether the key is new.
func (t *table[K, V]) put(key K, a answer[V]) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.answers == nil {
		t.answers = map[K]answer[V]{}
	}
	before := len(t.answers)
	t.answers[key] = a
	return len(t.answers) > before
}

func newKnowledge(era uint64) *knowledge { return &knowledge{era: era, scopes: map[string]*scope{}} }

func (c *Cache) forget(era uint64) {
	old := c.knowledge.Swap(newKnowledge(era))
	c.waste(time.Duration(old.spent.Load()))
}

// grow accounts for more knowledge, and starts afresh if that is too much.
func (c *Cache) grow(k *knowledge, bytes int) {
	const overhead = 160
	if k.bytes.Add(int64(bytes+overhead)) > maxKnowledgeBytes {
		c.knowledge.CompareAndSwap(k, newKnowledge(k.era))
	}
}

func (c *Cache) waste(spent time.Duration) {
	if spent > 0 {
		c.paidUp.Store(max(c.paidUp.Load(), int64(c.now())) + int64(wasteShare*min(spent, maxWaste)))
	}
}

func (c *Cache) mayLookUp(ctx context.Context, now time.Duration) bool {
	return time.Duration(c.paidUp.Load())-now < wasteShare*wasteBurst && c.spareTime(ctx) > 0
}

// lookUp runs queries of the catalog, and keeps the account of their time.
func (s *Session) lookUp(ctx context.Context, k *knowledge, queries func() error) bool {
	c := s.cache
	if ctx.Err() != nil || c.spareTime(ctx) <= 0 || !s.conn.allow(ctx) {
		return false
	}
	start := c.now()
	s.conn.timing = true
	err := queries()
	s.conn.timing = false
	_, limited := ctx.Deadline()
	switch end := c.now(); {
	case err == nil:
		k.spent.Add(int64(end - start))
		c.lookUpTime.record(end, end-start, false)
	case catalog.IsTimeout(err) && !limited:
		c.paidUp.Store(max(c.paidUp.Load(), int64(end)) + int64(2*wasteShare*(end-start)))
	case catalog.IsTimeout(err) || errors.Is(err, errOutOfTime) || errors.Is(ctx.Err(), context.DeadlineExceeded):
		c.lookUpTime.record(end, end-start, true)
	case ctx.Err() == nil && !isConnectionError(err):
		c.waste(maxWaste)
	}
	return err == nil
}

// enterGate makes look-ups take turns, so that many sessions do not make the same one.
func (c *Cache) enterGate(ctx context.Context) (leave func()) {
	timer := time.NewTimer(min(gatePatience, c.spareTime(ctx)/4))
	defer timer.Stop()
	select {
	case c.gate <- struct{}{}:
		return func() { <-c.gate }
	case <-timer.C:
	case <-ctx.Done():
	}
	return func() {}
}

// viewer stands for all that makes one session's answers differ from another's.
type viewer struct {
	id     uint64
	digest [sha256.Size]byte
}

type viewers struct {
	mu       sync.Mutex
	byDigest map[[sha256.Size]byte]uint64
}

// viewer gives the same id for the same description, while it is remembered. No id is used twice.
func (c *Cache) viewer(description string) viewer {
	digest := sha256.Sum256([]byte(description))
	c.viewers.mu.Lock()
	defer c.viewers.mu.Unlock()
	id, known := c.viewers.byDigest[digest]
	if !known {
		if c.viewers.byDigest == nil || len(c.viewers.byDigest) == maxViewers {
			c.viewers.byDigest = map[[sha256.Size]byte]uint64{}
		}
		id = c.serial.Add(1)
		c.viewers.byDigest[digest] = id
	}
	return viewer{id, digest}
}

func (c *Cache) scope(k *knowledge, description string) *scope {
	k.mu.Lock()
	defer k.mu.Unlock()
	sc := k.scopes[description]
	if sc == nil {
		sc = &scope{id: c.serial.Add(1)}
		k.scopes[description] = sc
		c.grow(k, len(description))
	}
	return sc
}

// readSession finds out what the connection sees.
func (s *Session) readSession(ctx context.Context, now time.Duration) {
	c := s.cache
	if c.opts.Shared != nil {
		// Later stamps then show whether another process has changed the schema since.
		if stamp, err := c.opts.Shared.Stamp(ctx, nil); err == nil {
			c.observeSchema(stamp.Schema)
		}
	}
	k := c.knowledge.Load()
	if s.locate(ctx, now); s.location.reach == nil || s.location.stale {
		return
	}
	var state catalog.Session
	settings, whole := c.settings.list()
	if !s.lookUp(ctx, k, func() (err error) {
		state, err = c.catalog.Session(ctx, s.conn, settings...)
		return err
	}) {
		return
	}
	c.settings.add(state.Extensions...)
	state.Erratic = state.Erratic || !whole

	// A session's own statements may have made or dropped what only it sees.
	untouched := s.unread == changesNothing && s.knowledge == k && s.state.Scope == state.Scope && s.state.Private
	switch {
	case !state.Private:
		s.scope = c.scope(k, state.Scope)
	case !untouched:
		s.scope = &scope{id: c.serial.Add(1)}
	}
	if s.binding != nil {
		*s.binding = Binding{state.Scope, state.Settings}
	}
	var owner uint64
	if state.Private {
		owner = s.scope.id
	}
	s.viewer = c.viewer(fmt.Sprintf("%q %q %q %q %d", c.variant, s.location.server, state.Scope, state.Settings, owner))
	s.state, s.knowledge, s.unread, s.expires = state, k, changesNothing, now+c.knowledgeAge
}

// discard runs a query for its effect on the connection.
func (s *Session) discard(ctx context.Context, text string, args []driver.NamedValue) error {
	rows, err := s.conn.Query(ctx, text, args)
	if err != nil {
		return err
	}
	return rows.Close()
}
