package difftest

import (
	"database/sql"
	"reflect"
	"strings"
	"testing"
)

func mustParse(t *testing.T, text string) Script {
	t.Helper()
	script, err := Parse("inline", text)
	if err != nil {
		t.Fatal(err)
	}
	return script
}

// Each pair is a statement and what a careless wrapper might send in its place.
func TestTheHarnessSeesEachKindOfDifference(t *testing.T) {
	t.Parallel()
	const setup = `CREATE TABLE t (id int PRIMARY KEY, k int UNIQUE, s varchar(4))
INSERT INTO t VALUES (1, 2, 'a'), (2, 1, 'b')
`
	type pair struct{ original, careless, detail string }
	for engine, pairs := range map[*Engine][]pair{
		&Postgres: {
			{"SELECT id FROM t WHERE id < 1.5", "SELECT id FROM t WHERE id < $1 @args 1.5", "the number of rows"},
			{"SELECT 1.50 AS n", "SELECT $1::numeric AS n @args 1.50", "the value"},
			{"SELECT -2147483648 AS n", "SELECT -$1::int8 AS n @args 2147483648", "the database type"},
			{"SELECT s FROM t", "SELECT s::varchar(5) FROM t", "the metadata"},
			{"SELECT id FROM t WHERE s = 1", `SELECT id FROM t WHERE s = $1 @args "1"`, "the error code"},
			{"SELECT 'x'::int", "SELECT 'y'::int", "the error message"},
			{"INSERT INTO t VALUES (NULL, 3)", "INSERT INTO t VALUES (NULL, 4)", "the error's fields"},
			{"UPDATE t SET k = k", "UPDATE t SET k = k WHERE id = 1", "RowsAffected"},
		},
		&SQLite: {
			{"SELECT 1", "SELECT ? @args 1", "the name of column"},
			{"SELECT k FROM t NOT INDEXED ORDER BY 1", "SELECT k FROM t NOT INDEXED ORDER BY ? @args 1", "the value"},
			{"INSERT INTO t VALUES (1, 3, '')", "INSERT INTO t VALUES (3, 1, '')", "the error code"},
			{"VALUES (1), (2)", "VALUES (1), (2.0)", "the Go type"},
		},
		&MySQL: {
			{"SELECT id + 0.1 AS n FROM t", "SELECT id + ? AS n FROM t @args 0.1", "the database type"},
			{"SELECT nothing", "SELECT FROM", "the error code"},
			{"DO last_insert_id(1)", "UPDATE t SET k = last_insert_id(k)", "LastInsertId"},
		},
	} {
		t.Run(engine.Name, func(t *testing.T) {
			original, careless := setup, setup
			for _, p := range pairs {
				original += p.original + "\n"
				careless += p.careless + "\n"
			}
			script := mustParse(t, original)
			report := Compare(script, Ask(t, *engine, script).Outcomes(), Ask(t, *engine, mustParse(t, careless)).Outcomes())
			if len(report.Differences) != len(pairs) {
				t.Fatalf("want %d differences, got: %v", len(pairs), report.Err())
			}
			for i, p := range pairs {
				if got := report.Differences[i].Detail; !strings.HasPrefix(got, p.detail) {
					t.Errorf("%s: reported %q, want %s", p.original, got, p.detail)
				}
			}
		})
	}
}

func TestACaseExpandsToOneStepForEachValue(t *testing.T) {
	got := mustParse(t, "# comment\n@other @fails SELECT <<'a09..10'|''>>\n IN ([[<<1|2>> x b#]]) @args n=<<1.5|null>>, \"x\"\n\n@commit")
	step := func(text string, n any) Step {
		return Step{Origin: "inline:2", Session: Other, Call: Query, SQL: text, Args: []any{sql.Named("n", n), "x"}, Fails: true}
	}
	want := Script{
		step("SELECT 'a09'\n IN (b1)", 1.5), step("SELECT 'a10'\n IN (b1, b2)", nil), step("SELECT ''\n IN (b1)", 1.5),
		{Origin: "inline:5", Call: Commit},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%vwant\n%v", got, want)
	}
}

func TestAReadIsRepeatedWithEachListedValueAndTheLastOfARange(t *testing.T) {
	got := mustParse(t, "SELECT <<1..3|9>>\nDELETE FROM t").RepeatReads(2).String()
	if want := "SELECT 1\nSELECT 2\nSELECT 3\nSELECT 3\nSELECT 9\nSELECT 9\nDELETE FROM t\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestAMalformedCaseIsRejectedWithItsLine(t *testing.T) {
	for _, text := range []string{"@typo SELECT 1", "SELECT ? @args x", "SELECT <<30000000001..10>>", "SELECT <<1..30000000000>>"} {
		if _, err := Parse("file", "\n"+text); err == nil || !strings.HasPrefix(err.Error(), "file:2: ") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
