package otel_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/interner"
	"github.com/cachingsql/cachingsql/otel"
)

func TestDurationsAreSplitByOutcomeInBucketsFromAMicrosecond(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	seen := observe(t, db)
	for range 4 {
		dbtest.Text(t, db, "SELECT name FROM users")
	}
	dbtest.Equal(t, "unit", seen.metrics()["db.client.operation.duration"].Unit, "s")
	got := map[string]uint64{}
	for _, point := range seen.durations() {
		got[point.Attributes.Encoded(attribute.DefaultEncoder())] = point.Count
		for _, bound := range []float64{1e-6, 10e-6, 100e-6, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10} {
			dbtest.Equal(t, fmt.Sprint("a bucket up to ", bound), slices.Contains(point.Bounds, bound), true)
		}
	}
	const common = "db.namespace=shop.db,db.operation.name=SELECT,db.system.name=sqlite"
	want := map[string]uint64{
		"cachingsql.result.status=miss,cachingsql.statement.status=miss," + common: 1,
		"cachingsql.result.status=hit," + common:                                   3,
	}
	if !maps.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestAnExemplarPointsToTheCallsSpan(t *testing.T) {
	db := openSQLite(t, "")
	seen := observe(t, db)
	dbtest.Text(t, db, "SELECT 1")
	id := seen.takeSpans(1)[0].SpanContext.SpanID()
	if exemplars := seen.durations()[0].Exemplars; len(exemplars) != 1 || !slices.Equal(exemplars[0].SpanID, id[:]) {
		t.Errorf("got %v, want one of span %v", exemplars, id)
	}
}

func TestEveryRowOfShowCacheStatsIsAMetricOfTheSameValue(t *testing.T) {
	db := openSQLite(t, "&cache_results=all&cache_statements=3&cache_shapes=16")
	seen := observe(t, db)
	for i := range 400 {
		dbtest.Text(t, db, fmt.Sprintf("SELECT name AS n%d FROM users WHERE id = %d", i/10, i%4))
		dbtest.Text(t, db, fmt.Sprintf("SELECT random() FROM users WHERE id = %d", i))
		if i%50 == 7 {
			dbtest.Exec(t, db, fmt.Sprintf("UPDATE users SET name = 'n%d' WHERE id = 1", i))
		}
	}
	metrics, listing := seen.metrics(), dbtest.Text(t, db, "SHOW CACHE STATS")
	// A sweep may have freed results in between.
	for total(metrics["cachingsql.result.entries"]) != int64(dbtest.Stats(t, db).ResultEntries) {
		metrics, listing = seen.metrics(), dbtest.Text(t, db, "SHOW CACHE STATS")
	}
	for row := range strings.SplitSeq(listing, ";") {
		name, value, _ := strings.Cut(row, "|")
		if strings.HasPrefix(name, "result_miss_") || strings.HasPrefix(name, "result_bypass_") {
			continue // reasons are attributes
		}
		metric, found := metrics["cachingsql."+strings.Replace(name, "_", ".", 1)]
		if !found {
			t.Errorf("%s has no metric", name)
			continue
		}
		// The garbage collector changes the interner at any moment.
		if !strings.HasPrefix(name, "interner_") {
			dbtest.Equal(t, name, fmt.Sprint(total(metric)), value)
		}
		isSize := slices.ContainsFunc([]string{"entries", "bytes", "dirty", "pinned", "names"}, func(s string) bool { return strings.HasSuffix(name, s) })
		mayFall := isSize || name == "result_saved_microseconds"
		dbtest.Equal(t, name+" only grows", metric.Data.(metricdata.Sum[int64]).IsMonotonic, !mayFall)
	}
	for name := range strings.FieldsSeq(`statement.hits statement.misses statement.bypasses statement.evictions statement.lifted
		shape.hits shape.misses shape.evictions shape.bytes result.hits result.misses result.bypasses result.invalidations
		result.bytes result.raw_bytes result.stored_bytes result.saved_microseconds page.hits page.bytes page.capacity interner.misses interner.bytes`) {
		if total(metrics["cachingsql."+name]) == 0 {
			t.Errorf("the load did not move %s", name)
		}
	}
}

func TestBypassesAreCountedByReason(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	seen := observe(t, db)
	for range 3 {
		dbtest.Text(t, db, "SELECT random() FROM users")
	}
	dbtest.Exec(t, db, "DELETE FROM users; DELETE FROM users")
	byReason := func(tier string) map[string]int64 {
		counts := map[string]int64{}
		for _, point := range points(seen.metrics()["cachingsql."+tier+".bypasses"]) {
			counts[asMap(point.Attributes.ToSlice())["cachingsql."+tier+".reason"]] = point.Value
		}
		return counts
	}
	dbtest.Equal(t, "volatile functions", byReason("result")["volatile_function"], 3)
	dbtest.Equal(t, "scripts", byReason("statement")["script"], 1)
}

func TestNewTablesAndKeywordsMakeNoNewSeries(t *testing.T) {
	db := openSQLite(t, "")
	seen := observe(t, db)
	for i := range 300 {
		for _, format := range []string{"SELECT * FROM missing%d", "word%d"} {
			if _, err := db.Exec(fmt.Sprintf(format, i)); err == nil {
				t.Fatal("no error")
			}
		}
	}
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 600)
	dbtest.Equal(t, "series", len(seen.durations()), 2)
}

func TestErrorCodesMakeABoundedNumberOfSeries(t *testing.T) {
	db := openPostgres(t, "")
	seen := observe(t, db)
	raise := func(code int) {
		if _, err := db.Exec(fmt.Sprintf("DO $$ BEGIN RAISE SQLSTATE 'U%04d'; END $$", code)); err == nil {
			t.Fatal("no error")
		}
	}
	for code := 1; code <= 250; code++ {
		raise(code)
	}
	raise(1)
	counts := map[string]uint64{}
	for _, point := range seen.durations() {
		counts[asMap(point.Attributes.ToSlice())["error.type"]] = point.Count
	}
	dbtest.Equal(t, "series", len(counts), 101)
	dbtest.Equal(t, "calls with the first code", counts["U0001"], 2)
	dbtest.Equal(t, "calls past the bound", counts["_OTHER"], 150)
	wantAttributes(t, seen.takeSpans(251)[249].Attributes, map[string]string{"error.type": "U0250"})
}

func TestPoolsHaveTheirOwnSeriesAndShareTheInterners(t *testing.T) {
	seen := newTelemetry(t)
	busy, idle := openSQLite(t, ""), openSQLite(t, "")
	seen.attach(busy, otel.WithAttributes(attribute.String("pool", "busy")))
	detachIdle := seen.attach(idle, otel.WithAttributes(attribute.String("pool", "idle")))
	dbtest.Warm(t, busy, busy, "SELECT name FROM users WHERE id = %d")

	metrics := seen.metrics()
	hits := map[string]uint64{}
	for _, point := range points(metrics["cachingsql.statement.hits"]) {
		hits[asMap(point.Attributes.ToSlice())["pool"]] = uint64(point.Value)
	}
	if want := map[string]uint64{"busy": dbtest.Stats(t, busy).StatementHits, "idle": 0}; !maps.Equal(hits, want) {
		t.Errorf("got %v, want %v", hits, want)
	}
	dbtest.Equal(t, "the interner's misses", total(metrics["cachingsql.interner.misses"]), int64(interner.Size().Misses))
	detachIdle()
	dbtest.Equal(t, "with one pool left", total(seen.metrics()["cachingsql.interner.misses"]), int64(interner.Size().Misses))
}
