package result

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"io"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/forward"
)

// liveRows are the database's rows. The statement is over when they are closed.
type liveRows struct {
	forward.Rows
	conn      *connection
	statement execution
	err       error // the first that the rows gave
	// spent is the time of the fill. It costs nothing if that is a comparison in shadow mode, which
	// reports what serving would save.
	spent time.Duration
	costs bool
	// filling is set if the connection's fill, while it is active, is of these rows.
	filling bool
	// returning is the same for the connection's returning.
	returning bool
	closed    bool
}

// watch wraps the rows of a statement that has started.
func (c *connection) watch(inner driver.Rows, st execution, filling bool) driver.Rows {
	c.openRows++
	// Statements nested in these rows must not rely on what this one is changing.
	c.followCode(&st)
	rows := forward.Rows{Rows: inner}
	costs := filling && (!c.fill.comparing || !c.isShadow())
	if filling {
		rows.Rows = c.withSources(inner)
		c.fill.describe(rows)
	}
	return withScanner(liveRows{Rows: rows, conn: c, statement: st, filling: filling, costs: costs, returning: c.returning.open(inner)}, inner)
}

// fill returns the fill of these rows, or nil.
func (r *liveRows) fill() *fill {
	if f := &r.conn.fill; r.filling && f.active() && !f.whole {
		return f
	}
	return nil
}

func (r *liveRows) Next(dest []driver.Value) error {
	began := r.beginStep()
	err := r.Rows.Next(dest)
	r.endStep(began)
	r.record(dest, err)
	return err
}

// beginStep and endStep add the wait for a row to the cost of the result that is being filled.
func (r *liveRows) beginStep() time.Duration {
	if r.fill() == nil {
		return 0
	}
	return r.conn.cache.clock.Now()
}

func (r *liveRows) endStep(began time.Duration) {
	if f := r.fill(); f != nil {
		f.stepEnded = r.conn.cache.clock.Now()
		f.took += f.stepEnded - began
	}
}

// record takes in the outcome of a step to the next row.
func (r *liveRows) record(values []driver.Value, err error) {
	f := r.fill()
	switch {
	case err != nil && err != io.EOF: //nolint:errorlint // database/sql compares it so
		r.fail(err)
	case r.returning:
		r.conn.returning.add(values, err == nil)
	case f == nil:
	case err == nil:
		began := f.stepEnded // the fill may be given up
		f.add(r.Rows, values)
		r.spent += r.conn.cache.clock.Now() - began
	default:
		f.end(r.Rows)
	}
}

func (r *liveRows) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	if r.filling {
		r.conn.fill.fail(err)
	}
	r.conn.note(connstate.Fail, true)
}

func (r *liveRows) NextResultSet() error {
	if f := r.fill(); f != nil {
		f.abandon("")
	}
	err := r.Rows.NextResultSet()
	if err != nil && !errors.Is(err, io.EOF) {
		r.fail(err)
	}
	return err
}

func (r *liveRows) Close() error {
	if r.closed {
		return r.Rows.Close()
	}
	r.closed = true
	err := r.closeAfterRest()
	if err != nil {
		r.fail(err)
	}
	c := r.conn
	c.openRows--
	if r.filling && c.fill.active() {
		began := c.cache.clock.Now()
		c.fill.finish()
		r.spent += c.cache.clock.Now() - began
	}
	if r.costs {
		c.cache.counters.recording.Add(int64(r.spent))
	}
	if r.returning && r.err == nil {
		c.narrow()
	}
	r.filling, r.returning = false, false
	c.finish(&r.statement, r.err)
	if len(c.uncommitted.unplanned) > 0 && c.busy() == "" && !c.uncommitted.awaitsPlans() {
		// Statements that only ever run nested in others are looked up now.
		c.settle(&c.writes.running)
	}
	c.checkInvariants()
	return err
}

// closeAfterRest completes the fill of a caller who stopped early, as QueryRow
// does. It returns the error that the driver's Close alone would have.
func (r *liveRows) closeAfterRest() error {
	f := r.fill()
	if f == nil || f.ctx.Err() != nil {
		return r.Rows.Close()
	}
	if r.conn.view.traits.StepsAreShort != nil {
		r.stepOn(f)
		if err := r.Rows.Close(); r.err == nil {
			return err
		}
		return nil // Close repeats the error of a row that the caller never asked for
	}
	// A server sends the rest anyway, and Close would meet an error in it.
	var missed error
	for ; f != nil; f = r.fill() {
		if err := r.Next(f.scratch()); err != nil && err != io.EOF && r.conn.cache.dialect.Server.IsReply(err) { //nolint:errorlint // as in record
			missed = err
		}
	}
	return cmp.Or(r.Rows.Close(), missed)
}
