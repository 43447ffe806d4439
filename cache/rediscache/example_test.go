package rediscache_test

import (
	"database/sql"
	"log"
	"net/url"
	"os"

	_ "github.com/cachingsql/cachingsql/cache/rediscache"
	_ "github.com/cachingsql/cachingsql/driver/cachingpg"
)

func Example() {
	options := url.Values{
		"cache_results":         {"all"},
		"cache_redis":           {os.Getenv("REDIS_URL")},
		"cache_redis_namespace": {"shop"},
	}
	db, err := sql.Open("cachingpg", os.Getenv("DATABASE_URL")+"?"+options.Encode())
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
}
