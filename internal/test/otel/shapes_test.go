package otel_test

import (
	"database/sql"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/otel"
)

func (m *telemetry) byShape(name string) map[string]int64 {
	return byAttribute(m.metrics()["cachingsql.shape.result_"+name], "cachingsql.shape.id")
}

func repeat(t *testing.T, db *sql.DB, times int, text string) {
	for range times {
		dbtest.Text(t, db, text)
	}
}

func TestShapesHaveNoSeriesUnlessAskedFor(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	repeat(t, db, 20, "SELECT name FROM users")
	dbtest.Equal(t, "by default", len(observe(t, db).byShape("hits")), 0)
	dbtest.Equal(t, "with a limit below 1", len(observe(t, db, otel.WithShapeMetrics(-1)).byShape("hits")), 0)
	dbtest.Equal(t, "with a limit", len(observe(t, db, otel.WithShapeMetrics(5)).byShape("hits")), 2)
}

func TestShapesAreBoundedNeverFallAndAddUpToThePools(t *testing.T) {
	for system, open := range engines {
		t.Run(system, func(t *testing.T) {
			db := open(t, "&cache_results=all&cache_shapes=16")
			seen := observe(t, db, otel.WithShapeMetrics(3), otel.WithCountersOnly())
			last := map[string]map[string]int64{}
			for round := range 60 {
				repeat(t, db, 12+round%5, fmt.Sprintf("SELECT name AS n%d FROM users WHERE id = %d", round%25, round))
				repeat(t, db, 3, "SELECT name, CURRENT_TIMESTAMP FROM users")
				if system != "mysql" {
					repeat(t, db, 3, "DELETE FROM users WHERE id = 9 RETURNING id")
				}
				dbtest.Exec(t, db, fmt.Sprintf("UPDATE users SET name = 'n%d' WHERE id = 1", round))
				metrics := seen.metrics()
				for _, name := range []string{"hits", "misses", "bypasses"} {
					metric := metrics["cachingsql.shape.result_"+name]
					dbtest.Equal(t, name, total(metric), total(metrics["cachingsql.result."+name]))
					present := byAttribute(metric, "cachingsql.shape.id")
					for id, was := range last[name] {
						if present[id] < was {
							t.Fatalf("%s of %s fell from %d to %d", name, id, was, present[id])
						}
					}
					last[name] = present
				}
			}
			dbtest.Equal(t, "shapes were evicted", dbtest.Stats(t, db).ShapeEvictions > 0, true)
			dbtest.Equal(t, "series", len(last["hits"]), 4)
			dbtest.Equal(t, "the rest has hits", last["hits"]["other"] > 0, true)
		})
	}
}

func TestPoolsWithEqualAttributesShareTheirShapes(t *testing.T) {
	seen, a, b := newTelemetry(t), openSQLite(t, "&cache_results=all"), openSQLite(t, "&cache_results=all")
	detach := seen.attach(a, otel.WithShapeMetrics(1))
	seen.attach(b, otel.WithShapeMetrics(1))
	repeat(t, a, 21, "SELECT name FROM users")
	repeat(t, b, 21, "SELECT name FROM users")
	repeat(t, b, 31, "SELECT id FROM users")
	id := dbtest.Pool(t, a).ResultReport().Reads[0].ShapeID
	want := fmt.Sprint(map[string]int64{id: 40, "other": 30})
	dbtest.Equal(t, "hits", fmt.Sprint(seen.byShape("hits")), want)
	detach()
	dbtest.Equal(t, "once one has left", fmt.Sprint(seen.byShape("hits")), want)
}

func TestAShapeHasTheSameSeriesInEveryProcess(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	target := export(t, db, otel.WithShapeMetrics(5))
	repeat(t, db, 20, "SELECT name FROM users WHERE id = 2")
	var all []string
	for series := range target.scrape() {
		all = append(all, series)
	}
	// The ID is spelled out, so that each run is compared with another process.
	const named = `\{cachingsql_shape_id="c1b6427d1f68eae0",db_namespace="shop.db",db_query_summary="SELECT users",`
	for _, name := range []string{"hits_total", "misses_total", "bypasses_total", "saved_microseconds"} {
		for _, labels := range []string{named, `\{cachingsql_shape_id="other",db_namespace="shop.db",db_system_name=`} {
			if pattern := "cachingsql_shape_result_" + name + labels; !regexp.MustCompile(pattern).MatchString(strings.Join(all, "\n")) {
				t.Errorf("no series %s", pattern)
			}
		}
	}
}
