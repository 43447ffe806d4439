package otel_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/otel"
)

func eventsOf(span tracetest.SpanStub) string {
	var names []string
	for _, event := range span.Events {
		names = append(names, event.Name)
	}
	return strings.Join(names, " ")
}

func namesOf(spans tracetest.SpanStubs) string {
	var names []string
	for _, span := range spans {
		names = append(names, span.Name)
	}
	return strings.Join(names, "; ")
}

func TestEachCallIsOneClientSpanUnderItsCaller(t *testing.T) {
	for system, open := range engines {
		t.Run(system, func(t *testing.T) {
			db := open(t, "")
			seen := observe(t, db)
			text := "SELECT name FROM users WHERE id = ?"
			if system == "postgresql" {
				text = "SELECT name FROM users WHERE id = $1"
			}
			ctx, parent := seen.tracers.Tracer("test").Start(t.Context(), "request")
			const calls = 5
			for range calls {
				rows, err := dbtest.Format(db.QueryContext(ctx, text, 2))
				dbtest.Check(t, err)
				dbtest.Equal(t, "rows", rows, "bob")
			}
			spans := seen.takeSpans(calls)
			for _, span := range spans {
				dbtest.Equal(t, "name", span.Name, "SELECT users")
				dbtest.Equal(t, "kind", span.SpanKind, trace.SpanKindClient)
				dbtest.Equal(t, "status", span.Status.Code, codes.Unset)
				dbtest.Equal(t, "parent", span.Parent.SpanID(), parent.SpanContext().SpanID())
				dbtest.Equal(t, "trace", span.SpanContext.TraceID(), parent.SpanContext().TraceID())
				dbtest.Equal(t, "scope", span.InstrumentationScope.Name, "github.com/cachingsql/cachingsql/otel")
			}
			pool := dbtest.Pool(t, db)
			want := map[string]string{
				"db.system.name": system, "db.namespace": pool.Database(), "db.operation.name": "SELECT",
				"db.query.summary": "SELECT users", "db.query.text": text,
				"cachingsql.shape.id": pool.Statements()[0].ShapeID, "cachingsql.statement.status": "hit",
			}
			if got := asMap(spans[calls-1].Attributes); !maps.Equal(got, want) {
				t.Errorf("got  %v\nwant %v", got, want)
			}
		})
	}
}

func TestAPrepareIsAnEventOfTheCallThatNeededIt(t *testing.T) {
	db := openSQLite(t, "&cache_parameterize=always")
	seen := observe(t, db)
	for i, want := range []struct{ status, reason, lifted, events string }{
		{"miss", "not_yet_repeated", "", ""},
		{"miss", "prepared", "true", "cachingsql.prepare"},
		{"hit", "", "true", ""},
	} {
		dbtest.Text(t, db, fmt.Sprintf("SELECT name FROM users WHERE id = %d", i))
		span := seen.takeSpans(1)[0]
		dbtest.Equal(t, "events", eventsOf(span), want.events)
		wantAttributes(t, span.Attributes, map[string]string{
			"cachingsql.statement.status": want.status, "cachingsql.statement.reason": want.reason,
			"cachingsql.statement.lifted": want.lifted, "db.namespace": "shop.db",
		})
	}
}

func TestARetryIsAnEventAndNotAnError(t *testing.T) {
	dsn := testserver.PostgresDSN(t)
	db := withUsers(t, dbtest.Open(t, "cachingpg", dsn))
	dbtest.Warm(t, db, db, "SELECT * FROM users WHERE id = %d")
	dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), "ALTER TABLE users ADD COLUMN age int")

	seen := observe(t, db)
	dbtest.Equal(t, "rows", dbtest.Text(t, db, "SELECT * FROM users WHERE id = 1"), "1|ann|NULL")
	span := seen.takeSpans(1)[0]
	dbtest.Equal(t, "events", eventsOf(span), "cachingsql.retry")
	dbtest.Equal(t, "status", span.Status.Code, codes.Unset)
	wantAttributes(t, span.Attributes, map[string]string{"cachingsql.statement.reason": "stale_statement", "error.type": ""})
}

func TestSpansFollowAResultThroughItsLife(t *testing.T) {
	const read = "SELECT name FROM users WHERE id = 1"
	for system, open := range engines {
		t.Run(system, func(t *testing.T) {
			db := open(t, "&cache_results=all")
			seen := observe(t, db)
			for _, step := range []struct {
				text, status, reason string
				invalidates          bool
			}{
				{read, "miss", "absent", false},
				{read, "hit", "", false},
				{"UPDATE users SET name = 'di' WHERE id = 1", "bypass", "not_a_read", true},
				{read, "miss", "invalidated", false},
				{"/* cache:skip */ " + read, "bypass", "skip_hint", false},
			} {
				dbtest.Text(t, db, step.text)
				// The cache's own catalog queries are not the caller's calls.
				span := seen.takeSpans(1)[0]
				wantAttributes(t, span.Attributes, map[string]string{"cachingsql.result.status": step.status, "cachingsql.result.reason": step.reason})
				dbtest.Equal(t, "invalidation by "+step.text, strings.Contains(eventsOf(span), "cachingsql.invalidate"), step.invalidates)
			}
		})
	}
}

