package builtin_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"strings"
	"testing"
	"time"

	mysqldriver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/mysql"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// asMySQL8 hides what only MariaDB would run.
type asMySQL8 struct{ *database }

func (d asMySQL8) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return d.database.Query(ctx, strings.ReplaceAll(text, "/*M!", "/*"), args)
}

func TestTheServerTellsWhetherATransactionIsOpen(t *testing.T) {
	onEachEngine(t, func(t *testing.T, c *dialect.Dialect) {
		d := open(t, c)
		for _, q := range []schema.Querier{d, asMySQL8{d}} {
			for _, text := range []string{"BEGIN", "ROLLBACK"} {
				must(d.conn.(driver.ExecerContext).ExecContext(d.ctx, text, nil))
				for range 2 {
					if got := must(d.InTransaction(d.ctx, q)); got != (text == "BEGIN") {
						t.Errorf("%T after %s: got %v", q, text, got)
					}
				}
			}
		}
	})
}

// renamed is a server that was started with another version string.
type renamed struct{ *database }

func (d renamed) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return d.database.Query(ctx, strings.ReplaceAll(text, "VERSION()", "'8.0.36'"), args)
}

func TestAMySQLSessionNamesItsServerWhateverTheVersionSays(t *testing.T) {
	d := open(t, mysql.Dialect, "SET wait_timeout = 77")
	server := schema.Join(must(schema.QueryRow(d.ctx, d, 4, "SELECT @@hostname, @@port, @@datadir, @@server_id /*!80000 , @@server_uuid */"))...)
	if got := must(d.Databases(d.ctx, d))[0].Server; got != server {
		t.Errorf("the database is on %q, want %q", got, server)
	}
	for _, q := range []schema.Querier{d, renamed{d}} {
		if s := must(d.Session(d.ctx, q)); s.Server != server || s.IdleLimit != 77*time.Second || s.Settings != d.session.Settings || s.Stateful {
			t.Errorf("%T: got %+v", q, s)
		}
	}
}

func TestALostWriteIsGoneOnlyOnceNoConnectionCanBeRunningIt(t *testing.T) {
	for c, sleep := range map[*dialect.Dialect]string{postgres.Dialect: "SELECT pg_sleep(1)", mysql.Dialect: "DO SLEEP(1)"} {
		d := open(t, c)
		fate := func(backend int64, user string, ago time.Duration) schema.Activity {
			return must(d.Fate(d.ctx, d, schema.LostWrite{Backend: backend, User: user, Sent: ago, Lost: ago}))
		}
		const absent = 1 << 30
		if own, other, unknown := fate(d.session.Backend, d.session.User, 0), fate(absent, d.session.User, 0), fate(0, d.session.User, 0); own != schema.Idle ||
			other != schema.Gone || unknown != schema.Idle {
			t.Errorf("%v: got %d, %d and %d", c.SQL, own, other, unknown)
		}

		// A pooler has given the write to another connection than the session's.
		elsewhere, done := must(d.driver.Open(d.dsn)), make(chan error)
		sent := time.Now()
		go func() {
			_, err := elsewhere.(driver.ExecerContext).ExecContext(d.ctx, sleep, nil)
			done <- errors.Join(err, elsewhere.Close())
		}()
		for got := schema.Gone; got != schema.Busy; {
			select {
			case err := <-done:
				t.Fatalf("%v: it was never seen at work: %v", c.SQL, err)
			default:
				got = must(d.Fate(d.ctx, d, schema.LostWrite{Backend: absent, User: d.session.User, Sent: time.Since(sent)}))
			}
		}
		if got := fate(absent, d.session.User, time.Hour); got != schema.Gone {
			t.Errorf("%v: a statement from another time counts: %d", c.SQL, got)
		}
		must(0, <-done)
	}
}

func TestOnlyTheServersOwnErrorIsAVerdict(t *testing.T) {
	state := func(s string) [5]byte { return [5]byte([]byte(s)) }
	for err, want := range map[error]bool{
		&pgconn.PgError{Code: "23505", Routine: "_bt_check_unique"}:      true,
		&pgconn.PgError{Code: "08P01", Severity: "FATAL"}:                false,
		&pgconn.PgError{Code: "57014", Severity: "ERROR"}:                false,
		&mysqldriver.MySQLError{Number: 1062, SQLState: state("23000")}:  true,
		&mysqldriver.MySQLError{Number: 30001, SQLState: state("45000")}: true,
		&mysqldriver.MySQLError{Number: 2013, SQLState: state("HY000")}:  false,
		&mysqldriver.MySQLError{Number: 9001, SQLState: state("HY000")}:  false,
		&mysqldriver.MySQLError{Number: 1927, SQLState: state("70100")}:  false,
		&mysqldriver.MySQLError{Number: 1053, SQLState: state("08S01")}:  false,
		mysqldriver.ErrInvalidConn:                                       false,
	} {
		if got := postgres.Dialect.Server.IsVerdict(errors.Join(err)) || mysql.Dialect.Server.IsVerdict(errors.Join(err)); got != want {
			t.Errorf("%v: got %v", err, got)
		}
	}
}
