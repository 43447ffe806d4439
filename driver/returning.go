package driver

import (
	"context"
	"database/sql/driver"
	"slices"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/forward"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file has a write return all columns of its table, for the result cache alone to see.

// marker names a column that comes between the caller's own and the table's, whose number may change at any time.
const marker = "cachingsql_row"

// These start on a new line, since a text may end in a comment.
const (
	returnAll  = "\nRETURNING NULL AS " + marker + ", *"
	returnMore = "\n, NULL AS " + marker + ", *"
)

// runReturning reports false if nothing has run. Only a cached statement can prove that, so it uses no other.
func (x *call) runReturning(ctx context.Context) (reply dialect.Reply, ran bool, err error) {
	c, original := x.conn, x.Call
	defer c.returningScan.Forget()
	longer := x.findLonger()
	if longer == nil {
		return reply, false, nil
	}
	defer func() {
		original.Guarding = x.Guarding
		x.Call = original
	}()
	x.Scan, x.Facts, x.Description, x.Exec, x.Original = &c.returningScan, longer.Facts, &longer.Memo.description, false, x.Scan.Text

	c.checkEpoch()
	variant := x.chooseVariant(longer)
	if variant == nil {
		return reply, false, nil
	}
	reply, err = x.runVariant(ctx, variant)
	switch refusal, taker := dialect.RefusalOf(err), x.taker; {
	case refusal != nil:
		if x.noteRefusal(refusal); !refusal.Routine {
			taker.Refused()
		}
		return dialect.Reply{}, false, nil
	case original.Exec:
		reply.Result, err = c.returner.AsExec(ctx, reply.Rows, err, func(rows driver.Rows, values []driver.Value) {
			taker.TakeRow(rows, values, ownColumns(rows)+1)
		})
		reply.Rows = nil
	case err == nil:
		reply.Rows = exposeOwn(&ownRows{Rows: forward.Rows{Rows: reply.Rows}, taker: taker, width: ownColumns(reply.Rows)})
	}
	return reply, true, err
}

// findLonger scans the longer text, and returns its shape or nil.
func (x *call) findLonger() *shape {
	if x.shape == nil || x.hints.bypass {
		return nil
	}
	c, addition := x.conn, returnAll
	if x.Facts.ReturnsRows {
		addition = returnMore
	}
	for statement := range parameterize.Split(c.pool.dialect, x.Scan.Text) {
		c.returningScan.Scan(c.pool.dialect, statement+addition)
	}
	if c.returningScan.Obstacle != "" {
		return nil
	}
	longer, _ := c.pool.shapes.Find(&c.returningScan)
	// On SQLite a text may end in a comment that is never closed, which takes in the addition.
	if longer == nil || len(longer.Facts.Tree().Tokens) <= len(x.Facts.Tree().Tokens) {
		return nil
	}
	return longer
}

// ownColumns counts those that the caller has asked for.
func ownColumns(rows driver.Rows) (count int) {
	for i, name := range rows.Columns() {
		if name == marker {
			count = i
		}
	}
	return count
}

// ownRows shows the caller its own columns.
type ownRows struct {
	forward.Rows
	taker  host.RowTaker
	width  int
	values []driver.Value
}

func (r *ownRows) Columns() []string { return slices.Clip(r.Rows.Columns()[:r.width]) }

func (r *ownRows) Next(dest []driver.Value) error {
	if r.values == nil {
		r.values = make([]driver.Value, len(r.Rows.Columns()))
	}
	r.values[r.width] = marker // until the driver gets as far as its NULL
	err := r.Rows.Next(r.values)
	switch {
	case err == nil:
		r.taker.TakeRow(r.Rows.Rows, r.values, r.width+1)
	case r.values[r.width] == nil: // the value that it could not convert is none of the caller's
		r.taker.TakeRow(r.Rows.Rows, nil, r.width+1)
	default:
		return err
	}
	copy(dest, r.values[:r.width])
	return nil
}
