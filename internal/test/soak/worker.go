package main

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
)

// worker is a client. It alone writes its rows, so it knows the right answers.
type worker struct {
	db       *sql.DB
	report   *report
	random   *rand.Rand
	firstID  int
	counters [rowsPerWorker]counter
}

// counter bounds a row's column n, to which each write adds one. The bounds part
// when a connection is lost with a write on its way. A write that runs twice, or
// is dropped, breaks them.
type counter struct{ least, most int64 }

func (c *counter) check(id int, n int64) error {
	if n < c.least || n > c.most {
		return fmt.Errorf("row %d counts %d writes, want %d to %d", id, n, c.least, c.most)
	}
	c.least, c.most = n, n // a backend that reports its end commits nothing afterwards
	return nil
}

// write records the attempt of one write.
func (c *counter) write(attempt func() error) error {
	c.most++
	err := attempt()
	if err == nil {
		c.least++
	}
	return err
}

// step runs one random operation on one of the worker's rows.
func (w *worker) step(ctx context.Context) error {
	operations := []func(context.Context, int, *counter) error{
		w.readLiteral, w.readArgument, w.readRareShape, w.writeAlone, w.writeInTransaction, w.countPrepared,
	}
	row := w.random.IntN(rowsPerWorker)
	err := operations[w.random.IntN(len(operations))](ctx, w.firstID+row, &w.counters[row])
	w.report.operations.Add(1)
	if lostConnection(err) {
		w.report.lost.Add(1)
		return nil
	}
	return err
}

// lostConnection reports whether err is one that a killed backend gives.
func lostConnection(err error) bool {
	if pgErr := (*pgconn.PgError)(nil); errors.As(err, &pgErr) {
		return pgErr.Code == "57P01" // admin_shutdown
	}
	return slices.ContainsFunc(
		[]error{sqldriver.ErrBadConn, pgconn.ErrConnClosed, io.ErrUnexpectedEOF, io.EOF, syscall.ECONNRESET, syscall.EPIPE},
		func(target error) bool { return errors.Is(err, target) })
}

type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// readRow runs a SELECT *, whose columns come and go, and returns n and v.
func readRow(ctx context.Context, q querier, id int, query string, args ...any) (n int64, v any, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", query, err)
		}
	}()
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return 0, nil, err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	if !rows.Next() {
		if err := rows.Err(); err != nil {
			return 0, nil, err
		}
		return 0, nil, sql.ErrNoRows
	}
	columns, err := rows.Columns()
	if err != nil {
		return 0, nil, err
	}
	var gotID, extra int
	targets := []any{&gotID, &n, &v}
	if slices.Contains(columns, "extra") {
		targets = append(targets, &extra)
	}
	if err := rows.Scan(targets...); err != nil {
		return 0, nil, err
	}
	if gotID != id {
		return 0, nil, fmt.Errorf("got row %d, want %d", gotID, id)
	}
	return n, v, nil
}

func (w *worker) read(ctx context.Context, id int, c *counter, query string, args ...any) error {
	n, _, err := readRow(ctx, w.db, id, query, args...)
	if err != nil {
		return err
	}
	return c.check(id, n)
}

func (w *worker) readLiteral(ctx context.Context, id int, c *counter) error {
	return w.read(ctx, id, c, fmt.Sprintf("SELECT * FROM item WHERE id = %d", id))
}

func (w *worker) readArgument(ctx context.Context, id int, c *counter) error {
	return w.read(ctx, id, c, "SELECT * FROM item WHERE id = $1", id)
}

// readRareShape has more shapes than the limit on prepared statements, so it
// keeps the cache evicting.
func (w *worker) readRareShape(ctx context.Context, id int, c *counter) error {
	return w.read(ctx, id, c, fmt.Sprintf("SELECT * FROM item alias%d WHERE id = $1", w.random.IntN(2*maxPrepared)), id)
}

// paddedNumber returns a value that text keeps as it is and int does not, so
// that a stale parameter type shows.
func (w *worker) paddedNumber() string { return fmt.Sprintf("00%d", 1+w.random.IntN(1000)) }

func checkStored(sent, stored string, isText bool) error {
	want := sent
	if !isText {
		want = strings.TrimLeft(sent, "0")
	}
	if stored != want {
		return fmt.Errorf("%q was stored as %q, want %q", sent, stored, want)
	}
	return nil
}

// writeAlone returns the same types whatever v is, so PostgreSQL itself would
// not notice that the statement is stale.
func (w *worker) writeAlone(ctx context.Context, id int, c *counter) error {
	sent := w.paddedNumber()
	query := fmt.Sprintf("UPDATE item SET n = n + 1, v = '%s' WHERE id = %d RETURNING v::text, pg_typeof(v) = 'text'::regtype", sent, id)
	var stored string
	var isText bool
	if err := c.write(func() error { return w.db.QueryRowContext(ctx, query).Scan(&stored, &isText) }); err != nil {
		return fmt.Errorf("%s: %w", query, err)
	}
	return checkStored(sent, stored, isText)
}

// writeInTransaction reads its write back while its lock keeps the schema still.
func (w *worker) writeInTransaction(ctx context.Context, id int, c *counter) error {
	tx, err := w.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // fails only once the transaction is over

	sent := w.paddedNumber()
	query, args := "UPDATE item SET n = n + 1, v = $1 WHERE id = $2", []any{sent, id}
	if w.random.IntN(2) == 0 {
		query, args = fmt.Sprintf("UPDATE item SET n = n + 1, v = '%s' WHERE id = %d", sent, id), nil
	}
	if _, err := tx.ExecContext(ctx, query, args...); err != nil {
		return fmt.Errorf("%s: %w", query, err)
	}
	n, v, err := readRow(ctx, tx, id, fmt.Sprintf("SELECT * FROM item WHERE id = %d", id))
	if err != nil {
		return err
	}
	_, isText := v.(string)
	if err := errors.Join(c.check(id, n-1), checkStored(sent, fmt.Sprint(v), isText)); err != nil {
		return err
	}
	if w.random.IntN(4) == 0 {
		return tx.Rollback()
	}
	return c.write(tx.Commit)
}

func (w *worker) countPrepared(ctx context.Context, _ int, _ *counter) error {
	var prepared int
	if err := w.db.QueryRowContext(ctx, "SELECT count(*) FROM pg_prepared_statements").Scan(&prepared); err != nil {
		return err
	}
	w.report.mu.Lock()
	defer w.report.mu.Unlock()
	w.report.mostPrepared = max(w.report.mostPrepared, prepared)
	if prepared > maxPrepared {
		return fmt.Errorf("a connection holds %d prepared statements, want at most %d", prepared, maxPrepared)
	}
	return nil
}

// audit checks the worker's rows through another driver, after the run.
func (w *worker) audit(outside *sql.DB) error {
	for row := range w.counters {
		id := w.firstID + row
		n, _, err := readRow(context.Background(), outside, id, "SELECT * FROM item WHERE id = $1", id)
		if err != nil {
			return err
		}
		if err := w.counters[row].check(id, n); err != nil {
			return err
		}
	}
	return nil
}
