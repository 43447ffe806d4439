package cachingpg_test

import (
	"database/sql"
	"log"
	"os"

	"github.com/cachingsql/cachingsql/driver/cachingpg"
)

func ExampleWatchSQL() {
	db, err := sql.Open("cachingpg", os.Getenv("DATABASE_URL")+"?cache_results=all&cache_watch=on")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	// Once, as the tables' owner. The script can as well go into a migration file.
	if _, err := db.Exec(cachingpg.WatchSQL("products", "billing.invoices")); err != nil {
		log.Print(err)
	}
}

func ExampleUnwatchSQL() {
	script := cachingpg.UnwatchSQL("products", "billing.invoices")
	if err := os.WriteFile("0042_watch.down.sql", []byte(script), 0o644); err != nil {
		log.Print(err)
	}
}

func ExamplePublishSQL() {
	migration := cachingpg.PublishSQL("", "products", "shop.prices")
	if err := os.WriteFile("0043_publish.up.sql", []byte(migration), 0o644); err != nil {
		log.Print(err)
	}
}
