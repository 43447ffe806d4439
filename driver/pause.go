package driver

import (
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// pauseTime leaves the server's statements to other clients for a while.
	pauseTime = time.Minute
	// giveBackTime is how long the pool's statements may take to leave the server.
	// MySQL does not answer a close, and a busy connection sends its own later.
	giveBackTime = time.Second
)

// pause gives the server back every statement that is not in use, and stops preparing.
func (p *Pool) pause() {
	if !p.paused() && p.sumTallies().entries > 0 {
		p.givingBackUntil.Store(int64(clock() + giveBackTime))
	}
	p.pausedUntil.Store(int64(clock() + pauseTime))
	p.epoch.Add(1)
	p.mu.Lock()
	conns := slices.Collect(maps.Keys(p.conns))
	p.mu.Unlock()
	for _, c := range conns {
		c.idle.ifResting(c.checkEpoch)
	}
}

func (p *Pool) paused() bool {
	until := p.pausedUntil.Load()
	if until != 0 && clock() > time.Duration(until) {
		p.pausedUntil.CompareAndSwap(until, 0)
		return false
	}
	return until != 0
}

// rest is for a connection that goes back to the pool, and may have been busy when that paused.
func (c *conn) rest() {
	c.idle.rest()
	if c.pool.paused() {
		c.idle.ifResting(c.checkEpoch)
	}
}

// awaitGiveBack waits for up to the given time, and reports whether the server
// may have room by then for a statement that it has just refused.
func (p *Pool) awaitGiveBack(ctx context.Context, wait time.Duration) bool {
	left := time.Duration(p.givingBackUntil.Load()) - clock()
	if left <= 0 {
		return false
	}
	select {
	case <-time.After(min(wait, left)):
		return true
	case <-ctx.Done():
		return false
	}
}
