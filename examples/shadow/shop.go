package main

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"math/rand/v2"

	"modernc.org/sqlite"
)

const (
	products   = 100
	categories = 10
	customers  = 20
	requests   = 2000
)

// The cache reads the SQL in triggers. This one calls Go code, which for all it knows may write to any table.
var schema = fmt.Sprintf(`
	CREATE TABLE products (id INTEGER PRIMARY KEY, category INTEGER, name TEXT, price INTEGER);
	CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, product INTEGER);
	CREATE TABLE receipts (id INTEGER PRIMARY KEY, customer INTEGER, code TEXT);
	CREATE TRIGGER issue_receipt AFTER INSERT ON orders BEGIN
		INSERT INTO receipts VALUES (new.id, new.customer, receipt_code(new.id));
	END;
	WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < %d)
	INSERT INTO products SELECT i, i %% %d, 'product ' || i, 100 + 7 * i FROM n`, products, categories)

func init() {
	sqlite.MustRegisterScalarFunction("receipt_code", 1, func(_ *sqlite.FunctionContext, args []sqldriver.Value) (sqldriver.Value, error) {
		return fmt.Sprintf("R-%06d", args[0]), nil
	})
}

// runShop makes the same requests each time, so that two runs differ only in their options and their order statement.
func runShop(ctx context.Context, db *sql.DB, order string) error {
	_, err := db.ExecContext(ctx, schema)
	random := rand.New(rand.NewPCG(1, 2))
	for i := 0; i < requests && err == nil; i++ {
		product, customer := random.IntN(products), random.IntN(customers)
		switch n := random.IntN(100); {
		case n < 60:
			err = read(ctx, db, "SELECT name, price FROM products WHERE id = ?", product)
		case n < 88:
			err = read(ctx, db, "SELECT id, name FROM products WHERE category = ? ORDER BY price, id LIMIT 10", product%categories)
		case n < 95:
			err = read(ctx, db, "SELECT code FROM receipts WHERE customer = ? ORDER BY id", customer)
		default:
			_, err = db.ExecContext(ctx, order, customer, product)
		}
	}
	return err
}

func read(ctx context.Context, db *sql.DB, text string, args ...any) error {
	rows, err := db.QueryContext(ctx, text, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() { // a real shop would scan them
	}
	return rows.Err()
}
