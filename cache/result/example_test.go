package result_test

import (
	"database/sql"
	"fmt"
	"log"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
)

// Applications reach the cache through a DSN option.
func Example() {
	db, err := sql.Open("cachingsqlite", "file::memory:?cache_results=all")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	db.SetMaxOpenConns(1) // each connection would have a database of its own

	run := func(statement string) {
		if _, err := db.Exec(statement); err != nil {
			log.Fatal(err)
		}
	}
	show := func() {
		var total int
		if err := db.QueryRow("SELECT sum(amount) FROM orders").Scan(&total); err != nil {
			log.Fatal(err)
		}
		pool, _ := driver.PoolOf(db)
		fmt.Println("total:", total, "hits:", pool.Stats().ResultHits)
	}
	run("CREATE TABLE orders (amount integer); INSERT INTO orders VALUES (3)")
	show()
	show()
	run("INSERT INTO orders VALUES (4)")
	show()
	// Output:
	// total: 3 hits: 0
	// total: 3 hits: 1
	// total: 7 hits: 1
}
