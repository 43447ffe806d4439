package result

import (
	"database/sql/driver"
	"slices"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/inplace"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/forward"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/host"
)

// This file takes from an insert, or an update by a unique key, the row that it has left. update.go puts that into results.

const (
	// A row counts for a quarter of a query, and for one more part with each bytesPerPart.
	rowCost      = oneQuery / 4
	bytesPerPart = 64
	// maxRowBytes keeps one row from pushing many others out of the log.
	maxRowBytes = 16 << 10
)

// updating is a write shape's record.
type updating struct {
	payoff
	form atomic.Pointer[inplace.Form] // of its last row
}

// newRow is the row of one call.
type newRow struct {
	conn    *connection
	account *updating
	returns *footprint.Returning
	row     inplace.Row
	seen    int
	// isKnown is set once the statement has succeeded, and has given just this row.
	isKnown   bool
	isRefused bool
}

var (
	_ freshness.Update = (*newRow)(nil)
	_ host.RowTaker    = (*newRow)(nil)
)

// updatesInPlace is false with a shared tier, whose word of each write comes back without the row. In another
// encoding than UTF-8, the server might fail to write a value out.
func (c *connection) updatesInPlace() bool {
	return !c.mode.Off && c.cache.opts.Shared == nil && c.view.session.ExactText && c.host.GivesRows()
}

// expectRow returns nil unless the call's row is to be had, and is likely to pay.
func (r *request) expectRow(w *intent) *newRow {
	c, p := r.conn, r.plan
	if p == nil || p.Returns.Row == nil || (p.Returns.Silent && r.returnsRows) || !w.writes.IsWanted() {
		return nil
	}
	isCertain := c.knowsSession(r.now) && r.now < p.Expires && r.hint.Writes == "" && c.openRows == 0
	if !isCertain || !c.updatesInPlace() || !p.Returns.AtMostOne(r.written) || !r.shape.updating.allows() {
		return nil
	}
	row := &newRow{conn: c, account: r.shape.updating, returns: &p.Returns, row: inplace.Row{Profile: c.view.profileID()}}
	row.account.spend(rowCost)
	c.host.AskForRows(row)
	w.writes.WithUpdate(row)
	return row
}

// TakeRow implements [host.RowTaker].
func (n *newRow) TakeRow(inner driver.Rows, values []driver.Value, first int) {
	n.row.Form = nil
	if n.seen++; n.seen > 1 || values == nil {
		return
	}
	bulk := codec.Bulk(values)
	if n.account.spend(int32(min(bulk/bytesPerPart, maxDebt))); bulk > maxRowBytes {
		return
	}
	rows := forward.Rows{Rows: n.conn.withSources(inner)}
	form := n.formOf(rows, first)
	if form.Layout == nil {
		return
	}
	key, hasKey := form.Layout.RowKey(func(i int) driver.Value { return values[i] }, nil)
	if record, ok := recordOf(rows, form.Header, values); ok && hasKey {
		n.row.Form, n.row.Key, n.row.Record = form, key, record
	}
}

// Refused implements [host.RowTaker].
func (n *newRow) Refused() { n.isRefused = true }

func (n *newRow) formOf(rows forward.Rows, first int) *inplace.Form {
	form := n.account.form.Load()
	if form == nil || form.Layout == nil || form.Layout.Table != n.returns.Row.Table || !form.Header.Describes(rows) {
		header := codec.Describe(rows, n.conn.view.traits.TypesVaryByRow)
		names := append(make([]string, first), header.Names[first:]...) // the caller's own columns may have any name
		form = &inplace.Form{Layout: n.returns.Row.Named(names), Header: header, Used: n.account.earn}
		n.account.form.Store(form)
	}
	return form
}

// recordOf returns the current row as a result's body would have it.
func recordOf(rows forward.Rows, header *codec.Header, values []driver.Value) (record []byte, ok bool) {
	record, ok = make([]byte, header.TypeCodes(), 512), true
	for i := 0; ok && i < header.TypeCodes(); i++ {
		record[i], ok = codec.TypeCode(rows, i)
	}
	for i := 0; ok && i < len(values); i++ {
		record, ok = appendCell(record, rows, i, values[i])
	}
	return slices.Clone(record), ok
}

// succeeded is for the end of the statement. n may be nil.
func (n *newRow) succeeded() {
	if n == nil {
		return
	}
	// Had the original text failed too, the fault would have been the caller's.
	if n.isKnown = n.row.Form != nil; n.isRefused {
		n.account.spend(maxDebt)
	}
}

// Table implements [freshness.Update].
func (n *newRow) Table() uint64 {
	if !n.isKnown {
		return 0
	}
	return n.returns.Row.Table
}

// Log implements [freshness.Update].
func (n *newRow) Log(tick uint64) {
	c := n.conn.cache
	n.row.Began = n.conn.writes.sentAt // that of the commit, up to which the row has been locked
	if n.returns.Inserts() {
		c.rows.AddInserted(n.row, tick, c.clock.Now())
	} else {
		c.rows.Add(n.row, tick, c.clock.Now())
	}
}
