package builtin_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"testing"
	"time"

	mysqldriver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/mysql"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/internal/dialect/sqlite"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// database is one bare connection with its catalog.
type database struct {
	schema.Catalog
	schema.Server
	grow    func(bytes int)
	ctx     context.Context
	driver  driver.Driver
	dsn     string
	conn    driver.Conn
	session schema.Session
}

func open(t *testing.T, c *dialect.Dialect, statements ...string) *database {
	var name, dsn string
	switch c {
	case postgres.Dialect:
		name, dsn = "pgx", testserver.PostgresDSN(t)
	case mysql.Dialect:
		name, dsn = "mysql", testserver.MySQLDSN(t)
	default:
		name, dsn = "sqlite", filepath.Join(t.TempDir(), "test.db")
	}
	db := must(sql.Open(name, dsn))
	d := &database{Server: c.Server, grow: func(int) {}, ctx: t.Context(), driver: db.Driver(), dsn: dsn, conn: must(db.Driver().Open(dsn))}
	d.Catalog = c.NewCatalog(schema.Limits{MaxAge: time.Hour, Grow: func(bytes int) { d.grow(bytes) }})
	t.Cleanup(func() {
		if err := errors.Join(d.conn.Close(), db.Close()); err != nil {
			t.Error(err)
		}
	})
	for _, text := range statements {
		must(d.conn.(driver.ExecerContext).ExecContext(d.ctx, text, nil))
	}
	d.session = must(d.Session(d.ctx, d))
	d.session.Schemas = []string{"pg_catalog", "public"} // for the queries that are made outside a visit
	return d
}

func (d *database) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return d.conn.(driver.QueryerContext).QueryContext(ctx, text, args)
}

func (d *database) relation(name string) (rel schema.Relation) {
	must(0, d.Visit(d.ctx, d, schema.Visit{Session: must(d.Session(d.ctx, d))}, func(s *schema.Session) error {
		q := schema.NewInquiry(d.ctx, d, s)
		rel = d.Relation(q, schema.Name{Name: name})
		return q.Err()
	}))
	return rel
}

func (d *database) function(name string) schema.Purity {
	q := schema.NewInquiry(d.ctx, d, &d.session)
	return must(d.Function(q, schema.Name{Name: name}), q.Err())
}

func (d *database) code() schema.Code {
	q := schema.NewInquiry(d.ctx, d, &d.session)
	return must(d.Code(q), q.Err())
}

// failing fails the query with the given number, and counts them all.
type failing struct {
	schema.Querier
	at, sent int
}

func (f *failing) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	if f.sent++; f.sent == f.at {
		return nil, io.ErrUnexpectedEOF
	}
	return f.Querier.Query(ctx, text, args)
}

func TestAnyQueryThatFailsEndsItsInquiry(t *testing.T) {
	onEachEngine(t, func(t *testing.T, c *dialect.Dialect) {
		d := open(t, c, "CREATE TABLE parent (id integer PRIMARY KEY)", "CREATE VIEW seen AS SELECT id FROM parent",
			"CREATE TABLE child (id integer, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE)")
		switch c {
		case postgres.Dialect:
			d.exec("CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN DELETE FROM parent; RETURN NULL; END $$",
				"CREATE TRIGGER t AFTER INSERT ON child EXECUTE FUNCTION f()")
		default:
			d.exec("CREATE TRIGGER t AFTER INSERT ON child FOR EACH ROW BEGIN DELETE FROM parent; END")
		}
		for at := 1; ; at++ {
			conn, catalog := &failing{Querier: d, at: at}, c.NewCatalog(schema.Limits{MaxAge: time.Hour, Grow: d.grow})
			err := d.Visit(d.ctx, d, schema.Visit{Session: d.session}, func(s *schema.Session) error {
				q := schema.NewInquiry(d.ctx, conn, s)
				catalog.Code(q)
				for _, name := range []schema.Name{{Name: "parent"}, {Name: "child"}, {Name: "seen"}, {Name: "f"}} {
					catalog.Relation(q, name)
					catalog.Function(q, name)
					catalog.Bodies(q, name)
				}
				return q.Err()
			})
			if conn.sent < at && err == nil {
				return
			}
			if conn.sent != at || !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Fatalf("query %d of %d failed, and the error is %v", at, conn.sent, err)
			}
			if d.Catalog = catalog; d.relation("child").OnWrite < schema.Writes {
				t.Fatalf("after query %d failed, the trigger is not seen", at)
			}
		}
	})
}

func onEachEngine(t *testing.T, test func(*testing.T, *dialect.Dialect)) {
	for _, c := range []*dialect.Dialect{postgres.Dialect, sqlite.Dialect, mysql.Dialect} {
		t.Run(c.SQL.String(), func(t *testing.T) { test(t, c) })
	}
}

