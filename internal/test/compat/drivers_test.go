package compat

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lib/pq"
	"github.com/mattn/go-sqlite3"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/parameterize"
)

var (
	libpq = difftest.Engine{Name: "postgres", Bare: "postgres", NewDSN: difftest.Postgres.NewDSN}
	mattn = difftest.Engine{Name: "sqlite", Bare: "sqlite3", NewDSN: func(tb testing.TB) string {
		return "file:" + filepath.Join(tb.TempDir(), "twin.db") + "?_journal_mode=wal&_synchronous=off&_busy_timeout=0"
	}}

	libpqPlain   = register("libpq", libpq, driver.Config{})
	libpqDialect = register("libpq-dialect", libpq, driver.Config{Dialect: parameterize.PostgreSQL})
	mattnPlain   = register("mattn", mattn, driver.Config{})
	mattnDialect = register("mattn-dialect", mattn, driver.Config{Dialect: parameterize.SQLite})
)

func register(name string, engine difftest.Engine, config driver.Config) difftest.Engine {
	if engine.Bare == "postgres" {
		sql.Register(name, driver.Wrap(&pq.Driver{}, config))
	} else {
		sql.Register(name, driver.Wrap(&sqlite3.SQLiteDriver{}, config))
	}
	engine.Wrapped = name
	return engine
}

func TestMain(m *testing.M) { testserver.Main(m) }

func TestOurCasesGiveTheBareAnswersOnOtherDrivers(t *testing.T) {
	t.Parallel()
	for _, engine := range []difftest.Engine{libpqPlain, libpqDialect, mattnPlain, mattnDialect} {
		t.Run(engine.Wrapped, func(t *testing.T) {
			t.Parallel()
			var total difftest.Usage
			for _, file := range difftest.Cases(t, "../../../testdata", engine) {
				t.Run(file.Name, func(t *testing.T) {
					report := difftest.Ask(t, engine, file.Script.RepeatReads(difftest.ReadRepeats)).Check(t, difftest.Always)
					if engine.Bare == libpq.Bare {
						expectDocumented(t, &report, documented[file.Name])
					}
					if err := report.Err(); err != nil {
						t.Error(err)
					}
					total.Add(report.Usage)
				})
			}
			t.Log(total)
			hasDialect := engine.Wrapped == libpqDialect.Wrapped || engine.Wrapped == mattnDialect.Wrapped
			if total.Calls > 0 && (total.Hits == 0 || (total.Lifted > 0) != hasDialect) {
				t.Error("want statement hits, and lifted literals only with a dialect")
			}
		})
	}
}

// documented lists, by case file, the statements that go stale on lib/pq after
// an outside change, as docs/compatibility.md says they do.
var documented = map[string][]string{
	// A new table shadows the old one.
	"catalog": {"SELECT s FROM u WHERE id = 1"},
	// An enum's label is renamed.
	"retyped": {"SELECT id FROM t WHERE m = ANY('{m12}') ORDER BY id"},
	"schema":  {"SELECT id FROM t WHERE m = 'm1'", "SELECT id FROM t WHERE m = 'm2' AND id > 0"},
}

// expectDocumented takes the statements' differences out of the report. Each
// must have one, so that neither the list nor the docs outlive a limit.
func expectDocumented(t *testing.T, report *difftest.Report, statements []string) {
	t.Helper()
	for _, statement := range statements {
		before := len(report.Differences)
		report.Differences = slices.DeleteFunc(report.Differences, func(d difftest.Difference) bool {
			return d.Step.SQL == statement && !d.Got.Failed()
		})
		if len(report.Differences) == before {
			t.Errorf("%s no longer differs: remove it here and from the docs", statement)
		}
	}
}

