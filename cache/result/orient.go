package result

import (
	"context"
	"errors"
	"regexp"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file asks a connection two things that its statements may not show: which
// database it reaches, and whether a transaction is open.

// What the driver package's connections can tell beyond [Conn].
type (
	transactionReporter interface{ ReportsTransactions() bool }
	memoryNamer         interface{ MemoryName() string }
)

// unseenTransaction is what is known of a transaction that Conn.InTransaction may have
// missed, because a procedure, dynamic SQL or the bare connection opened it.
type unseenTransaction uint8

const (
	noUnseenTransaction unseenTransaction = iota
	maybeUnseenTransaction
	openUnseenTransaction
)

// suspectTransaction is for a statement that may have opened or ended one unseen.
func (s *Session) suspectTransaction() {
	if reporter, ok := s.conn.Conn.(transactionReporter); !ok || !reporter.ReportsTransactions() {
		s.unseenTransaction = maybeUnseenTransaction
	}
}

// mayAsk reports whether a query of the cache's own would disturb nothing.
func (s *Session) mayAsk() bool {
	return !s.unwrapped.active() && !s.conn.InTransaction() && !s.primed && s.openRows == 0
}

// askTransaction settles a suspicion, if it can. Until then, a transaction counts as open.
func (s *Session) askTransaction(ctx context.Context) {
	if s.unseenTransaction != maybeUnseenTransaction || !s.mayAsk() || s.cache.closed.Load() || s.cache.spareTime(ctx) <= 0 {
		return
	}
	switch open, err := s.cache.catalog.InTransaction(ctx, s.conn); {
	case err != nil:
	case open:
		s.unseenTransaction = openUnseenTransaction
	default:
		s.unseenTransaction = noUnseenTransaction
	}
}

// location is what a session knows of the databases that it reaches.
type location struct {
	reach  *reach // nil until it is known
	server string
	// stale is set if a database may have been attached since.
	stale bool
	// overdue is set if a call needed it, and could not ask.
	overdue bool
	retryAt time.Duration
}

// locateTime limits the question where no call's context does.
const locateTime = time.Second

// locate finds the session's databases if that is due, and has the cache hear of writes to them.
func (s *Session) locate(ctx context.Context, now time.Duration) {
	l, c := &s.location, s.cache
	if (l.reach != nil && !l.stale) || now < l.retryAt || !s.mayAsk() || s.unseenTransaction == openUnseenTransaction {
		return
	}
	if l.overdue = c.spareTime(ctx) <= 0; l.overdue {
		return
	}
	found, err := c.catalog.Databases(ctx, s.conn)
	if err != nil {
		if end := c.now(); errors.Is(ctx.Err(), context.DeadlineExceeded) {
			c.lookUpTime.record(end, end-now, true)
		} else if ctx.Err() == nil {
			l.retryAt = now + minKnowledgeAge
		}
		return
	}
	*l = location{reach: &reach{}}
	for _, d := range found {
		if namer, ok := s.conn.Conn.(memoryNamer); ok && d.Main && d.Memory != "" {
			if d.Memory = namer.MemoryName(); d.Memory == "" {
				continue
			}
		}
		l.reach.databases, l.server = append(l.reach.databases, d), d.Server
	}
	c.join(l.reach.databases)
}

// locateIfOverdue is for a moment between calls, when no deadline is being spent.
func (s *Session) locateIfOverdue() {
	if s.location.overdue {
		ctx, cancel := context.WithTimeout(context.Background(), locateTime)
		defer cancel()
		s.locate(ctx, s.cache.now())
	}
}

var mayAttach = regexp.MustCompile(`(?i)\battach\b`)

// noteAttach is for a statement that may change the session's scope.
func (s *Session) noteAttach(text string) {
	if s.dialect == parameterize.SQLite && mayAttach.MatchString(text) {
		s.location.reach, s.location.stale = &reach{anywhere: true}, true
	}
}

// take widens one of the session's holds.
func (s *Session) take(h *hold, e effect, era uint64) {
	if h.reach = s.location.reach; h.reach == nil {
		s.location.overdue = true
		// One DSN leads to one database, but for a pool that has never reached its own.
		if h.reach = s.cache.reach.Load(); h.reach == nil {
			h.reach = &reach{anywhere: true}
		}
	}
	s.cache.take(h, e, era)
}

func (s *Session) lostWrite() catalog.LostWrite {
	return catalog.LostWrite{Backend: s.state.Backend, User: s.state.User, Sent: s.cache.now() - s.sentAt}
}
