// Package tenants fills a database with many like objects, for tests and benchmarks
// of what a large catalog costs.
package tenants

import (
	"database/sql"
	"fmt"
	"strings"
)

// batch is how many tenants one transaction makes, within PostgreSQL's default number of locks.
const batch = 50

// Each schema has the same names. Its columns have fixed widths, to spare the TOAST tables.
const postgres = `CREATE SCHEMA tenant_%[1]d; SET LOCAL search_path = tenant_%[1]d;
CREATE TYPE state AS ENUM ('new', 'paid', 'sent');
CREATE TABLE accounts (id int PRIMARY KEY, credit int);
CREATE TABLE orders (id int, account int REFERENCES accounts ON DELETE CASCADE, state state, changed timestamptz);
CREATE FUNCTION doubled(accounts) RETURNS int STABLE LANGUAGE sql AS 'SELECT 2 * $1.credit';
CREATE FUNCTION owed(accounts) RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM orders WHERE account = $1.id';
CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.changed = now(); RETURN NEW; END';
CREATE TRIGGER touch BEFORE UPDATE ON orders FOR EACH ROW EXECUTE FUNCTION touch();
`

// AddPostgres makes the schemas tenant_first to tenant_last. Each has an enum, the tables
// accounts and orders, a cascading key, a trigger, and two STABLE functions on a row type.
func AddPostgres(db *sql.DB, first, last int) error {
	return inBatches(db, first, last, func(i int) string { return fmt.Sprintf(postgres, i) })
}

// AddSQLite makes the tables table_first to table_last. Each even one has a cascading
// key to the one before, and each tenth a trigger.
func AddSQLite(db *sql.DB, first, last int) error {
	return inBatches(db, first, last, func(i int) string {
		key := ""
		if i%2 == 0 {
			key = fmt.Sprintf(" REFERENCES table_%d ON DELETE CASCADE", i-1)
		}
		text := fmt.Sprintf("CREATE TABLE table_%d (id integer PRIMARY KEY, v integer%s);", i, key)
		if i%10 == 0 {
			text += fmt.Sprintf("CREATE TRIGGER trigger_%[1]d AFTER INSERT ON table_%[1]d BEGIN SELECT 1; END;", i)
		}
		return text
	})
}

func inBatches(db *sql.DB, first, last int, define func(i int) string) error {
	for ; first <= last; first += batch {
		var script strings.Builder
		for i := first; i <= min(last, first+batch-1); i++ {
			script.WriteString(define(i))
		}
		if _, err := db.Exec("BEGIN; " + script.String() + " COMMIT"); err != nil {
			return err
		}
	}
	return nil
}
