package cachingpg_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// These tests see to it that no write is lost or repeated where a read or a transaction is run again.

const (
	fetchRow    = "SELECT * FROM m WHERE id = $1"
	otherAndLog = "CREATE TABLE other AS SELECT 1 id; CREATE TABLE log (n int);"
	// viewThatWrites takes the place of the table other, with another type for its column.
	viewThatWrites = `DROP TABLE other;
		CREATE FUNCTION logged() RETURNS bigint LANGUAGE sql AS 'INSERT INTO log DEFAULT VALUES RETURNING 1::bigint';
		CREATE VIEW other AS SELECT logged() AS id`
)

func TestAReadThatHasBecomeAWriteIsNotRunAgain(t *testing.T) {
	t.Parallel()
	const read = "SELECT id FROM other LIMIT $1"
	db, outside := open(t, "&cache_statements=0", otherAndLog)
	for range habit {
		dbtest.Text(t, db, read, 1)
	}
	dbtest.Exec(t, outside, viewThatWrites)
	if _, err := dbtest.Format(db.Query(read, 1)); err == nil {
		t.Error("the call that ran by the wrong types gave no error")
	}
	dbtest.Equal(t, "writes", dbtest.Text(t, outside, "SELECT count(*) FROM log"), "1")
	dbtest.Equal(t, "the next call", dbtest.Text(t, db, read, 1), "1")
}

// cancelling ends a call's context just before the call would be sent.
type cancelling context.CancelFunc

func (cancel cancelling) Value() (sqldriver.Value, error) {
	cancel()
	return int64(0), nil
}

// Each transaction writes once, and then meets a stale statement. It may fail there, as on bare pgx.
func TestATransactionThatHasWrittenIsNotBegunAgain(t *testing.T) {
	t.Parallel()
	const logs = "LANGUAGE sql AS 'INSERT INTO log VALUES (1) RETURNING n';"
	reading := func(text string) func(*testing.T, *sql.Tx) {
		return func(t *testing.T, tx *sql.Tx) { dbtest.Text(t, tx, text, 0) }
	}
	for name, c := range map[string]struct {
		schema, migration string
		write             func(*testing.T, *sql.Tx)
	}{
		"by a view that was a table": {migration: viewThatWrites, write: reading(countOthers)},
		"by a function as a field": {
			schema: "CREATE FUNCTION touch(other) RETURNS int " + logs, write: reading("SELECT o.touch FROM other o WHERE id > $1"),
		},
		"by a namesake of a known function": {
			schema: "CREATE FUNCTION lower(int) RETURNS int " + logs, write: reading("SELECT lower(id) FROM other WHERE id > $1"),
		},
		"by an operator": {
			schema: "CREATE FUNCTION f(int, int) RETURNS int " + logs + "CREATE OPERATOR <+> (FUNCTION = f, LEFTARG = int, RIGHTARG = int);",
			write:  reading("SELECT id <+> id FROM other WHERE id > $1"),
		},
		"by a domain": {
			schema: "CREATE FUNCTION f(int) RETURNS int " + logs + "CREATE DOMAIN d AS int CHECK (f(VALUE) > 0);",
			write:  reading("SELECT id::d FROM other WHERE id > $1"),
		},
		"in place of a read that was never sent": {write: func(t *testing.T, tx *sql.Tx) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			dbtest.Text(t, tx, countOthers, 0)
			_, _ = dbtest.Format(tx.QueryContext(ctx, countOthers, cancelling(cancel)))
			dbtest.Exec(t, tx, "INSERT INTO log VALUES ($1)", pgx.QueryExecModeExec, 1)
		}},
	} {
		for _, options := range []string{"", "&cache_statements=0"} {
			t.Run(name+options, func(t *testing.T) {
				t.Parallel()
				db, outside := open(t, options, oneRow+otherAndLog+c.schema)
				request := func() error {
					tx := dbtest.Begin(t, db)
					c.write(t, tx)
					_, _ = dbtest.Format(tx.Query(fetchRow, 1)) // a failure shows in the commit
					return tx.Commit()
				}
				for range habit {
					dbtest.Check(t, request())
				}
				dbtest.Exec(t, outside, "TRUNCATE log; ALTER TABLE m ADD w int;"+c.migration)
				want := "1"
				if request() != nil {
					want = "0"
				}
				dbtest.Equal(t, "writes", dbtest.Text(t, outside, "SELECT count(*) FROM log"), want)
			})
		}
	}
}