func TestAMismatchIsAnEventWithoutValues(t *testing.T) {
	const read = "SELECT name FROM users WHERE id = 4711"
	dsn := filepath.Join(t.TempDir(), "shop.db")
	db, outside := dbtest.Open(t, "cachingsqlite", dsn+"?cache_results=shadow"), dbtest.Open(t, "sqlite", dsn)
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO users VALUES (4711, 'ann')")
	for range 3 {
		dbtest.Text(t, db, read)
	}
	seen := observe(t, db)
	dbtest.Text(t, db, read)
	dbtest.Exec(t, outside, "UPDATE users SET name = 'bob'")
	dbtest.Text(t, db, read)

	spans := seen.takeSpans(2)
	dbtest.Equal(t, "events before the write", strings.Contains(eventsOf(spans[0]), "mismatch"), false)
	wantAttributes(t, spans[0].Attributes, map[string]string{"cachingsql.result.status": "hit", "cachingsql.result.verified": "true"})
	dbtest.Equal(t, "events", eventsOf(spans[1]), "cachingsql.mismatch")
	got := asMap(spans[1].Events[0].Attributes)
	dbtest.Equal(t, "has an age", got["cachingsql.result.age_seconds"] > "0", true)
	delete(got, "cachingsql.result.age_seconds")
	want := map[string]string{
		"cachingsql.shape.id": asMap(spans[1].Attributes)["cachingsql.shape.id"], "cachingsql.result.tables": "users",
		"db.query.text": "SELECT name FROM users WHERE id = ?",
	}
	if !maps.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	dbtest.Equal(t, "the counter", total(seen.metrics()["cachingsql.result.mismatches"]), 1)
}

func TestATransactionsStepsAreSpansAndItsCommitInvalidates(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	seen := observe(t, db)
	ctx, parent := seen.tracers.Tracer("test").Start(t.Context(), "request")
	for _, end := range []func(*sql.Tx) error{(*sql.Tx).Commit, (*sql.Tx).Rollback} {
		tx, err := db.BeginTx(ctx, nil)
		dbtest.Check(t, err)
		_, err = tx.ExecContext(ctx, "DELETE FROM users")
		dbtest.Check(t, err)
		dbtest.Check(t, end(tx))
	}
	spans := seen.takeSpans(6)
	dbtest.Equal(t, "names", namesOf(spans), "BEGIN; DELETE users; COMMIT; BEGIN; DELETE users; ROLLBACK")
	for _, span := range spans {
		dbtest.Equal(t, "parent of "+span.Name, span.Parent.SpanID(), parent.SpanContext().SpanID())
		dbtest.Equal(t, "invalidation by "+span.Name, strings.Contains(eventsOf(span), "cachingsql.invalidate"), span.Name == "COMMIT")
	}
}

func TestASpanLastsFromTheCallToTheClosingOfItsRows(t *testing.T) {
	db := openSQLite(t, "")
	seen := observe(t, db)
	before := time.Now()
	rows, err := db.Query("SELECT name FROM users")
	dbtest.Check(t, err)
	const held = 50 * time.Millisecond
	time.Sleep(held)
	seen.takeSpans(0)
	dbtest.Check(t, rows.Close())
	after := time.Now()

	span := seen.takeSpans(1)[0]
	took := span.EndTime.Sub(span.StartTime)
	if span.StartTime.Before(before) || span.EndTime.After(after) || took < held {
		t.Errorf("the span runs from %v to %v, the call from %v to %v", span.StartTime, span.EndTime, before, after)
	}
	dbtest.Equal(t, "the recorded duration", seen.durations()[0].Sum, took.Seconds())
}

func TestAFailureCarriesTheDatabasesCode(t *testing.T) {
	for _, c := range []struct {
		system, text string
		args         []any
		code         string
	}{
		{"sqlite", "INSERT INTO users VALUES (4, 'ann')", nil, "2067"},
		{"sqlite", "SELECT * FROM missing WHERE id = ?", []any{1}, "1"},
		{"postgresql", "INSERT INTO users VALUES (4, 'ann')", nil, "23505"},
		{"postgresql", "SELECT * FROM missing WHERE id = $1", []any{1}, "42P01"},
		{"postgresql", "SELECT 1 / (3 - id) FROM users", nil, "22012"}, // after the first rows
		{"mysql", "INSERT INTO users VALUES (4, 'ann')", nil, "1062"},
		{"mysql", "SELECT * FROM missing WHERE id = ?", []any{1}, "1146"}, // as database/sql prepares it
	} {
		t.Run(c.system+" "+c.code, func(t *testing.T) {
			db := engines[c.system](t, "")
			seen := observe(t, db)
			if _, err := dbtest.Format(db.Query(c.text, c.args...)); err == nil {
				t.Fatal("no error")
			}
			span := seen.takeSpans(1)[0]
			dbtest.Equal(t, "status", span.Status, sdktrace.Status{Code: codes.Error})
			want := map[string]string{"error.type": c.code, "db.response.status_code": c.code}
			wantAttributes(t, span.Attributes, want)
			wantAttributes(t, seen.durations()[0].Attributes.ToSlice(), want)
		})
	}
}

