package result_test

import (
	"context"
	"database/sql/driver"
	"io"
	"testing"

	"github.com/cachingsql/cachingsql/cache/result"
)

// oneRow answers at once, so that a benchmark shows the cache's own cost.
type oneRow struct{ read bool }

var (
	oneRowColumns = []string{"id", "v"}
	oneRowValues  = []driver.Value{int64(123456), "a short text"}
)

func (r *oneRow) Query(context.Context) (driver.Rows, error)  { r.read = false; return r, nil }
func (r *oneRow) Exec(context.Context) (driver.Result, error) { return driver.ResultNoRows, nil }
func (r *oneRow) Columns() []string                           { return oneRowColumns }
func (r *oneRow) Close() error                                { return nil }

func (r *oneRow) Next(dest []driver.Value) error {
	if r.read {
		return io.EOF
	}
	r.read = true
	copy(dest, oneRowValues)
	return nil
}

func benchmarkQueryRow(b *testing.B, distinct int64, want result.Status) {
	c := connect(b, newCache(b, result.Options{}), newFile(b))
	call, run, dest := c.call("SELECT id, v FROM a WHERE id = ?"), &oneRow{}, make([]driver.Value, 2)
	call.Args = []driver.NamedValue{{Ordinal: 1}}
	var n int64
	b.ReportAllocs()
	for b.Loop() {
		call.Args[0].Value = n % distinct
		rows, outcome, err := c.Query(context.Background(), call, run)
		if n++; err != nil || (n > 1 && outcome.Status != want) || len(rows.Columns()) != 2 || rows.Next(dest) != nil || rows.Close() != nil {
			b.Fatal(outcome, err)
		}
	}
}

func BenchmarkOneRowHit(b *testing.B)  { benchmarkQueryRow(b, 1, result.Hit) }
func BenchmarkOneRowMiss(b *testing.B) { benchmarkQueryRow(b, 1<<62, result.Miss) }

func BenchmarkWrite(b *testing.B) {
	c := connect(b, newCache(b, result.Options{}), newFile(b))
	call, run := c.call("UPDATE a SET v = 1"), &oneRow{}
	b.ReportAllocs()
	for b.Loop() {
		if _, outcome, err := c.Exec(context.Background(), call, run); err != nil || !outcome.Invalidated {
			b.Fatal(outcome, err)
		}
	}
}
