package schema

import (
	"context"
	"sync/atomic"
	"time"
)

// Scope holds what names mean to the sessions of one database, role and search path. It is safe for concurrent use.
type Scope struct {
	id       uint64
	key      string
	session  Session
	snapshot *snapshot
	bytes    int // under the snapshot's lock
	evicted  atomic.Bool

	relations  answers[placed[Name], *Relation]
	functions  answers[placed[Name], Purity]
	bodies     answers[placed[Name], []*Body]
	procedures answers[placed[Name], []*Body]
	helpers    answers[placed[Name], Helper]
	mentions   answers[placed[Mention], Purity]
	places     answers[Place, *Session]
	// failures holds the statements whose look-up has failed. Each expires when it may be tried again.
	failures answers[string, struct{}]
}

// ID is never the same for two scopes of a pool.
func (s *Scope) ID() uint64 { return s.id }

// Database returns the name of its sessions' database.
func (s *Scope) Database() string { return s.session.Database }

// Generation returns that of its answers.
func (s *Scope) Generation() uint64 { return s.snapshot.generation }

// Current reports whether it is still the one that [Cache.Scope] would give.
func (s *Scope) Current() bool {
	return s.snapshot == s.snapshot.cache.current.Load() && !s.evicted.Load()
}

// Same reports whether two scopes are of the same sessions, in whatever generation.
func (s *Scope) Same(other *Scope) bool { return s.key == other.key }

func (s *Scope) grow(bytes int) { s.snapshot.grow(s, bytes) }

// Known returns a look-up that asks nothing. It gives old answers too.
func (s *Scope) Known(now time.Duration) *LookUp {
	return &LookUp{Expires: now + s.snapshot.cache.age, scope: s}
}

// Question is what one statement needs of the catalog.
type Question struct {
	Scope *Scope
	// Key is the same for statements that need the same.
	Key string
	// Until is the time for which an answer must still be good, or else be read again.
	Until time.Duration
	// Resolve looks up the statement's names. It may be called more than once.
	Resolve func(*LookUp)
	// Covers, if set, reports whether the pool's watcher notices writes to all the tables.
	Covers func(ctx context.Context, tables []Table) (bool, error)
}

// Allowed reports false while the question, or the pool, is making up for look-ups that were wasted.
func (q *Question) Allowed() bool {
	cache := q.Scope.snapshot.cache
	now := cache.opts.Clock.Now()
	failure, _ := q.Scope.failures.get(q.Key)
	return now >= failure.expires && cache.throttle.allows(now)
}

func (q *Question) isAnswered() bool {
	known := q.Scope.Known(q.Until)
	q.Resolve(known)
	return !known.Failed && known.Expires > q.Until
}

// AskInPlace asks on an idle connection that is itself in the scope.
func (q *Question) AskInPlace(ctx context.Context, conn Querier) error {
	return q.account(func() error { return q.ask(ctx, conn, false) })
}

func (q *Question) ask(ctx context.Context, conn Querier, foreign bool) error {
	s := q.Scope
	cache := s.snapshot.cache
	return cache.opts.Server.Visit(ctx, conn, Visit{Session: s.session, Foreign: foreign}, func(session *Session) error {
		l := s.Known(cache.opts.Clock.Now())
		l.asking = &asking{Question: q, Inquiry: NewInquiry(ctx, conn, session), expires: l.Expires}
		q.Resolve(l)
		return l.asking.err
	})
}

// account counts the whole time of a look-up that fails as wasted.
func (q *Question) account(lookUp func() error) error {
	s := q.Scope
	cache := s.snapshot.cache
	start := cache.opts.Clock.Now()
	err := lookUp()
	now := cache.opts.Clock.Now()
	if err == nil {
		s.snapshot.spent.Add(int64(now - start))
		return nil
	}
	cache.throttle.charge(now, now-start)
	if s.failures.put(q.Key, answer[struct{}]{expires: now + wasteShare*(now-start)}) {
		s.grow(len(q.Key))
	}
	return err
}
