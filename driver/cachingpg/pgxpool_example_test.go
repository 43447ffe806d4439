package cachingpg_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
)

// Calls on a pgxpool.Pool cannot be cached, but a sql.DB can stand beside it with the same
// settings. To that sql.DB, the writes of the pgxpool.Pool are outside writes.
func ExampleNewConnector_besidePgxpool() {
	native, err := pgxpool.New(context.Background(), "postgres://app@localhost/shop?pool_max_conns=8")
	if err != nil {
		log.Fatal(err)
	}
	defer native.Close()

	connector, err := cachingpg.NewConnector(*native.Config().ConnConfig, driver.Config{Results: driver.ResultsShadow})
	if err != nil {
		log.Fatal(err)
	}
	db := sql.OpenDB(connector)
	defer db.Close()

	connector.Pool().Invalidate("orders") // after each write to orders through native
	fmt.Println(connector.Pool().Database())
	// Output: shop
}
