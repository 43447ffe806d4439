package result

import (
	"context"
	"database/sql/driver"
	"math/rand/v2"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// A hit that is verified goes to the database, and its caller gets that answer. The connection's
// fill reads along as it does for a miss, but sums the rows up instead of storing them.
//
// A difference is a mismatch only if nothing else can explain it: SQL must settle the part that
// differs, and the cache must still take its result for fresh after the database has answered.

// origin is what the freshness of a result that has been opened rests on.
type origin struct {
	values footprint.Values
	asked  time.Duration
	stamp  string
	// entry holds it, or the wider result that it was worked out from. It may be nil.
	entry *store.Entry
}

// comparison is a verified hit, while the database's rows arrive.
type comparison struct {
	origin
	hash, version uint64
	uncutBelow    int64
	cached, live  codec.Digest
}

func (c *connection) samples() bool {
	return c.mode.Verify > 0 && rand.Float64() < c.mode.Verify //nolint:gosec // a sample needs no secret
}

// verify runs a call that could have been served with the given rows.
func (r *read) verify(run Runner, rows *storedRows, outcome Outcome) (driver.Rows, Outcome, error) {
	r.conn.fill.beginComparing(r, rows)
	live, _, err := r.run(run, true)
	if r.conn.verified = true; !r.conn.isShadow() || err != nil {
		outcome.Saved = 0
	}
	return live, outcome, err
}

func (r *read) originOfRows() origin {
	if e := r.entry; e != nil {
		return origin{r.plan.Keys.Own(e.Values), e.Asked, e.Stamp, e}
	}
	return *r.origin
}

// digest reads and closes the rows.
func (r *storedRows) digest() codec.Digest {
	defer r.Close() //nolint:errcheck // it cannot fail
	d := codec.NewDigest(r.header)
	for row, more := r.body.Next(); more; row, more = r.body.Next() {
		d.Add(row[r.header.TypeCodes():])
	}
	return d
}

func (f *fill) beginComparing(r *read, cached *storedRows) {
	f.conn, f.ctx, f.shape, f.plan, f.comparing, f.described = r.conn, r.ctx, r.shape, r.plan, true, cached.header
	f.check = comparison{origin: r.originOfRows(), hash: r.hash, version: r.version, uncutBelow: r.shape.uncutBelow(r.call), cached: cached.digest()}
	if r.conn.view.traits.StepsAreShort != nil {
		f.early = r.earlyClose()
	}
}

// compare takes in one of the database's rows.
func (f *fill) compare(values []driver.Value) {
	cells, ok := f.writer.Buffer[:0], true
	for i := 0; ok && i < len(values); i++ {
		cells, ok = codec.AppendValue(cells, values[i])
	}
	if f.writer.Buffer = cells; ok {
		f.check.live.Add(cells)
	} else {
		f.abandon("")
	}
}

// difference returns the freedom that the database would need to give both answers.
func (c *comparison) difference(sorted bool) footprint.Freedom {
	switch a, b := &c.cached, &c.live; {
	case a.Names != b.Names:
		return footprint.AnyAnswer + 1
	case a.Rows != b.Rows:
		return footprint.AnyAnswer
	case a.Set != b.Set:
		return footprint.AnyRows
	case a.List != b.List && sorted:
		return footprint.AnyOrder
	}
	return footprint.NoFreedom
}

// freedom returns what the database had in this call.
func (c *comparison) freedom(l footprint.Freedoms) footprint.Freedom {
	freedom := l.Cut
	if int64(c.live.Rows) < c.uncutBelow {
		freedom = l.Uncut
	}
	if l.Sums && (c.cached.HasFloats || c.live.HasFloats) {
		freedom = max(freedom, footprint.AnyRows)
	}
	return freedom
}

// conclude judges a comparison that has seen all rows.
func (c *connection) conclude(ctx context.Context, sh *shape, p *planner.Plan, check *comparison) {
	cache := c.cache
	cache.counters.verified.Add(1)
	difference := check.difference(p.Freedoms.Sorted)
	if difference == footprint.NoFreedom {
		return
	}
	// The caller's context may have ended with its last row.
	isFresh := difference > check.freedom(p.Freedoms) && c.stillTrusts(context.WithoutCancel(ctx), p, check)
	if !isFresh {
		cache.counters.undecided.Add(1)
		cache.dropDiffering(p, check, usage.Unexplained)
		return
	}
	cache.dropDiffering(p, check, usage.Reset)
	c.reportOrQueue(&pendingMismatch{shape: sh, plan: p, origin: check.origin, version: check.version, found: cache.clock.Now(), time: time.Now()})
}

// stillTrusts reports whether a call that arrived now would take the result for fresh, its age apart.
func (c *connection) stillTrusts(ctx context.Context, p *planner.Plan, check *comparison) bool {
	if c.unservable() != "" || !c.isWatched(ctx) || check.entry.HasLapsed(c.cache.clock.Now()) {
		return false
	}
	r := read{request: &request{conn: c, cache: c.cache, ctx: ctx, plan: p, now: c.cache.clock.Now()}}
	if c.cache.opts.Shared != nil && r.askShared() != "" {
		return false
	}
	return r.fresh(check.values, check.version, r.now, check.stamp) == ""
}

// refused takes in an error of the query. One from the database may be a timeout, but may also
// show that a column or a privilege is gone.
func (f *fill) refused(err error) {
	c := f.conn.cache
	isDatabases := c.dialect.Server.IsReply(err) || (f.conn.view.traits.InProcess && !isSkip(err))
	if isDatabases && f.ctx.Err() == nil {
		c.counters.verified.Add(1)
		c.counters.undecided.Add(1)
		c.dropDiffering(f.plan, &f.check, usage.Unexplained)
	}
}

// dropDiffering blames the next miss on a write that the cache knows of, or else on the given author.
func (c *Cache) dropDiffering(p *planner.Plan, check *comparison, author usage.Author) {
	culprit := c.changes.Blame(&p.Reads, check.values, check.version)
	if culprit == (usage.Culprit{Author: usage.Reset}) {
		culprit.Author = author
	}
	c.writes.Note(check.hash, culprit)
	if e := c.store.Find(check.hash); e != nil && e.Asked <= check.asked {
		c.store.Drop(e, saving.Invalidated)
	}
	if check.entry != nil {
		c.store.Drop(check.entry, saving.Invalidated)
	}
}
