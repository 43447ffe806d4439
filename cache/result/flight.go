package result

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
)

// How long a miss waits for another connection's query.
const (
	// firstPatience is for the first leader's whole result. It doubles with each takeover.
	firstPatience = 2 * time.Second
	maxTakeovers  = 3
	// stallPatience is for the next row, once a leader's caller has the rows.
	stallPatience = 200 * time.Millisecond
	flightPoll    = 50 * time.Millisecond
)

// flight is a query that identical misses wait for.
//
// They get their first row only when the result is whole. If they followed it row
// by row, the leader's failure would leave them in the middle of a result that no
// other query is sure to continue. When a leader fails or stalls, one of them runs
// the query on its own connection, and whichever leader is done first serves all.
type flight struct {
	hash uint64
	// These are the first leader's, and so no later than any other's.
	version uint64
	asked   time.Duration
	stamp   string
	// progress counts the present leader's answer and rows.
	progress atomic.Uint32

	// The rest is guarded by flights.mu.
	leaders, takeovers int8
	over               bool
	seen               uint32 // progress, as of seenAt
	seenAt, since      time.Duration
	entry              *store.Entry
	changed            chan struct{} // made by the first to wait
}

type flights struct {
	mu     sync.Mutex
	byHash map[uint64]*flight
}

// join returns a flight to lead, or the entry that another has filled. With
// neither, the caller is on its own.
func (fs *flights) join(r *read) (*flight, *store.Entry) {
	// The other query may be waiting for a lock that this transaction holds, or be of another snapshot.
	if r.conn.isShadow() || r.conn.isOpenOnServer() {
		return nil, nil
	}
	fs.mu.Lock()
	f := fs.byHash[r.hash]
	if f == nil || r.hint.Refresh || r.fresh(r.conn.proof.call, f.version, f.asked, f.stamp) != "" {
		f = &flight{hash: r.hash, version: r.version, asked: r.now, stamp: r.remote.Stamp, leaders: 1, since: r.now}
		fs.byHash[r.hash] = f
		fs.mu.Unlock()
		return f, nil
	}
	fs.mu.Unlock()

	defer func(start time.Time) { r.conn.host.Waited(time.Since(start)) }(time.Now())
	poll := time.NewTicker(flightPoll)
	defer poll.Stop()
	for {
		changed, leads := fs.check(f, r.cache.clock.Now())
		switch {
		case leads:
			return f, nil
		case changed == nil:
			return nil, f.entry
		}
		select {
		case <-changed:
		case <-poll.C:
		case <-r.ctx.Done():
			return nil, nil
		}
	}
}

// check returns what to wait on, or nil if the flight is over or the caller now leads it.
func (fs *flights) check(f *flight, now time.Duration) (changed chan struct{}, leads bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if progress := f.progress.Load(); progress != f.seen {
		f.seen, f.seenAt = progress, now
	}
	rowsStopped := f.seen > 0 && now-f.seenAt >= stallPatience
	stalled := rowsStopped || now-f.since >= firstPatience<<f.takeovers
	switch {
	case f.over:
		return nil, false
	case f.leaders > 0 && !stalled:
		if f.changed == nil {
			f.changed = make(chan struct{})
		}
		return f.changed, false
	case f.takeovers == maxTakeovers:
		fs.end(f, nil)
		return nil, false
	}
	f.leaders++
	f.takeovers++
	f.progress.Store(0)
	f.seen, f.since = 0, now
	return nil, true
}

// isAwaited reports whether any call has waited for the flight, which may be nil.
func (fs *flights) isAwaited(f *flight) bool {
	if f == nil {
		return false
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return f.changed != nil || f.takeovers > 0
}

// departure is how a leader leaves its flight.
type departure bool

const (
	// landed ends the flight: there is a result, or there is no use in waiting for one.
	landed departure = true
	// failed lets another take over.
	failed departure = false
)

func (fs *flights) leave(f *flight, how departure, entry *store.Entry) {
	if f == nil {
		return
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	f.leaders--
	switch {
	case f.over:
	case how == landed || (f.leaders == 0 && f.changed == nil && f.takeovers == 0):
		fs.end(f, entry)
	case f.leaders == 0:
		// Those who wait elect the next leader. They may all have left, so nobody else may join.
		fs.unlist(f)
		f.wake()
	}
}

func (fs *flights) end(f *flight, entry *store.Entry) {
	f.over, f.entry = true, entry
	fs.unlist(f)
	f.wake()
}

func (fs *flights) unlist(f *flight) {
	if fs.byHash[f.hash] == f {
		delete(fs.byHash, f.hash)
	}
}

func (f *flight) wake() {
	if f.changed != nil {
		close(f.changed)
		f.changed = nil
	}
}
