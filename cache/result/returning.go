package result

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/internal/footprint"
)

// returning reads from a write's RETURNING rows which keys it has written. Until they
// have come, the write counts for all that its text allows. The zero value is idle.
type returning struct {
	plan   *planner.Plan
	call   footprint.Values
	holder footprint.Holder
	// row is set if the whole row is wanted too.
	row *newRow
	// reading is set once the rows are open, and whole once no further one can follow.
	reading, whole bool
}

// expect is for each statement that is sent. It drops what an earlier one was waiting for.
func (t *returning) expect(p *planner.Plan, call footprint.Values, row *newRow) {
	t.plan, t.call, t.row, t.reading, t.whole = nil, nil, row, false, false
	if p != nil && p.Returns.Keys && len(call) > 0 {
		t.plan, t.call = p, call
	}
}

// open reports whether these rows are to be shown to add, and their end to narrow.
func (t *returning) open(rows driver.Rows) bool {
	if t.reading = t.plan != nil; t.reading {
		t.holder.Reset(&t.plan.Keys, rows.Columns())
	}
	return t.reading || t.row != nil
}

// add takes in a row, or the end.
func (t *returning) add(row []driver.Value, isRow bool) {
	if !t.reading {
		return
	}
	if isRow {
		t.holder.Add(row)
	}
	t.whole = !isRow || t.plan.Returns.AtMostOne(t.call)
}

// narrow is for rows that have closed without an error.
func (c *connection) narrow() {
	t := &c.returning
	if t.reading && t.whole {
		returned := t.holder.Finish(t.call, nil)
		c.uncommitted.known.Narrow(t.call, returned)
		c.cache.changes.Narrow(&c.writes.running, t.call, returned)
	}
	t.row.succeeded()
	t.expect(nil, nil, nil)
}
