package cachingpg_test

import (
	"database/sql"
	"fmt"
	"log"

	"github.com/jackc/pgx/v5"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
)

func ExampleNewConnector() {
	config, err := pgx.ParseConfig("postgres://app@localhost/shop")
	if err != nil {
		log.Fatal(err)
	}
	connector, err := cachingpg.NewConnector(*config, driver.Config{Statements: 512})
	if err != nil {
		log.Fatal(err)
	}
	db := sql.OpenDB(connector)
	defer db.Close()
	fmt.Println(connector.Pool().Dialect(), connector.Pool().Database())
	// Output: postgresql shop
}
