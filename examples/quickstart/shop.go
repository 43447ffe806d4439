package main

import (
	"context"
	"database/sql"
	"fmt"
	"hash"
	"hash/fnv"
	"math/rand/v2"
)

const (
	categories = 50
	customers  = 5000
	products   = 5000
	orders     = 20000
)

// shop plays an application that writes its values into its SQL, as many query
// builders do. Two shops make the same requests.
type shop struct {
	db      *sql.DB
	random  *rand.Rand
	popular *rand.Zipf
	placed  int         // new orders
	answers hash.Hash64 // of every value, its Go type, and every count of rows written
}

func newShop(ctx context.Context, db *sql.DB) (*shop, error) {
	fill := func(table string, rows int, values string) string {
		return fmt.Sprintf(`INSERT INTO %s WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
			SELECT i, %s FROM n`, table, rows, values)
	}
	for _, statement := range []string{
		"CREATE TABLE categories (id integer PRIMARY KEY, name text)",
		"CREATE TABLE products (id integer PRIMARY KEY, category integer, name text, cents integer)",
		"CREATE TABLE customers (id integer PRIMARY KEY, email text UNIQUE, visits integer)",
		"CREATE TABLE orders (id integer PRIMARY KEY, customer integer, product integer, state text)",
		"CREATE INDEX products_by_category ON products (category)",
		"CREATE INDEX orders_by_customer ON orders (customer)",
		fill("categories", categories, "'category ' || i"),
		fill("products", products, fmt.Sprintf("1 + i %% %d, 'product ' || i, 100 + i * 37 %% 9000", categories)),
		fill("customers", customers, "'user' || i || '@example.com', 0"),
		fill("orders", orders, fmt.Sprintf("1 + i %% %d, 1 + i * 7 %% %d, CASE WHEN i %% 9 = 0 THEN 'new' ELSE 'sent' END", customers, products)),
		"ANALYZE categories; ANALYZE products; ANALYZE customers; ANALYZE orders",
	} {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return nil, err
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	return &shop{db: db, random: random, popular: rand.NewZipf(random, 1.05, 20, customers-1), answers: fnv.New64a()}, nil
}

func (s *shop) serve(ctx context.Context, requests int) error {
	for range requests {
		if err := s.request(ctx); err != nil {
			return err
		}
	}
	return nil
}

// request writes one time in twenty, to the same tables and the same popular rows that it reads.
func (s *shop) request(ctx context.Context) error {
	id := 1 + s.popular.Uint64()
	switch kind := s.random.IntN(1000); {
	case kind < 100:
		return s.read(ctx, "SELECT id, name, cents FROM products WHERE category = %d ORDER BY name, id LIMIT 10", 1+id%categories)
	case kind < 350:
		return s.read(ctx, "SELECT p.name, p.cents, c.name FROM products p JOIN categories c ON c.id = p.category WHERE p.id = %d", id)
	case kind < 550:
		return s.read(ctx, "SELECT id FROM customers WHERE email = 'user%d@example.com'", id)
	case kind < 850:
		return s.read(ctx, `SELECT o.id, p.name, c.name FROM orders o JOIN products p ON p.id = o.product
			JOIN categories c ON c.id = p.category WHERE o.customer = %d AND o.state = 'sent' ORDER BY o.id LIMIT 10`, id)
	case kind < 950:
		return s.read(ctx, "SELECT id, cents FROM products WHERE id IN (%d, %d, %d) ORDER BY id", id, id+1, id+2)
	case kind < 970:
		return s.write(ctx, "UPDATE customers SET visits = visits + 1 WHERE id = %d", id)
	case kind < 980:
		return s.write(ctx, "UPDATE products SET cents = %d WHERE id = %d", 100+s.random.IntN(9000), id)
	case kind < 990:
		s.placed++
		return s.write(ctx, "INSERT INTO orders (id, customer, product, state) VALUES (%d, %d, %d, 'new')", orders+s.placed, id, 1+s.popular.Uint64())
	}
	return s.write(ctx, "UPDATE orders SET state = 'sent' WHERE customer = %d", id)
}

func (s *shop) read(ctx context.Context, format string, values ...any) error {
	rows, err := s.db.QueryContext(ctx, fmt.Sprintf(format, values...))
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	row := make([]any, len(columns))
	for rows.Next() {
		for i := range row {
			row[i] = answer{s.answers}
		}
		if err := rows.Scan(row...); err != nil {
			return err
		}
	}
	return rows.Err()
}

type answer struct{ answers hash.Hash64 }

func (a answer) Scan(value any) error {
	_, err := fmt.Fprintf(a.answers, "%T %[1]v;", value)
	return err
}

func (s *shop) write(ctx context.Context, format string, values ...any) error {
	result, err := s.db.ExecContext(ctx, fmt.Sprintf(format, values...))
	if err != nil {
		return err
	}
	affected, err := result.RowsAffected()
	if err != nil {
		return err
	}
	return answer{s.answers}.Scan(affected)
}
