package resulttest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// player makes up statements over a small schema, with values that often collide.
type player struct {
	*rand.Rand
	engine string
	past   []statement
}

type statement struct {
	text string
	args []any
}

func pick[T any](p *player, from ...T) T { return from[p.IntN(len(from))] }

func (p *player) schema() []string {
	return []string{
		"CREATE TABLE t (id integer PRIMARY KEY, k integer, x double precision, s varchar(9))",
		"CREATE TABLE u (id integer PRIMARY KEY, k integer, x double precision, s varchar(9), FOREIGN KEY (k) REFERENCES t (id) ON DELETE CASCADE)",
		"CREATE VIEW w AS SELECT t.id, u.k, u.x, t.s FROM t JOIN u ON u.id = t.id",
	}
}

func (p *player) value(column string) any {
	switch column {
	case "x":
		return pick[any](p, -1.5, 0.0, 0.25, 2.0, 2, 3.5)
	case "s":
		return pick(p, "a", "A", "a ", "b", "1", "é")
	}
	return p.IntN(12)
}

func literal(value any) string {
	if text, ok := value.(string); ok {
		return "'" + text + "'"
	}
	return fmt.Sprint(value)
}

// stored is a value to write, now and then one that compares oddly.
func (p *player) stored(column string) string {
	switch n := p.IntN(40); {
	case n < 4:
		return "NULL"
	case n == 4 && column == "x" && p.engine != mysql.Name:
		return "'NaN'" // on SQLite, a text in a column of numbers
	}
	return literal(p.value(column))
}

func (p *player) write() string {
	table, column := pick(p, "t", "t", "u"), pick(p, "k", "x", "s")
	switch n := p.IntN(40); {
	case n < 22:
		return fmt.Sprintf("INSERT INTO %s VALUES (%d, %s, %s, %s)", table, p.IntN(12), p.stored("k"), p.stored("x"), p.stored("s"))
	case n < 34:
		return fmt.Sprintf("UPDATE %s SET %s = %s WHERE id = %d", table, column, p.stored(column), p.IntN(12))
	case n < 38:
		return fmt.Sprintf("DELETE FROM %s WHERE id = %d", table, p.IntN(12))
	case n == 38:
		return "CREATE INDEX extra ON t (" + column + ")"
	case p.engine == mysql.Name:
		return "DROP INDEX extra ON t"
	}
	return "DROP INDEX extra"
}

func (p *player) read() statement {
	if len(p.past) > 0 && p.IntN(4) == 0 {
		return pick(p, p.past[max(0, len(p.past)-8):]...)
	}
	var s statement
	withArguments := p.IntN(3) == 0
	operand := func(column string) string {
		if p.engine != postgres.Name && p.IntN(12) == 0 {
			column = pick(p, "k", "x", "s") // where the engine converts
		}
		if !withArguments {
			return literal(p.value(column))
		}
		s.args = append(s.args, p.value(column))
		return "?"
	}
	columns := []string{"id", "k", "x", "s"}
	var tests []string
	for range pick(p, 0, 0, 1, 1, 1, 2) {
		column := pick(p, columns...)
		switch p.IntN(6) {
		case 0:
			tests = append(tests, column+" IN ("+operand(column)+", "+operand(column)+")")
		case 1:
			tests = append(tests, column+pick(p, " IS NULL", " IS NOT NULL"))
		default:
			tests = append(tests, column+pick(p, " = ", " < ", " <= ", " > ", " >= ")+operand(column))
		}
	}
	p.Shuffle(len(columns), func(i, j int) { columns[i], columns[j] = columns[j], columns[i] })
	table := pick(p, "t", "t", "t", "u", "w")
	s.text = "SELECT " + pick(p, "*", strings.Join(columns[:1+p.IntN(4)], ", ")) + " FROM " + table
	if len(tests) > 0 {
		s.text += " WHERE " + strings.Join(tests, " AND ")
	}
	order := pick(p, "", "", "id", "id", "id DESC", "k, id", "x DESC, id", "s, id", "k")
	if table == "w" {
		order = "id"
	}
	if order != "" {
		s.text += " ORDER BY " + order
	}
	if order != "" && order != "k" && p.IntN(3) == 0 {
		s.text += fmt.Sprint(" LIMIT ", p.IntN(8), pick(p, "", "", " OFFSET 1"))
	}
	p.past = append(p.past, s)
	return s
}

// anyOrder sorts the rows of an answer whose order SQL leaves open. The statement
// cache may change a plan, and the two databases may lay out their rows differently.
func anyOrder(s statement, a answer) answer {
	if (strings.Contains(s.text, "ORDER BY") && !strings.HasSuffix(s.text, "ORDER BY k")) || a.Failed {
		return a
	}
	slices.SortFunc(a.Rows, func(x, y []any) int { return strings.Compare(fmt.Sprintf("%#v", x), fmt.Sprintf("%#v", y)) })
	if len(a.Rows) > 1 {
		a.Columns = nil // on SQLite they follow the rows
	}
	return a
}

func TestCachedAndBareTwinsAgreeUnderRandomReadsAndWrites(t *testing.T) {
	seeds := 2
	if n, err := strconv.Atoi(os.Getenv("CACHINGSQL_SEEDS")); err == nil {
		seeds = n
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for seed := range uint64(seeds) {
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { playTwins(t, engine, seed) })
		}
	})
}

func playTwins(t *testing.T, engine difftest.Engine, seed uint64) {
	p := &player{Rand: rand.New(rand.NewPCG(seed, 5)), engine: engine.Name}
	f := openDSN(t, engine, newDSN(t, engine), "cache_memory="+[]string{"8MB", "64KB"}[seed%2])
	twin, err := engine.OpenBare(newDSN(t, engine))
	dbtest.Check(t, err)
	dbtest.Check(t, f.bare.Close())
	f.bare = twin
	reader, writer := f.session(), f.session()
	write := func(text string) {
		_, got := writer.via.ExecContext(f.ctx, text)
		if _, want := writer.oracle.ExecContext(f.ctx, text); (got == nil) != (want == nil) {
			t.Fatalf("%s: got %v, want %v", text, got, want)
		}
	}
	for _, text := range p.schema() {
		writer.set(text)
	}
	for range 30 {
		write(p.write())
	}

	inTransaction := false
	for range 1500 {
		switch n := p.IntN(100); {
		case n < 4:
			if text := p.write(); !inTransaction || !strings.Contains(text, "INDEX") {
				write(text)
			}
		case n < 5 && inTransaction:
			write(pick(p, "COMMIT", "COMMIT", "ROLLBACK"))
			inTransaction = false
		case n < 5:
			write("BEGIN")
			inTransaction = true
		default:
			s, on := p.read(), pick(p, reader, reader, reader, writer)
			got, gotErr := ask(f.ctx, on.via, f.sql(s.text), s.args...)
			want, wantErr := ask(f.ctx, on.oracle, f.sql(s.text), s.args...)
			outcome := *f.last.Load()
			if outcome != widerHit || engine.Name == postgres.Name {
				got, want = anyOrder(s, got), anyOrder(s, want)
			}
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("%v: %v\n got %+v (%v)\nwant %+v (%v)", s, outcome, got, gotErr, want, wantErr)
			}
		}
	}
	stats := f.stats()
	t.Logf("%d hits, %d of them wider; %d misses", stats.ResultHits, stats.ResultWiderHits, stats.ResultMisses)
	if stats.ResultWiderHits < 20 || stats.ResultHits-stats.ResultWiderHits < 100 {
		t.Error("the cache was hardly used")
	}
}