func TestAFailureWithoutACodeCarriesItsType(t *testing.T) {
	db := openPostgres(t, "")
	seen := observe(t, db)
	if _, err := db.Exec("SELECT $1::int, $2::int", 1); err == nil {
		t.Fatal("no error")
	}
	wantAttributes(t, seen.takeSpans(1)[0].Attributes, map[string]string{"error.type": "*errors.errorString", "db.response.status_code": ""})

	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if _, err := db.ExecContext(ctx, "SELECT pg_sleep(20)"); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatal(err)
	}
	wantAttributes(t, seen.takeSpans(1)[0].Attributes, map[string]string{"error.type": "context.DeadlineExceeded", "db.response.status_code": ""})
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 2)
}

func TestATextWithNoKnownKeywordIsNamedAfterTheDatabase(t *testing.T) {
	db := openSQLite(t, "")
	seen := observe(t, db)
	if _, err := db.Exec("FROBNICATE users"); err == nil {
		t.Fatal("no error")
	}
	span := seen.takeSpans(1)[0]
	dbtest.Equal(t, "name", span.Name, "shop.db")
	wantAttributes(t, span.Attributes, map[string]string{"db.operation.name": "", "db.query.summary": "", "cachingsql.shape.id": ""})
}

func TestALongOrBrokenTextIsMadeFitForExport(t *testing.T) {
	db := openSQLite(t, "")
	dbtest.Exec(t, db, "CREATE TABLE t\xff (id INTEGER)")
	seen := observe(t, db)
	dbtest.Text(t, db, "SELECT id AS x"+strings.Repeat("é", 5000)+" FROM t\xff")
	span := seen.takeSpans(1)[0]
	dbtest.Equal(t, "name", span.Name, "SELECT t_")
	text := asMap(span.Attributes)["db.query.text"]
	if len(text) > 4096 || !utf8.ValidString(text) || !strings.HasPrefix(text, "SELECT id AS xéé") || !strings.HasSuffix(text, "...") {
		t.Errorf("got %d bytes: %q", len(text), text)
	}
}

func TestAFilterDropsSpansButNotMetrics(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	seen := observe(t, db, otel.WithSpanFilter(func(_ context.Context, event driver.Event) bool {
		return event.Result.Status != driver.Hit
	}))
	for range 5 {
		dbtest.Text(t, db, "SELECT name FROM users")
	}
	wantAttributes(t, seen.takeSpans(1)[0].Attributes, map[string]string{"cachingsql.result.status": "miss"})
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 5)
}

// recordingSampler keeps nothing, and remembers what it was last asked.
type recordingSampler struct{ asked sdktrace.SamplingParameters }

func (s *recordingSampler) Description() string { return "recording" }

func (s *recordingSampler) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	s.asked = p
	return sdktrace.SamplingResult{Decision: sdktrace.Drop}
}

func TestTheSamplerSeesTheKeywordAndThePool(t *testing.T) {
	db, sampler := openSQLite(t, ""), &recordingSampler{}
	seen := newTelemetry(t, sdktrace.WithSampler(sampler))
	seen.attach(db)
	dbtest.Text(t, db, "SELECT name FROM users")
	seen.takeSpans(0)
	dbtest.Equal(t, "name", sampler.asked.Name, "SELECT")
	wantAttributes(t, sampler.asked.Attributes, map[string]string{"db.system.name": "sqlite", "db.namespace": "shop.db"})
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 1)
}

func TestGivenAttributesAreAddedAndOverrideThePools(t *testing.T) {
	db := openSQLite(t, "")
	seen := observe(t, db, otel.WithAttributes(attribute.String("db.namespace", "main")), otel.WithAttributes(attribute.Int("shard", 3)))
	dbtest.Text(t, db, "SELECT 1")
	want := map[string]string{"db.system.name": "sqlite", "db.namespace": "main", "shard": "3"}
	wantAttributes(t, seen.takeSpans(1)[0].Attributes, want)
	wantAttributes(t, seen.durations()[0].Attributes.ToSlice(), want)
	wantAttributes(t, points(seen.metrics()["cachingsql.statement.hits"])[0].Attributes.ToSlice(), want)
}

func TestConcurrentCallsAreEachReportedOnce(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	const workers, calls = 8, 60
	db.SetMaxOpenConns(workers)
	seen := observe(t, db)
	texts := []string{"SELECT name FROM users WHERE id = %d", "VALUES (%d)", "SELECT %d FROM missing"}
	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for i := range calls {
				_, err := dbtest.Format(db.Query(fmt.Sprintf(texts[i%3], i%7)))
				dbtest.Equal(t, "failure", err != nil, i%3 == 2)
			}
		})
	}
	seen.metrics()
	group.Wait()
	seen.takeSpans(workers * calls)
	dbtest.Equal(t, "calls timed", seen.timedCalls(), workers*calls)
}