// The transaction may fail at the stale statement, as on bare pgx.
func TestATransactionWhoseSnapshotWasNotForeseenIsNotBegunAgain(t *testing.T) {
	t.Parallel()
	db, outside := open(t, "", oneRow+otherAndLog+
		"CREATE FUNCTION isolate() RETURNS void LANGUAGE sql AS $$SET default_transaction_isolation = 'repeatable read'$$")
	for range habit {
		leads["after a read"].request(t, db, func(q dbtest.Querier) { dbtest.Text(t, q, fetchRow, 1) })
	}
	dbtest.Exec(t, db, "SELECT isolate()")
	tx := dbtest.Begin(t, db)
	dbtest.Equal(t, "rows at first", dbtest.Text(t, tx, countOthers, 0), "1")
	dbtest.Exec(t, outside, "ALTER TABLE m ADD w int; INSERT INTO other VALUES (2)")
	_, _ = dbtest.Format(tx.Query(fetchRow, 1))
	if rows, err := dbtest.Format(tx.Query(countOthers, 0)); rows != "1" && codeOf(err) != "25P02" {
		t.Errorf("the snapshot has %s rows: %v", rows, err)
	}
}

func TestALockFromUnderAnotherRoleSparesNoCheck(t *testing.T) {
	role := newRole()
	db, _ := open(t, "", "CREATE SCHEMA s; CREATE TABLE s.m (id int); CREATE ROLE "+role+"; GRANT "+role+" TO CURRENT_USER; GRANT SELECT ON s.m TO "+role)
	const read = "SELECT id FROM s.m WHERE id = %d"
	for id := range habit {
		tx := dbtest.Begin(t, db)
		dbtest.Text(t, tx, fmt.Sprintf(read, id))
		dbtest.Check(t, tx.Commit())
	}
	tx := dbtest.Begin(t, db)
	dbtest.Text(t, tx, fmt.Sprintf(read, 700))
	dbtest.Exec(t, tx, "SET LOCAL ROLE "+role)
	_, err := dbtest.Format(tx.Query(fmt.Sprintf(read, 701)))
	dbtest.Equal(t, "error", codeOf(err), "42501")
}

// chattyTracer sends a statement of its own ahead of each read.
type chattyTracer struct{}

func (chattyTracer) TraceQueryStart(ctx context.Context, conn *pgx.Conn, data pgx.TraceQueryStartData) context.Context {
	if strings.HasPrefix(data.SQL, "SELECT *") {
		_ = conn.PgConn().Exec(ctx, "SELECT 1").Close()
	}
	return ctx
}

func (chattyTracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func TestATracersStatementsCostNoRequestInAMigration(t *testing.T) {
	t.Parallel()
	dsn := testserver.PostgresDSN(t)
	outside := dbtest.Open(t, "pgx", dsn)
	dbtest.Exec(t, outside, oneRow)
	config, err := pgx.ParseConfig(dsn)
	dbtest.Check(t, err)
	config.Tracer = chattyTracer{}
	connector, err := cachingpg.NewConnector(*config, driver.Config{})
	dbtest.Check(t, err)
	db, want := dbtest.Single(t, sql.OpenDB(connector)), "1|one"
	for i := range habit {
		if i == habit-1 {
			dbtest.Exec(t, outside, "ALTER TABLE m ADD w int")
			want += "|NULL"
		}
		leads["first"].request(t, db, func(q dbtest.Querier) { dbtest.Equal(t, "row", dbtest.Text(t, q, fetchRow, 1), want) })
	}
}

// The statement's guard fails, and the backend is gone before the transaction can go on.
func TestAGuardsErrorIsNotTheCallersIfTheConnectionIsLost(t *testing.T) {
	t.Parallel()
	const store = "UPDATE m SET v = '%d' WHERE id = 1"
	for name, l := range leads {
		if l.options == nil {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dsn, proxy := testserver.PostgresDSN(t), testserver.NewProxy(t, testserver.SharedPostgres(t))
			outside, db := dbtest.Open(t, "pgx", dsn), dbtest.Open(t, "cachingpg", proxy.DSN(dsn))
			dbtest.Exec(t, outside, oneRow+";"+otherAndLog)
			for i := range habit {
				l.request(t, db, func(q dbtest.Querier) { dbtest.Exec(t, q, fmt.Sprintf(store, i)) })
			}
			dbtest.Exec(t, outside, "ALTER TABLE m ADD w int")

			tx := l.begin(t, db)
			proxy.Arm(testserver.Fault{Direction: testserver.ToServer, Message: 2, Action: testserver.Cut})
			_, err := tx.Exec(fmt.Sprintf(store, -1))
			if _, isServers := errors.AsType[*pgconn.PgError](err); err == nil || isServers {
				t.Errorf("got %v, want the error of a lost connection", err)
			}
			_ = tx.Rollback()
		})
	}
}
