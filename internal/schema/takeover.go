package schema

import (
	"context"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// Birth describes a connection that has sent no statement yet. The zero value is for any other.
type Birth struct {
	// Startup holds all that the client and the server told each other on connecting.
	Startup string
	// Backend is the number that the server gave it. Behind a pooler it is made up.
	Backend int64
	// Age is the time since it began to connect.
	Age time.Duration
}

// Newborn is a connection that knows its Birth.
type Newborn interface{ Birth() Birth }

// SessionConn is a caller's connection.
type SessionConn interface {
	Querier
	Newborn
}

// Origins is a [Server] that can tell, more cheaply than a [Session], its origin: all else
// than a Birth that a new session's state comes from. It is "" if that may be anything.
type Origins interface {
	Origin(ctx context.Context, q Querier) (origin string, backend int64, err error)
	// SessionAndOrigin reads both in one query.
	SessionAndOrigin(ctx context.Context, q Querier, settings ...string) (Session, string, error)
}

// maxNewbornAge leaves an origin little time to change and change back.
const maxNewbornAge = time.Second

// newborns lets a new connection take over the Session of an earlier one.
//
// An origin is read after connecting, and may have changed in between. So it counts only
// for a connection that began after the same origin was first seen.
type newborns struct {
	refused atomic.Bool // the server keeps its origin to itself

	mu   sync.Mutex
	last sibling
}

type sibling struct {
	startup, origin string
	firstSeen       time.Duration
	// session is that of a connection that began after firstSeen. It is good until expires.
	session Session
	expires time.Duration
}

// readSession returns the connection's state, and until when that is good.
func (r *Reader) readSession(ctx context.Context, snapshot *snapshot, now time.Duration, settings []string) (Session, time.Duration, error) {
	server, expires := r.cache.opts.Server, now+r.cache.age
	birth := r.conn.Birth()
	origins, tells := server.(Origins)
	if !tells || snapshot.newborns.refused.Load() || birth.Startup == "" || birth.Age > maxNewbornAge {
		session, err := server.Session(ctx, r, settings...)
		return session, expires, err
	}

	born := now - birth.Age                                     // no later than it really was
	startup := Join(birth.Startup, strconv.Itoa(len(settings))) // names are only ever added
	if last := snapshot.newborns.load(); last.startup == startup && born > last.firstSeen && now < last.expires {
		origin, backend, err := origins.Origin(ctx, r.conn) // with no time limit, as connecting has just taken the same locks
		if err != nil || (origin == last.origin && backend == birth.Backend) {
			last.session.Backend = backend
			return last.session, last.expires, err
		}
	}
	session, origin, err := origins.SessionAndOrigin(ctx, r, settings...)
	if err != nil && server.IsVerdict(err) && !server.IsTimeout(err) {
		snapshot.newborns.refused.Store(true)
		session, err = server.Session(ctx, r, settings...)
		return session, expires, err
	}
	if err == nil && origin != "" && session.Backend == birth.Backend {
		snapshot.newborns.note(sibling{startup, origin, r.cache.opts.Clock.Now(), session, expires}, born)
	}
	return session, expires, err
}

func (n *newborns) load() sibling {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.last
}

func (n *newborns) note(found sibling, born time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch last := &n.last; {
	case last.startup != found.startup || last.origin != found.origin:
		*last = sibling{startup: found.startup, origin: found.origin, firstSeen: found.firstSeen}
	case born > last.firstSeen:
		last.session, last.expires = found.session, found.expires
	}
}