// hazards are faults that statement caches over these drivers are known for.
var hazards = map[string]string{
	"a parameter takes the column's new type": `
CREATE TABLE m (id int, v int)
INSERT INTO m VALUES ($1, $2) @args <<1..12>>, <<"01..12">>
UPDATE m SET v = <<'001..012'>> WHERE id = <<1..12>>
SELECT id FROM m WHERE v = $1 @args <<"001..012">>
@outside DROP TABLE m
@outside CREATE TABLE m (id int, v text)
INSERT INTO m VALUES ($1, $2) @args <<1..2>>, <<"01..02">>
UPDATE m SET v = '007' WHERE id = 2
SELECT id FROM m WHERE v = $1 @args <<"01"|"007">>
SELECT * FROM m ORDER BY id`,

	"SELECT * shows a new column, in a transaction too": `
CREATE TABLE m (id int)
INSERT INTO m VALUES (1), (2)
SELECT * FROM m WHERE id = $1 @args <<1..12>>
@outside ALTER TABLE m ADD COLUMN second int DEFAULT 2
SELECT * FROM m WHERE id = $1 @args <<1..12>>
@outside ALTER TABLE m ADD COLUMN third int DEFAULT 3
@begin
INSERT INTO m (id) VALUES (3)
SELECT * FROM m WHERE id = $1 @args <<1..12>>
ALTER TABLE m ADD COLUMN fourth int DEFAULT 4
SELECT * FROM m WHERE id = $1 @args <<1..12>>
@commit
SELECT * FROM m ORDER BY id`,

	"every statement of a script runs": `
CREATE TABLE m (id int)
INSERT INTO m VALUES (<<1|1|1|1..12>>); INSERT INTO m VALUES (<<2|2|2|2..13>>)
INSERT INTO m VALUES ($1); INSERT INTO m VALUES (0) @args <<1..12>>
@prepared INSERT INTO m VALUES (<<1|1|1>>); INSERT INTO m VALUES (99)
SELECT count(*) FROM m; SELECT max(id) FROM m WHERE id < <<1|1|1|1..12>>
SELECT id FROM m WHERE id >= 0 ORDER BY id LIMIT <<100|100|100>>`,
}

func TestKnownHazardsGiveTheBareAnswers(t *testing.T) {
	t.Parallel()
	for _, engine := range []difftest.Engine{libpqPlain, libpqDialect, mattnPlain, mattnDialect} {
		t.Run(engine.Wrapped, func(t *testing.T) {
			var total difftest.Usage
			for name, text := range hazards {
				t.Run(name, func(t *testing.T) {
					script, err := difftest.Parse("hazard", text)
					if err != nil {
						t.Fatal(err)
					}
					oracle := difftest.Ask(t, engine, script)
					for _, config := range []difftest.Config{difftest.Adaptive, difftest.Always} {
						report := oracle.Check(t, config)
						if err := report.Err(); err != nil {
							t.Errorf("%s: %v", config.Name, err)
						}
						total.Add(report.Usage)
					}
				})
			}
			if total.Calls > 0 && total.Hits == 0 {
				t.Errorf("the cache went unused: %v", total)
			}
		})
	}
}

func TestCopyInLoadsEveryBatch(t *testing.T) {
	t.Parallel()
	const batches, rows = 4, 50
	for _, engine := range []difftest.Engine{libpqPlain, libpqDialect} {
		t.Run(engine.Wrapped, func(t *testing.T) {
			db := must(engine.OpenWrapped(engine.NewDSN(t), difftest.Always))(t)
			defer db.Close()
			db.SetMaxOpenConns(1)
			must(db.Exec("CREATE TABLE loaded (id int PRIMARY KEY, s text)"))(t)

			load := func(batch int) error {
				tx := must(db.Begin())(t)
				defer tx.Rollback()
				stmt := must(tx.Prepare(pq.CopyIn("loaded", "id", "s")))(t) //nolint:staticcheck // deprecated, but what applications call
				for i := range rows {
					must(stmt.Exec(batch*rows+i, fmt.Sprintf("it's\t%d", i)))(t)
				}
				if _, err := stmt.Exec(); err != nil {
					return err
				}
				check(t, stmt.Close())
				return tx.Commit()
			}
			for batch := range batches {
				check(t, load(batch))
				if err := load(batch); pq.As(err) == nil || pq.As(err).Code != "23505" {
					t.Errorf("loading batch %d again: got %v, want a unique violation", batch, err)
				}
				var count int
				check(t, db.QueryRow(`SELECT count(*) FROM loaded WHERE s = E'it''s\t' || id % 50`).Scan(&count))
				if want := (batch + 1) * rows; count != want {
					t.Errorf("%d rows, want %d", count, want)
				}
			}
			if usage := must(difftest.UsageOf(db))(t); usage.Hits == 0 {
				t.Errorf("the cache went unused: %v", usage)
			}
		})
	}
}
