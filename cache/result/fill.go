package result

import (
	"context"
	"database/sql/driver"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/forward"
)

// notes are the reasons that an entry without a result can give.
var notes = []Reason{reasonTooLarge, reasonValueType}

func (r Reason) isNote() bool { return slices.Contains(notes, r) }

// fill records a result as its caller reads it. A connection has one at a time.
type fill struct {
	conn   *connection // nil unless it is under way
	ctx    context.Context
	shape  *shape
	plan   *planner.Plan
	flight *flight
	writer store.Writer
	source *wider.Source
	// took is the time spent waiting for the driver, and not for the caller.
	took time.Duration
	// stepEnded is when the driver gave the last row.
	stepEnded time.Duration
	// users are the session's, if its query is under row-level security. The query itself may show up others.
	users users
	// demanded is set if the caller has asked for the result to be stored.
	demanded bool

	header *store.Header
	// described is set instead of header, if the shape's last result had another.
	described *codec.Header
	// typeCodes and tags are those of the last row, for a Varying header.
	typeCodes []byte
	tags      []codec.Tag
	// values takes the rows that the caller does not read through Next.
	values []driver.Value
	whole  bool
	early  earlyClose // where rows are worked out on demand

	shared *sharedFill

	// comparing is set if the rows go to check, and nothing is stored.
	comparing bool
	check     comparison
}

type sharedFill struct {
	key   Key
	stamp Stamp
	ttl   time.Duration
}

func (f *fill) active() bool { return f.conn != nil }

func (f *fill) begin(r *read, flight *flight) {
	f.conn, f.ctx, f.shape, f.plan, f.flight = r.conn, r.ctx, r.shape, r.plan, flight
	f.source, f.demanded = r.newSource(), r.hint.Refresh
	if r.startWriting(&f.writer); r.plan.Secured {
		f.users = r.conn.users()
	}
	e := f.writer.Entry
	e.Version, e.Asked, e.Stamp = r.version, r.now, r.remote.Stamp
	if e.Snapshot = r.conn.snapshot.stretch; r.inSnapshot {
		e.Asked = r.conn.snapshot.began
	}
	if r.conn.view.traits.StepsAreShort != nil {
		f.early = r.earlyClose()
	}
	if r.shares() {
		f.shared = &sharedFill{r.sharedKey(), r.stamp, max(r.maxAge, r.cache.opts.TTL)}
	}
}

func (f *fill) columns() *codec.Header {
	if f.described != nil {
		return f.described
	}
	return f.header.Header
}

// describe records the metadata of rows that have just been opened.
func (f *fill) describe(rows forward.Rows) {
	f.typeCodes, f.tags = f.typeCodes[:0], f.tags[:0]
	if f.comparing {
		// Only names and values are compared, so the cached header will do for one with its names.
		if !slices.Equal(f.described.Names, rows.Columns()) {
			f.described = codec.Describe(rows, false)
		}
		f.check.live = codec.NewDigest(f.described)
		return
	}
	if f.header = f.shape.header.Load(); f.header == nil || !f.header.Describes(rows) {
		f.described = codec.Describe(rows, f.conn.view.traits.TypesVaryByRow)
	}
	h := f.columns()
	f.conn.proof.begin(h.Names)
	for i := range h.TypeCodes() {
		code, ok := codec.TypeCode(rows, i)
		if !ok {
			f.abandon(reasonValueType)
			return
		}
		f.typeCodes, f.tags = append(f.typeCodes, code), append(f.tags, codec.Time)
	}
	f.writer.Buffer = codec.AppendRecord(f.writer.Buffer, f.typeCodes)
	f.advance()
}

func (f *fill) advance() {
	if f.flight != nil {
		f.flight.progress.Add(1)
	}
}

// add records the current row.
func (f *fill) add(rows forward.Rows, values []driver.Value) {
	if f.comparing {
		f.compare(values)
		return
	}
	w := &f.writer
	if !w.Fits(codec.Bulk(values)) {
		f.abandon(reasonTooLarge)
		return
	}
	ok := len(values) == len(f.columns().Names) && f.updateTypeCodes(rows, values)
	if ok {
		f.conn.proof.add(values)
	}
	start := len(w.Buffer)
	w.Buffer = append(append(w.Buffer, 0), f.typeCodes...)
	for i := 0; ok && i < len(values); i++ {
		w.Buffer, ok = appendCell(w.Buffer, rows, i, values[i])
	}
	w.Buffer = codec.EndRecord(w.Buffer, start)
	w.Entry.Rows++
	switch {
	case !ok:
		f.abandon(reasonValueType)
	case !w.Fits(0):
		f.abandon(reasonTooLarge)
	case !w.Flush():
		f.abandon("")
	default:
		f.advance()
	}
}

