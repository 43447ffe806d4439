package main

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"io"
	"runtime"
	"strconv"
	"testing"

	"github.com/DataDog/go-sqllexer"
	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/parameterize"
)

const scannedText = "SELECT o.id, o.total, c.name, c.email FROM orders o JOIN customers c ON c.id = o.customer_id " +
	"WHERE o.state = 'shipped' AND o.total > 99.95 AND o.region_id IN (3, 17, 42) AND c.tenant_id = 48213 " +
	"ORDER BY o.created_at DESC, o.id DESC LIMIT 25 OFFSET 50"

func (s *suite) scanner() string {
	const target = 4
	var scan parameterize.Scanned
	var hashes uint64
	obfuscator := sqllexer.NewObfuscator()
	ours := contender{do: func(*client) {
		scan.Scan(parameterize.PostgreSQL, scannedText)
		hashes += xxh3.Hash(scan.Key)
	}}
	theirs := contender{do: func(*client) { obfuscator.Obfuscate(scannedText, sqllexer.WithDBMS(sqllexer.DBMSPostgres)) }}
	r := s.compare(1, theirs, ours)
	allocations := func(c contender) string { return fmt.Sprint(testing.AllocsPerRun(100, func() { c.do(nil) })) }

	t := newTable(fmt.Sprintf("a %d-byte query", len(scannedText)), "time", "allocations", withGoal("speed", target))
	t.row("go-sqllexer's obfuscator", duration(r[0].mean()), allocations(theirs), times(1))
	t.row("scan and hash the key", duration(r[1].mean()), allocations(ours), against(r[1].speed(r[0]), target))
	return t.String()
}

// idle is a driver that does nothing, and answers each query with one row.
type idle struct{}

func (idle) Open(string) (sqldriver.Conn, error)               { return idle{}, nil }
func (d idle) Connect(context.Context) (sqldriver.Conn, error) { return d, nil }
func (idle) Driver() sqldriver.Driver                          { return idle{} }
func (idle) Prepare(string) (sqldriver.Stmt, error)            { return idle{}, nil }
func (idle) Begin() (sqldriver.Tx, error)                      { return nil, sqldriver.ErrSkip }
func (idle) Close() error                                      { return nil }
func (idle) NumInput() int                                     { return -1 }
func (idle) Query([]sqldriver.Value) (sqldriver.Rows, error)   { return &idleRows{}, nil }

func (idle) Exec([]sqldriver.Value) (sqldriver.Result, error) { return sqldriver.ResultNoRows, nil }

func (idle) QueryContext(context.Context, string, []sqldriver.NamedValue) (sqldriver.Rows, error) {
	return &idleRows{}, nil
}

type idleRows struct{ done bool }

var idleColumns = []string{"email", "region_id"}

func (*idleRows) Columns() []string { return idleColumns }
func (*idleRows) Close() error      { return nil }

func (r *idleRows) Next(dest []sqldriver.Value) error {
	if r.done {
		return io.EOF
	}
	dest[0], dest[1], r.done = "user1@example.com", int64(1), true
	return nil
}

func liveHeap() float64 {
	var stats runtime.MemStats
	for range 3 { // clean-ups run after one collection, and free in the next
		runtime.GC()
		runtime.Gosched()
	}
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / (1 << 20)
}

// heap floods a pool of the default size with distinct texts.
func (s *suite) heap() string {
	t := newTable("texts", "heap after 1 million", "after 2 million")
	for _, flood := range []struct {
		name string
		text func(i int) string
	}{
		{"one shape", func(i int) string { return "SELECT a, b FROM t WHERE id = " + strconv.Itoa(i) }},
		{"each a new shape", func(i int) string { return "SELECT a, b AS c" + strconv.Itoa(i) + " FROM t" }},
		{"every tenth a new shape", func(i int) string {
			return "SELECT a, b AS c" + strconv.Itoa(i/10) + " FROM t WHERE id = " + strconv.Itoa(i)
		}},
	} {
		base := liveHeap()
		db := sql.OpenDB(must(driver.WrapConnector(idle{}, driver.Config{Dialect: parameterize.SQLite})))
		cells, sent := []string{flood.name}, 0
		for _, total := range []int{s.count(1e6), s.count(2e6)} {
			for ; sent < total; sent++ {
				drain(must(db.Query(flood.text(sent))))
			}
			cells = append(cells, fmt.Sprintf("%.1f MB", liveHeap()-base))
		}
		closeAll(db)
		t.row(cells...)
	}
	return t.String()
}