func TestAnyNameIsLookedUpAsText(t *testing.T) {
	const name = "o'd\\d \"%s` é?"
	onEachEngine(t, func(t *testing.T, c *dialect.Dialect) {
		quoted := "\"o'd\\d \"\"%s` é?\""
		if c == mysql.Dialect {
			quoted = "`o'd\\d \"%s`` é?`"
		}
		d := open(t, c, "CREATE TABLE "+quoted+" (id integer PRIMARY KEY)",
			"CREATE TABLE child (id integer, FOREIGN KEY (id) REFERENCES "+quoted+" (id) ON DELETE CASCADE)")
		parent, child := d.relation(name), d.relation("child")
		if parent.Kind != schema.Plain || child.Kind != schema.Plain || parent.Table.Name != name || len(parent.Writes)+len(child.Reads) != 3 {
			t.Errorf("got %+v and %+v", parent, child)
		}
		if kind := d.relation("missing" + name).Kind; kind != schema.Missing {
			t.Errorf("a missing table has kind %d", kind)
		}
		if purity := d.function(name); purity != schema.Volatile {
			t.Errorf("an unknown function has grade %d", purity)
		}
	})
}

func TestKeysAndIndexesAreDescribed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, c *dialect.Dialect) {
		rel := open(t, c, "CREATE TABLE t (a integer NOT NULL, b integer NOT NULL, c integer, PRIMARY KEY (b, a))",
			"CREATE INDEX falling ON t (c DESC, a)").relation("t")
		indexes := map[string]bool{}
		for _, index := range rel.Indexes {
			indexes[fmt.Sprint(index.Columns)] = index.Unordered
		}
		if got := fmt.Sprint(rel.PrimaryKey, indexes, len(rel.Columns)); got != "[b a] map[[b a]:false [c a]:true] 3" {
			t.Errorf("got %s", got)
		}
	})
}

func TestPostgresFunctionsAreGradedByWhatTheyCanDo(t *testing.T) {
	define := func(name, volatility, body string) string {
		return fmt.Sprintf("CREATE FUNCTION %s() RETURNS int %s LANGUAGE plpgsql AS $$ BEGIN %s; RETURN 1; END $$", name, volatility, body)
	}
	d := open(t, postgres.Dialect, `CREATE EXTENSION citext; CREATE EXTENSION "uuid-ossp"`,
		define("reader", "IMMUTABLE", "PERFORM FROM t"),
		define("writer", "VOLATILE", "INSERT INTO t VALUES (1) ON CONFLICT (id) DO UPDATE SET created_at = now()"),
		define("indirect", "STABLE", "PERFORM WRITER()"),
		define("dynamic", "VOLATILE", "EXECUTE 'SELECT 1'"),
		define("setter", "VOLATILE", "-- why\n SET search_path = x"))
	for name, want := range map[string]schema.Purity{
		"lower": schema.Pure, "replace": schema.Pure, "to_char": schema.Pure, "coalesce": schema.Pure, "max": schema.Pure,
		"now": schema.Volatile, "nextval": schema.Volatile, "uuid_generate_v4": schema.Volatile,
		"reader": schema.Reads, "writer": schema.Writes, "indirect": schema.Writes,
		"dynamic": schema.Reshapes, "setter": schema.Reshapes, "query_to_xml": schema.Reshapes,
	} {
		if got := d.function(name); got != want {
			t.Errorf("%s has grade %d, want %d", name, got, want)
		}
	}
	// Nothing calls the functions that reshape, and citext's operators are pure.
	code := d.code()
	if code.Reshapes || !code.ReadsWrite || code.Implicit != schema.Pure || len(code.Operators) > 0 {
		t.Errorf("got %+v", code)
	}
}

func TestOnlyAServersOwnErrorIsItsVerdict(t *testing.T) {
	for err, want := range map[error]bool{
		&pgconn.PgError{}: true, &mysqldriver.MySQLError{}: true, fmt.Errorf("x: %w", errors.Join(&mysqldriver.MySQLError{})): true,
		context.Canceled: false, io.ErrUnexpectedEOF: false, mysqldriver.ErrInvalidConn: false, nil: false,
	} {
		if (postgres.Dialect.Server.IsReply(err) || mysql.Dialect.Server.IsReply(err)) != want {
			t.Errorf("%#v: want %v", err, want)
		}
	}
}

func TestAnExtensionsOwnObjectsDoNotMakeTriggersReshape(t *testing.T) {
	d := open(t, postgres.Dialect)
	reshapesAfter := func(statement string) bool {
		must(d.conn.(driver.ExecerContext).ExecContext(d.ctx, statement, nil))
		return d.code().Reshapes
	}
	for _, name := range []string{"pg_stat_statements", "unaccent", "pg_buffercache", "pg_trgm", "hstore", "ltree", "btree_gist"} {
		if reshapesAfter("CREATE EXTENSION " + name) {
			t.Fatalf("%s counts as reshaping", name)
		}
	}
	if !reshapesAfter(`CREATE FUNCTION dynamic() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'SELECT 1'; END $$;
		CREATE TABLE t (id int); CREATE TRIGGER t AFTER INSERT ON t EXECUTE FUNCTION dynamic()`) {
		t.Error("a trigger that runs any text does not count")
	}
}
