package driver_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"log"
	"time"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/parameterize"
)

// openUsers returns a database with one user.
func openUsers(name, options string) *sql.DB {
	db, err := sql.Open(name, ":memory:"+options)
	if err != nil {
		log.Fatal(err)
	}
	if _, err := db.Exec("CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO users VALUES (1, 'Ada')"); err != nil {
		log.Fatal(err)
	}
	return db
}

func countUsers(ctx context.Context, db *sql.DB, above int) {
	var n int
	if err := db.QueryRowContext(ctx, fmt.Sprintf("SELECT count(*) FROM users WHERE id > %d", above)).Scan(&n); err != nil {
		log.Fatal(err)
	}
}

func poolOf(db *sql.DB) *driver.Pool {
	pool, err := driver.PoolOf(db)
	if err != nil {
		log.Fatal(err)
	}
	return pool
}

func ExamplePoolOf() {
	db := openUsers("cachingsqlite", "")
	defer db.Close()
	for id := range 40 {
		countUsers(context.Background(), db, id)
	}

	pool, err := driver.PoolOf(db)
	if err != nil {
		log.Fatal(err)
	}
	stats := pool.Stats()
	fmt.Println(stats.StatementHits, "hits,", stats.StatementMisses, "misses")
	fmt.Println(pool.Statements()[0].Text)
	// Output:
	// 36 hits, 4 misses
	// SELECT count(*) FROM users WHERE id > ?
}

func init() {
	sql.Register("cached", driver.Wrap(&sqlite.Driver{}, driver.Config{
		Dialect:    parameterize.SQLite,
		Statements: 512,
	}))
}

func ExampleWrap() {
	// In an init function:
	//
	//	sql.Register("cached", driver.Wrap(&sqlite.Driver{}, driver.Config{Dialect: parameterize.SQLite}))
	db := openUsers("cached", "?cache_parameterize=always")
	defer db.Close()
	for id := range 10 {
		countUsers(context.Background(), db, id)
	}
	fmt.Println(poolOf(db).Stats().Lifted, "calls ran with a parameter")
	// Output: 9 calls ran with a parameter
}

func ExampleWrapConnector() {
	bare, err := sqlite.NewConnector(":memory:")
	if err != nil {
		log.Fatal(err)
	}
	connector, err := driver.WrapConnector(bare, driver.Config{PrepareAfter: 1})
	if err != nil {
		log.Fatal(err)
	}
	db := sql.OpenDB(connector)
	defer db.Close()
	if _, err := db.Exec("SELECT 1"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(connector.Pool().Stats().StatementEntries, "statement")
	// Output: 1 statement
}

func ExampleBypass() {
	db, ctx := openUsers("cachingsqlite", ""), context.Background()
	defer db.Close()
	var name string
	err := db.QueryRowContext(driver.Bypass(ctx), "SELECT name FROM users WHERE id = 1").Scan(&name)
	fmt.Println(name, err, poolOf(db).Stats().StatementReasons["bypass_hint"])
	// Output: Ada <nil> 1
}

func ExampleCacheResult() {
	db, ctx := openUsers("cachingsqlite", "?cache_results=hinted"), context.Background()
	defer db.Close()
	pool := poolOf(db)
	defer pool.Observe(func(_ context.Context, event driver.Event) { fmt.Println(event.Result.Status) })()

	countUsers(ctx, db, 0)
	countUsers(driver.CacheResult(ctx), db, 0)
	countUsers(driver.MaxAge(ctx, time.Hour), db, 0)
	countUsers(driver.RefreshResult(ctx), db, 0)
	countUsers(driver.SkipResult(ctx), db, 0)
	pool.Invalidate("users", "orders") // any table or view of these names; cascades are not followed
	countUsers(driver.CacheResult(ctx), db, 0)
	pool.Clear() // everything, and what is known of the schema
	countUsers(driver.CacheResult(ctx), db, 0)
	// Output:
	// bypass
	// miss
	// hit
	// miss
	// bypass
	// miss
	// miss
}

func ExampleConfig_transactions() {
	db := openUsers("cachingsqlite", "?cache_results=all&cache_transactions=on")
	defer db.Close()
	countUsers(context.Background(), db, 0)

	tx, err := db.Begin()
	if err != nil {
		log.Fatal(err)
	}
	defer tx.Rollback()
	count := func() {
		var users int
		err := tx.QueryRow("SELECT count(*) FROM users WHERE id > 0").Scan(&users)
		fmt.Println("users:", users, "hits:", poolOf(db).Stats().ResultHits, err)
	}
	count()
	if _, err := tx.Exec("DELETE FROM users"); err != nil {
		log.Fatal(err)
	}
	count() // after a write, the transaction asks the database
	// Output:
	// users: 1 hits: 1 <nil>
	// users: 0 hits: 1 <nil>
}

func Example_unwrap() {
	db := openUsers("cachingsqlite", "")
	defer db.Close()
	conn, err := db.Conn(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()

	err = conn.Raw(func(wrapper any) error {
		bare := wrapper.(interface{ Unwrap() sqldriver.Conn }).Unwrap()
		fmt.Printf("%T\n", bare)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: *sqlite.conn
}

func ExampleWrites() {
	db, ctx := openUsers("cachingsqlite", "?cache_results=all"), context.Background()
	defer db.Close()
	db.SetMaxOpenConns(1)
	// The cache does not follow a temporary trigger.
	if _, err := db.ExecContext(ctx, `CREATE TABLE audit (id INTEGER);
		CREATE TEMP TRIGGER note AFTER DELETE ON users BEGIN INSERT INTO audit VALUES (OLD.id); END`); err != nil {
		fmt.Println(err)
	}
	for _, ctx := range []context.Context{ctx, driver.Writes(ctx, "audit")} {
		explanation, err := driver.Explain(ctx, db, "DELETE FROM users WHERE id = ?")
		fmt.Println(explanation.Invalidates, err)
	}
	// Output:
	// [*] <nil>
	// [users audit] <nil>
}

func ExamplePool_ResultReport() {
	db := openUsers("cachingsqlite", "?cache_results=shadow")
	defer db.Close()
	pool, err := driver.PoolOf(db)
	if err != nil {
		log.Fatal(err)
	}
	for round := range 5 {
		if _, err := db.Exec("UPDATE users SET name = ?", fmt.Sprint("name ", round)); err != nil {
			log.Fatal(err)
		}
		for range 3 {
			var name string
			if err := db.QueryRow("SELECT name FROM users WHERE id = 1").Scan(&name); err != nil {
				log.Fatal(err)
			}
		}
	}
	report := pool.ResultReport()
	fmt.Println(report.Reads[0].Hits, "hits and", len(report.Mismatches), "mismatches for", report.Reads[0].Text)
	fmt.Println(report.Writes[0].LostHits, "hits lost to", report.Writes[0].Text)
	// Output:
	// 10 hits and 0 mismatches for SELECT name FROM users WHERE id = ?
	// 4 hits lost to UPDATE users SET name = ?
}

func ExamplePool_Health() {
	db := openUsers("cachingsqlite", "?cache_results=all&cache_watch=on")
	defer db.Close()
	pool, err := driver.PoolOf(db)
	if err != nil {
		log.Fatal(err)
	}
	health := pool.Health()
	fmt.Println("all up:", health.Up())
	fmt.Println("has a watcher:", health.Watcher.Used, "and Redis:", health.Redis.Used)
	// Output:
	// all up: true
	// has a watcher: true and Redis: false
}