// updateTypeCodes brings the looks up to date. One changes only with its value's type, except
// that a time may have been an integer or a text.
func (f *fill) updateTypeCodes(rows forward.Rows, values []driver.Value) bool {
	for i := range f.typeCodes {
		if tag, _ := codec.TagOf(values[i]); tag != f.tags[i] || tag == codec.Time {
			var ok bool
			if f.typeCodes[i], ok = codec.TypeCode(rows, i); !ok {
				return false
			}
			f.tags[i] = tag
		}
	}
	return true
}

// end notes that there are no more rows.
func (f *fill) end(rows forward.Rows) {
	ok := !rows.HasNextResultSet()
	for i := 0; ok && f.described != nil && i < len(f.typeCodes); i++ {
		f.described.Columns[i].NoRow, ok = codec.TypeCode(rows, i)
	}
	if f.whole = ok; !ok {
		f.abandon(reasonValueType)
	}
}

// rows counts those that have been recorded.
func (f *fill) rows() int64 {
	if f.comparing {
		return int64(f.check.live.Rows)
	}
	return int64(f.writer.Entry.Rows)
}

// scratch returns room for one row.
func (f *fill) scratch() []driver.Value {
	n := len(f.columns().Names)
	f.values = slices.Grow(f.values[:0], n)[:n]
	return f.values
}

// finish stores the result, once its rows have closed without an error.
func (f *fill) finish() {
	conn, e := f.conn, f.writer.Entry
	c := conn.cache
	if !f.whole {
		f.abandon("")
		return
	}
	if f.comparing {
		c.store.NoteCost(f.shape.kind, f.took)
		conn.conclude(f.ctx, f.shape, f.plan, &f.check)
		f.reset()
		return
	}
	// The caller's context may have ended with its last row.
	unwatched := conn.watcher != nil && (conn.unservable() != "" || !conn.mayStore(context.WithoutCancel(f.ctx)))
	if unwatched || (f.plan.Secured && conn.users() != f.users) {
		f.drop(landed)
		return
	}
	if f.described != nil {
		header := c.store.Intern(f.described)
		f.header = &header
		f.shape.header.Store(f.header)
	}
	conn.proof.attach(e)
	// Those who wait read it from the store, and so does the shared tier.
	needed := f.demanded || f.shared != nil || c.flights.isAwaited(f.flight)
	// Even if a write has overtaken it, it is right for those who were already waiting.
	if !c.publish(&f.writer, store.Offer{Header: *f.header, Took: f.took, Needed: needed}, f.source) {
		e = nil
	}
	c.flights.leave(f.flight, landed, e)
	if e != nil && f.shared != nil && c.changes.Current(&f.plan.Reads.Set, e.Version) {
		c.share(e, f.shared.key, f.shared.stamp, f.shared.ttl)
	}
	f.reset()
}

// fail gives up the fill for an error of its query.
func (f *fill) fail(err error) {
	if f.comparing {
		f.refused(err)
	}
	f.abandon("")
}

// abandon gives up the fill. A reason is one that would hold for the next attempt
// too, and is remembered for a while.
func (f *fill) abandon(reason Reason) {
	if !f.active() {
		return
	}
	if reason == "" || f.comparing {
		f.drop(failed)
		return
	}
	f.writer.Note(uint8(slices.Index(notes, reason)))
	f.conn.cache.sweepSoon()
	f.drop(landed)
}

func (f *fill) drop(how departure) {
	f.writer.Abandon()
	f.conn.cache.flights.leave(f.flight, how, nil)
	f.reset()
}

func (f *fill) reset() {
	if f.writer.Entry = nil; cap(f.writer.Buffer) > maxKeptBuffer {
		f.writer.Buffer = nil
	}
	clear(f.values)
	*f = fill{writer: f.writer, typeCodes: f.typeCodes, tags: f.tags, values: f.values}
}
