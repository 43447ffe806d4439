package schema

import (
	"context"
	"time"
)

// The pause after a query that the server gave up on doubles between these.
const (
	minBriefPause = 20 * time.Millisecond
	maxBriefPause = 10 * time.Second
)

// brief is what a [Reader] keeps between calls of Briefly.
type brief struct {
	progress progress
	// cutShort is set if the server has given up on a query.
	cutShort bool
	// pause is 0 unless that happened the last time. The next try waits for resumeAt.
	pause, resumeAt time.Duration
}

// Briefly runs look-ups in time that a call can spare, although that is too little for [Reader.HasTime].
// No query starts after a quarter of it, and the server gives up at a half. Their context is not the
// call's, whose end would cost the connection. What they leave undone is taken up the next time.
func (r *Reader) Briefly(spare time.Duration, lookUps func(context.Context)) {
	b, clock := &r.brief, r.cache.opts.Clock
	if spare < time.Millisecond || clock.Now() < b.resumeAt {
		return
	}
	limit := spare / 2
	if b.pause > 0 { // or a query that needs a little more would never be answered
		limit = spare - spare/8
	}
	start := time.Now()
	r.conn.until, r.conn.lastStart, b.cutShort = start.Add(limit), start.Add(spare/4), false
	defer r.NewCall()
	ctx, cancel := context.WithTimeout(withPatience(context.Background(), spare/8), spare+maxQueryTime)
	defer cancel()

	if server, ok := r.cache.opts.Server.(Impatient); ok {
		server.WithoutWaiting(ctx, r.conn.Querier, func() { lookUps(ctx) })
	} else {
		lookUps(ctx)
	}
	if b.cutShort {
		b.pause = min(max(2*b.pause, minBriefPause), maxBriefPause)
		b.resumeAt = clock.Now() + b.pause
	} else {
		b.pause = 0
	}
}

// Unfinished reports whether a look-up has made headway, and is only waiting for more time.
func (r *Reader) Unfinished() bool { return len(r.brief.progress.replies) > 0 && !r.brief.cutShort }

// resume returns the progress that a look-up of a name is to go on from, or nil.
func (r *Reader) resume(now time.Duration) *progress {
	p := &r.brief.progress
	if r.conn.lastStart.IsZero() {
		*p = progress{since: now}
		return nil
	}
	if len(p.replies) == 0 || p.scope != r.scope || now-p.since > r.cache.age/2 {
		*p = progress{scope: r.scope, since: now}
	}
	return p
}

// expiry returns when the answer of the look-up under way grows old.
func (r *Reader) expiry() time.Duration { return r.brief.progress.since + r.cache.age }
