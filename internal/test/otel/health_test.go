package otel_test

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/otel"
)

func isHealth(row string) bool {
	part, _, _ := strings.Cut(row, "_")
	return part == "watcher" || part == "redis" || part == "loader"
}

// healthOf returns the values of the scrape's health, by the names of their rows.
func healthOf(s scrape) map[string]float64 {
	values := map[string]float64{}
	for series, value := range s {
		if name, _, _ := strings.Cut(strings.TrimPrefix(series, "cachingsql_"), "{"); isHealth(name) {
			values[name] = value
		}
	}
	return values
}

func TestPrometheusHasJustTheHealthRowsOfShowCacheStats(t *testing.T) {
	for name, c := range map[string]struct {
		open  func(t *testing.T) *sql.DB
		parts int
	}{
		"no part":  {func(t *testing.T) *sql.DB { return openPostgres(t, "") }, 0},
		"a loader": {func(t *testing.T) *sql.DB { return openPostgres(t, "&cache_results=all") }, 1},
		"every part": {func(t *testing.T) *sql.DB {
			return openPostgres(t, "&cache_results=all&cache_watch=on&cache_redis_namespace=shop&cache_redis="+testserver.NewRedis(t).URL())
		}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			db := c.open(t)
			eventually(t, "all is up", func() bool { return dbtest.Pool(t, db).Health().Up() })
			gauges, rows := healthOf(export(t, db).scrape()), 0
			for row := range strings.SplitSeq(dbtest.Text(t, db, "SHOW CACHE STATS"), ";") {
				name, value, _ := strings.Cut(row, "|")
				if !isHealth(name) {
					continue
				}
				rows++
				if gauge, found := gauges[name]; !found {
					t.Errorf("%s has no metric", name)
				} else if !strings.Contains(name, "_lag_") { // which moves
					dbtest.Equal(t, name, fmt.Sprint(int64(gauge)), value)
				}
			}
			dbtest.Equal(t, "rows", rows, 4*c.parts)
			dbtest.Equal(t, "gauges", len(gauges), rows)
		})
	}
}

func TestAPoolThatIsDownShowsAmongOthersWithEqualAttributes(t *testing.T) {
	open := func(redis *testserver.Redis) *sql.DB {
		db := openPostgres(t, "&cache_results=all&cache_redis_namespace=shop&cache_redis="+redis.URL())
		eventually(t, "Redis is up", func() bool { return dbtest.Pool(t, db).Health().Up() })
		return db
	}
	working, failing := testserver.NewRedis(t), testserver.NewRedis(t)
	pools := []*sql.DB{open(working), open(working), open(failing)}
	down := pools[2]
	dbtest.Check(t, failing.Stop())
	eventually(t, "Redis is down", func() bool { return !dbtest.Pool(t, down).Health().Up() })

	named := func(name string) otel.Option { return otel.WithAttributes(attribute.String("db.namespace", name)) }
	up := func(seen *telemetry) string {
		return fmt.Sprint(byAttribute(seen.metrics()["cachingsql.redis.up"], "db.namespace"))
	}
	for range pools {
		pools = slices.Concat(pools[1:], pools[:1])
		seen, elsewhere, detach := newTelemetry(t), newTelemetry(t), map[*sql.DB]func(){}
		for _, db := range pools {
			detach[db] = seen.attach(db, named("shop"))
			if db != down {
				elsewhere.attach(db, named("shop"))
				seen.attach(db, named("apart"))
			}
		}
		dbtest.Equal(t, "with one down", up(seen), "map[apart:1 shop:0]")
		dbtest.Equal(t, "for another provider", up(elsewhere), "map[shop:1]")
		detach[down]()
		dbtest.Equal(t, "without it", up(seen), "map[apart:1 shop:1]")
		for _, detach := range detach {
			detach()
		}
		dbtest.Equal(t, "without any", up(seen), "map[apart:1]")
	}
}

func TestPoolsComeAndGoDuringCollections(t *testing.T) {
	seen := newTelemetry(t)
	var pools sync.WaitGroup
	for range 3 {
		db := openSQLite(t, "&cache_results=all&cache_watch=on")
		pools.Go(func() {
			for range 30 {
				detach := seen.attach(db, otel.WithShapeMetrics(2))
				metrics := seen.metrics()
				dbtest.Equal(t, "health", len(points(metrics["cachingsql.watcher.up"])), 1)
				dbtest.Equal(t, "shapes", len(points(metrics["cachingsql.shape.result_hits"])), 1)
				detach()
			}
		})
	}
	pools.Wait()
	dbtest.Equal(t, "series afterwards", len(points(seen.metrics()["cachingsql.watcher.up"])), 0)
}

func TestTheModeCountsPools(t *testing.T) {
	seen, switched := newTelemetry(t), openSQLite(t, "&cache_results=all")
	for _, db := range []*sql.DB{switched, openSQLite(t, "&cache_results=all"), openSQLite(t, "")} {
		seen.attach(db)
	}
	modes := func() string {
		return fmt.Sprint(byAttribute(seen.metrics()["cachingsql.result.mode"], "cachingsql.result.mode"))
	}
	dbtest.Equal(t, "at first", modes(), "map[all:2 hinted:0 off:1 shadow:0]")
	dbtest.Check(t, dbtest.Pool(t, switched).SetResults(driver.ResultsShadow))
	dbtest.Equal(t, "after a switch", modes(), "map[all:1 hinted:0 off:1 shadow:1]")
}
