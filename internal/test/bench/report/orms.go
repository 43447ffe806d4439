package main

import (
	"context"
	"database/sql"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/mysqldialect"
	"github.com/uptrace/bun/dialect/pgdialect"
	"github.com/uptrace/bun/dialect/sqlitedialect"
	"github.com/uptrace/bun/schema"
	gormmysql "gorm.io/driver/mysql"
	gormpostgres "gorm.io/driver/postgres"
	gormsqlite "gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
)

var background = context.Background()

// The models' names are exported because both ORMs derive table names from them.
type (
	// Customer is a row of customers.
	Customer struct {
		ID       int64 `bun:",pk"`
		RegionID int64
		Email    string
		Visits   int64
	}
	// Product is a row of products.
	Product struct {
		ID   int64 `bun:",pk"`
		Name string
	}
	// Order is a row of orders, with its product.
	Order struct {
		ID         int64 `bun:",pk"`
		CustomerID int64
		ProductID  int64
		State      string
		Product    *Product `bun:"rel:belongs-to,join:product_id=id"`
	}
)

// Each ORM serves the same request: a customer, their orders with products, and
// one time in twenty an update.
func writes(c *client) bool { return c.random.IntN(20) == 0 }

func bunRequest(e *engine, name string, db *sql.DB) contender {
	dialects := map[string]schema.Dialect{postgres: pgdialect.New(), sqlite: sqlitedialect.New(), mariadb: mysqldialect.New()}
	orm := bun.NewDB(db, dialects[e.name])
	return contender{name, func(c *client) {
		var customer Customer
		var orders []Order
		id := popularID(c)
		check(orm.NewSelect().Model(&customer).Where("id = ?", id).Scan(background))
		check(orm.NewSelect().Model(&orders).Relation("Product").Where("customer_id = ?", id).Limit(10).Scan(background))
		if writes(c) {
			must(orm.NewUpdate().Model(&customer).Set("visits = ?", newValue()).WherePK().Exec(background))
		}
	}}
}

func gormRequest(e *engine, name string, db *sql.DB, prepare bool) contender {
	dialects := map[string]gorm.Dialector{
		postgres: gormpostgres.New(gormpostgres.Config{Conn: db}),
		sqlite:   gormsqlite.New(gormsqlite.Config{Conn: db}),
		mariadb:  gormmysql.New(gormmysql.Config{Conn: db}),
	}
	orm := must(gorm.Open(dialects[e.name], &gorm.Config{PrepareStmt: prepare, Logger: logger.Discard}))
	return contender{name, func(c *client) {
		var customer Customer
		var orders []Order
		id := popularID(c)
		check(orm.First(&customer, id).Error)
		check(orm.Joins("Product").Where("customer_id = ?", id).Limit(10).Find(&orders).Error)
		if writes(c) {
			check(orm.Model(&customer).Update("visits", newValue()).Error)
		}
	}}
}

func (s *suite) orms() string {
	t := newTable("engine", "ORM", "against bare", "best peer", "against it", "results on, against bare")
	for _, name := range []string{postgres, sqlite, mariadb} {
		for _, orm := range []string{"bun", "GORM"} {
			if !s.wants(name, orm) {
				continue
			}
			e := s.engine(name)
			request := func(name string, db *sql.DB) contender {
				if orm == "GORM" {
					return gormRequest(e, name, db, false)
				}
				return bunRequest(e, name, db)
			}
			off, on := e.openCached(""), e.openCached("&cache_results=all")
			contenders := []contender{request(ours, off), request(ours, on)}
			// The result cache warms up by a count, on other numbers than the turns will draw.
			warming := newClient(0, 8)
			for range s.count(10_000) {
				contenders[1].do(warming)
			}
			for _, p := range s.peers(e) {
				contenders = append(contenders, request(p.name, p.db))
			}
			if orm == "GORM" {
				contenders = append(contenders, gormRequest(e, "`PrepareStmt`", s.keep(e.openBare("")), true))
			}
			r := s.compare(1, contenders...)
			closeAll(off, on)
			cached, results, peers := r[0], r[1], r[2:]
			best := cached.bestPeer(peers)
			t.row(name, orm, times(cached.speed(peers[0])), best.name, times(cached.speed(best)), times(results.speed(peers[0])))
		}
	}
	return t.String()
}
