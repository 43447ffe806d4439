package catalog_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/internal/catalog"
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
	catalog.Catalog
	ctx     context.Context
	driver  driver.Driver
	dsn     string
	conn    driver.Conn
	session catalog.Session
	memory  catalog.Memory
}

func open(t *testing.T, c catalog.Catalog, statements ...string) *database {
	var name, dsn string
	switch c.(type) {
	case catalog.PostgreSQL:
		name, dsn = "pgx", testserver.PostgresDSN(t)
	case catalog.MySQL:
		name, dsn = "mysql", testserver.MariaDBDSN(t)
	default:
		name, dsn = "sqlite", filepath.Join(t.TempDir(), "test.db")
	}
	db := must(sql.Open(name, dsn))
	d := &database{Catalog: c, ctx: t.Context(), driver: db.Driver(), dsn: dsn, conn: must(db.Driver().Open(dsn))}
	d.memory = catalog.Memory{Schemas: &catalog.Schemas{}, MaxAge: time.Hour, Grow: func(int) {}}
	t.Cleanup(func() {
		if err := errors.Join(d.conn.Close(), db.Close()); err != nil {
			t.Error(err)
		}
	})
	for _, text := range statements {
		must(d.conn.(driver.ExecerContext).ExecContext(d.ctx, text, nil))
	}
	d.session = must(c.Session(d.ctx, d))
	return d
}

func (d *database) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return d.conn.(driver.QueryerContext).QueryContext(ctx, text, args)
}

func (d *database) relation(name string) catalog.Relation {
	return must(d.Relation(d.ctx, d, &d.session, catalog.Name{Name: name}, d.memory))
}

func onEachEngine(t *testing.T, test func(*testing.T, catalog.Catalog)) {
	for _, c := range []catalog.Catalog{catalog.PostgreSQL{}, catalog.SQLite{}, catalog.MySQL{}} {
		t.Run(reflect.TypeOf(c).Name(), func(t *testing.T) { test(t, c) })
	}
}

func TestAnyNameIsLookedUpAsText(t *testing.T) {
	const name = "o'd\\d \"%s` é?"
	onEachEngine(t, func(t *testing.T, c catalog.Catalog) {
		quoted := "\"o'd\\d \"\"%s` é?\""
		if c == (catalog.MySQL{}) {
			quoted = "`o'd\\d \"%s`` é?`"
		}
		d := open(t, c, "CREATE TABLE "+quoted+" (id integer PRIMARY KEY)",
			"CREATE TABLE child (id integer, FOREIGN KEY (id) REFERENCES "+quoted+" (id) ON DELETE CASCADE)")
		parent, child := d.relation(name), d.relation("child")
		if parent.Kind != catalog.Plain || child.Kind != catalog.Plain || parent.Table.Name != name || len(parent.Writes)+len(child.Reads) != 3 {
			t.Errorf("got %+v and %+v", parent, child)
		}
		if kind := d.relation("missing" + name).Kind; kind != catalog.Missing {
			t.Errorf("a missing table has kind %d", kind)
		}
		if purity := must(c.Function(d.ctx, d, &d.session, catalog.Name{Name: name})); purity != catalog.Volatile {
			t.Errorf("an unknown function has grade %d", purity)
		}
	})
}

func TestKeysAndIndexesAreDescribed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, c catalog.Catalog) {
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
	d := open(t, catalog.PostgreSQL{}, `CREATE EXTENSION citext; CREATE EXTENSION "uuid-ossp"`,
		define("reader", "IMMUTABLE", "PERFORM FROM t"),
		define("writer", "VOLATILE", "INSERT INTO t VALUES (1) ON CONFLICT (id) DO UPDATE SET created_at = now()"),
		define("indirect", "STABLE", "PERFORM WRITER()"),
		define("dynamic", "VOLATILE", "EXECUTE 'SELECT 1'"),
		define("setter", "VOLATILE", "-- why\n SET search_path = x"))
	for name, want := range map[string]catalog.Purity{
		"lower": catalog.Pure, "replace": catalog.Pure, "to_char": catalog.Pure, "coalesce": catalog.Pure, "max": catalog.Pure,
		"now": catalog.Volatile, "nextval": catalog.Volatile, "uuid_generate_v4": catalog.Volatile,
		"reader": catalog.Reads, "writer": catalog.Writes, "indirect": catalog.Writes,
		"dynamic": catalog.Reshapes, "setter": catalog.Reshapes, "query_to_xml": catalog.Reshapes,
	} {
		if got := must(d.Function(d.ctx, d, &d.session, catalog.Name{Name: name})); got != want {
			t.Errorf("%s has grade %d, want %d", name, got, want)
		}
	}
	// Nothing calls the functions that reshape, and citext's operators are pure.
	code := must(d.Code(d.ctx, d, &d.session))
	if code.Reshapes || !code.ReadsWrite || code.Implicit != catalog.Pure || len(code.Operators) > 0 {
		t.Errorf("got %+v", code)
	}
}

func TestOnlyAServersOwnErrorIsItsVerdict(t *testing.T) {
	for err, want := range map[error]bool{
		&pgconn.PgError{}: true, &mysql.MySQLError{}: true, fmt.Errorf("x: %w", errors.Join(&mysql.MySQLError{})): true,
		context.Canceled: false, io.ErrUnexpectedEOF: false, mysql.ErrInvalidConn: false, nil: false,
	} {
		if catalog.IsServerError(err) != want {
			t.Errorf("%#v: want %v", err, want)
		}
	}
}

func TestAnExtensionsOwnObjectsDoNotMakeTriggersReshape(t *testing.T) {
	d := open(t, catalog.PostgreSQL{})
	reshapesAfter := func(statement string) bool {
		must(d.conn.(driver.ExecerContext).ExecContext(d.ctx, statement, nil))
		return must(d.Code(d.ctx, d, &d.session)).Reshapes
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
