package difftest

import (
	"strings"
	"testing"
)

// The wrapper takes a compiled function's IMMUTABLE at its word, so these two
// are cached as random() and now() would be if the analysis missed them.
func TestTheHarnessCatchesAValueThatTheCacheHasFrozen(t *testing.T) {
	t.Parallel()
	const setup = `CREATE TABLE t AS SELECT 1 AS id
CREATE FUNCTION dice() RETURNS float8 LANGUAGE internal IMMUTABLE AS 'drandom'
CREATE FUNCTION moment() RETURNS timestamptz LANGUAGE internal IMMUTABLE AS 'now'
`
	for column, frozen := range map[string]bool{
		"dice() AS varying_random": true, "moment() AS varying_clock": true,
		"random() AS varying_random": false, "now() AS varying_clock": false,
	} {
		t.Run(column, func(t *testing.T) {
			script := mustParse(t, setup+"SELECT id, "+column+" FROM t").RepeatReads(ReadRepeats)
			report := Ask(t, Postgres, script).Check(t, Results)
			hits := int(report.Usage.ResultHits)
			if (hits > 0) != frozen || len(report.Differences) < hits || (report.Err() != nil) != frozen {
				t.Errorf("%d result hits, and the report is: %v", hits, report.Err())
			}
			if report.Varying != ReadRepeats {
				t.Errorf("%d calls were checked as varying, want %d", report.Varying, ReadRepeats)
			}
		})
	}
}

// Each script runs on one twin with its first choices, and on the other with its second.
func TestNormalisingHidesNoRealDifference(t *testing.T) {
	t.Parallel()
	const enums = "CREATE TYPE a AS ENUM ('x')\nCREATE TYPE b AS ENUM ('x')\n"
	for name, c := range map[string]struct{ script, first, second, detail string }{
		"an unmarked random value": {"SELECT %", "random()", "random()", "the value"},
		"a value beside a varying one": {
			"SELECT random() AS varying_random, % AS n", "1", "2", "the value at row 1, column 2"},
		"a varying value's type":     {"SELECT % AS varying_clock", "now()", "localtimestamp", "the database type"},
		"a varying value's metadata": {"SELECT random()::% AS varying_random", "numeric(20,15)", "numeric(21,15)", "the metadata"},
		"NULL for a varying value":   {"SELECT % AS varying_random", "random()", "NULL::float8", "the Go type"},
		"one frozen row of two": {
			"SELECT % AS varying_random FROM generate_series(1, 2) g", "random()", "CASE g WHEN 1 THEN random() ELSE 0 END", "the value at row 2"},
		"a clock that should stand still": {
			"@begin\nSELECT % AS varying_clock\n@commit", "now()", "clock_timestamp()", "the value"},
		"another user type":        {enums + "SELECT 'x'::% AS v", "a", "b", "the database type"},
		"another uncommitted type": {"@begin\n" + enums + "SELECT 'x'::a AS v, 'x'::% AS w\n@commit", "a", "b", "the database type"},
		"a dropped type of the same name": {
			enums + "SELECT 'x'::a\nDO $$BEGIN %; END$$\nSELECT 'x'::a", "DROP TYPE a; CREATE TYPE a AS ENUM ('x')", "NULL", "the database type"},
		"a table named like a twin": {"SELECT * FROM %", "test_1000001", "test_1000002", "the error message"},
	} {
		t.Run(name, func(t *testing.T) {
			with := func(choice string) *Oracle {
				return Ask(t, Postgres, mustParse(t, strings.ReplaceAll(c.script, "%", choice)).RepeatReads(2))
			}
			first := with(c.first)
			report := Compare(first.script, first.Outcomes(), with(c.second).Outcomes())
			if len(report.Differences) == 0 || !strings.HasPrefix(report.Differences[0].Detail, c.detail) {
				t.Errorf("want a difference in %s, got: %v", c.detail, report.Err())
			}
		})
	}
}

func TestTwinsAgreeOnUserTypesAndOnTheirOwnNames(t *testing.T) {
	t.Parallel()
	for engine, c := range map[*Engine]struct {
		script     string
		normalised int
	}{
		&Postgres: {`CREATE TEMP TABLE scratch (id int NOT NULL)
INSERT INTO scratch VALUES (NULL)
SELECT scratch, 1::money FROM scratch
SELECT 1::money
@begin
CREATE TYPE mood AS ENUM ('x')
SELECT 'x'::mood, '{x}'::mood[]
@rollback`, 3},
		&MySQL: {"SELECT * FROM nowhere", 1},
	} {
		t.Run(engine.Name, func(t *testing.T) {
			report := Ask(t, *engine, mustParse(t, c.script)).Check(t, Always)
			if report.Err() != nil || report.Normalised != c.normalised {
				t.Errorf("%d calls were normalised, want %d; differences: %v", report.Normalised, c.normalised, report.Err())
			}
		})
	}
}
