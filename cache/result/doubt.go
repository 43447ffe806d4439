package result

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A write whose answer was lost may still be running, and commit later. So its hold
// outlives the call, until the server says that its connection is gone.
const (
	// doubtLimit ends a doubt whose connection is not seen at work. From then on the
	// write counts as an outside one.
	doubtLimit   = 30 * time.Second
	doubtPoll    = 50 * time.Millisecond
	probeTimeout = 2 * time.Second
	maxDoubts    = 64
)

type doubt struct {
	hold  hold
	write catalog.LostWrite // as of since
	since time.Duration
	// busy is set if a poll has seen the connection at work since the timer was set.
	busy atomic.Bool

	// The timer lets other processes go on, even if this one never polls.
	mu    sync.Mutex
	timer *time.Timer
	ends  []func() // of the shared tier; nil once they have been taken
}

func (d *doubt) takeEnds() []func() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timer.Stop()
	ends := d.ends
	d.ends = nil
	return ends
}

func (d *doubt) timeUp() {
	if !d.busy.Swap(false) {
		for _, end := range d.takeEnds() {
			end()
		}
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ends != nil {
		d.timer.Reset(doubtLimit)
	}
}

type doubts struct {
	count  atomic.Int32
	polled atomic.Int64

	mu   sync.Mutex
	list []*doubt
}

// outcomeUnknown reports whether a statement that ended with err may yet commit.
func (s *Session) outcomeUnknown(err error, ending ending) bool {
	switch {
	case err == nil || s.dialect == parameterize.SQLite || errors.Is(err, driver.ErrSkip) || catalog.IsVerdict(err):
		return false
	case errors.Is(err, driver.ErrBadConn) && ending != commits: // by contract, nothing was sent
		return false
	case catalog.IsServerError(err): // a pooler's, which may answer the next query from another backend
		return true
	}
	// A connection that still answers has finished with what came before.
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	err = s.discard(ctx, "SELECT 1", nil)
	return err != nil && !catalog.IsVerdict(err)
}

// keepInDoubt takes over a hold. Each sibling watches its own part, since this pool
// may fall silent, or be closed.
func (c *Cache) keepInDoubt(h *hold, write catalog.LostWrite) {
	for i := range h.siblings {
		h.siblings[i].cache.keepInDoubt(&h.siblings[i].hold, write)
	}
	h.siblings = nil
	d := &doubt{hold: *h, write: write, since: c.now(), ends: h.ends}
	d.hold.ends, d.hold.unshared = nil, true
	*h = hold{}
	d.mu.Lock()
	d.timer = time.AfterFunc(doubtLimit, d.timeUp)
	d.mu.Unlock()

	c.doubts.mu.Lock()
	var oldest *doubt
	if c.doubts.list = append(c.doubts.list, d); len(c.doubts.list) > maxDoubts {
		// The newest stands in for the oldest, by holding everything for the full time.
		oldest, c.doubts.list = c.doubts.list[0], c.doubts.list[1:]
		d.write.Backend = 0
		d.hold.add(effect{all: true, schema: oldest.hold.schema})
		c.block(&d.hold)
	}
	c.doubts.count.Store(int32(len(c.doubts.list)))
	c.doubts.mu.Unlock()
	if oldest != nil {
		c.end(oldest)
	}
	if c.closed.Load() {
		c.settle(func(*doubt) bool { return true })
	}
}

// settle ends the doubts for which over says so.
func (c *Cache) settle(over func(*doubt) bool) {
	c.doubts.mu.Lock()
	list := slices.Clone(c.doubts.list)
	c.doubts.mu.Unlock()
	for _, d := range list {
		if !over(d) {
			continue
		}
		c.doubts.mu.Lock()
		i := slices.Index(c.doubts.list, d)
		if i >= 0 {
			c.doubts.list = slices.Delete(c.doubts.list, i, i+1)
			c.doubts.count.Add(-1)
		}
		c.doubts.mu.Unlock()
		if i >= 0 {
			c.end(d)
		}
	}
}

func (c *Cache) end(d *doubt) {
	switch ends := d.takeEnds(); {
	case c.closed.Load():
		// It is not over. The shared tier treats it as the write of a process that died.
	case ends == nil:
		c.announce(&d.hold, d.hold.effect) // it may have committed since the timer ended it
	default:
		d.hold.ends = ends
	}
	c.release(&d.hold)
}

// pollDoubts asks the server, through this idle connection, about the writes in doubt.
func (s *Session) pollDoubts(ctx context.Context, now time.Duration) {
	c := s.cache
	last := c.doubts.polled.Load()
	if c.doubts.count.Load() == 0 || last != 0 && now-time.Duration(last) < doubtPoll ||
		c.spareTime(ctx) <= 0 || !c.doubts.polled.CompareAndSwap(last, int64(now)) {
		return
	}
	c.settle(func(d *doubt) bool {
		write := d.write
		write.Sent, write.Lost = write.Sent+now-d.since, now-d.since
		activity, err := c.catalog.Fate(ctx, s.conn, write)
		if err != nil && !catalog.IsServerError(err) {
			return false
		}
		d.busy.Store(activity == catalog.Busy)
		return activity == catalog.Gone || activity == catalog.Idle && now-d.since >= doubtLimit
	})
}
