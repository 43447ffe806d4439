package main

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"

	"go.opentelemetry.io/otel/trace"
)

const (
	products  = 200
	customers = 50
)

var schema = []string{
	`CREATE TABLE products (id INTEGER PRIMARY KEY, name TEXT, price INTEGER)`,
	`CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, product INTEGER REFERENCES products)`,
	`CREATE INDEX orders_by_customer ON orders (customer)`,
	fmt.Sprintf(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
		INSERT INTO products SELECT i, 'product ' || i, 100 + 7 * i FROM n`, products),
}

// shop writes its numbers into its SQL, as many query builders do.
type shop struct {
	db     *sql.DB
	random *rand.Rand
}

func openShop(ctx context.Context, db *sql.DB) (*shop, error) {
	for _, statement := range schema {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return nil, err
		}
	}
	return &shop{db: db, random: rand.New(rand.NewPCG(1, 2))}, nil
}

// firstRequests warms the caches, and then traces a miss, a hit, a write, the miss
// that the write causes, and a bypass.
func (s *shop) firstRequests(ctx context.Context, tracer trace.Tracer) error {
	for range 2000 {
		if err := s.request(ctx); err != nil {
			return err
		}
	}
	ctx, span := tracer.Start(ctx, "change a price")
	defer span.End()
	const price = "SELECT price FROM products WHERE name = 'product 7'"
	for _, text := range []string{price, price} {
		if err := s.read(ctx, text); err != nil {
			return err
		}
	}
	if _, err := s.db.ExecContext(ctx, "UPDATE products SET price = 995 WHERE id = 7"); err != nil {
		return err
	}
	if err := s.read(ctx, price); err != nil {
		return err
	}
	return s.suggest(ctx)
}

func (s *shop) request(ctx context.Context) error {
	product, customer := 1+s.random.IntN(products), 1+s.random.IntN(customers)
	switch n := s.random.IntN(100); {
	case n < 65:
		return s.read(ctx, fmt.Sprintf("SELECT name, price FROM products WHERE id = %d", product))
	case n < 80:
		return s.read(ctx, "SELECT id, name FROM products WHERE price < ? ORDER BY price LIMIT 10", 250*(1+n%4))
	case n < 90:
		return s.read(ctx, fmt.Sprintf(
			"SELECT p.name FROM orders o JOIN products p ON p.id = o.product WHERE o.customer = %d", customer))
	case n < 97:
		return s.suggest(ctx)
	}
	return s.order(ctx, customer, product)
}

func (s *shop) suggest(ctx context.Context) error {
	return s.read(ctx, "SELECT name FROM products ORDER BY random() LIMIT 3")
}

func (s *shop) order(ctx context.Context, customer, product int) error {
	_, err := s.db.ExecContext(ctx, fmt.Sprintf("INSERT INTO orders (customer, product) VALUES (%d, %d)", customer, product))
	return err
}

func (s *shop) read(ctx context.Context, text string, args ...any) error {
	rows, err := s.db.QueryContext(ctx, text, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() { // a real shop would scan them
	}
	return rows.Err()
}
