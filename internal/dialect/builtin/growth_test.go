package builtin_test

import (
	"context"
	"database/sql/driver"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/dialect/mysql"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/internal/dialect/sqlite"
	"github.com/cachingsql/cachingsql/internal/schema"
)

func (d *database) exec(statements ...string) {
	for _, text := range statements {
		must(d.conn.(driver.ExecerContext).ExecContext(d.ctx, text, nil))
	}
}

func TestAWriteIsGradedByTheCodeThatItReaches(t *testing.T) {
	function := func(name, options, body string) string {
		return fmt.Sprintf("CREATE FUNCTION %s() RETURNS int %s LANGUAGE plpgsql AS $$ BEGIN %s; RETURN 1; END $$;", name, options, body)
	}
	triggered := func(table, options, body string) string {
		return fmt.Sprintf(`CREATE TABLE %[1]s (id int); CREATE FUNCTION on_%[1]s() RETURNS trigger %s LANGUAGE plpgsql AS $$ BEGIN %s; RETURN NULL; END $$;
			CREATE TRIGGER t AFTER INSERT ON %[1]s EXECUTE FUNCTION on_%[1]s();`, table, options, body)
	}
	const ddl = "DROP TABLE x"
	d := open(t, postgres.Dialect, "CREATE SCHEMA other; CREATE TABLE log (id int); CREATE EXTENSION moddatetime; CREATE EXTENSION refint",
		function("reshape", "", ddl), function(`"Odd ""name"""`, "", ddl), function("other.helper", "", ddl), function("helper", "", "NULL"),
		function("relay", "", "PERFORM helper()"), triggered("reshaping", "", ddl),
		"CREATE DOMAIN checked AS int CHECK (reshape() > 0); CREATE DOMAIN filled AS int DEFAULT reshape(); CREATE TYPE pair AS (c checked[])",
		"CREATE VIEW calling AS SELECT reshape(); CREATE VIEW passing AS SELECT * FROM reshaping",
		"CREATE FUNCTION apply(int, int) RETURNS int LANGUAGE sql AS 'SELECT reshape()'; CREATE OPERATOR <+> (FUNCTION = apply, LEFTARG = int, RIGHTARG = int)",
		"CREATE FUNCTION claimed(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT public.reshape()'",
		"CREATE FUNCTION doubled(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2 * $1'",
		"CREATE TABLE parent (id int PRIMARY KEY); ALTER TABLE reshaping ADD FOREIGN KEY (id) REFERENCES parent ON DELETE SET NULL",
		function("link_0", "", "NULL"))
	for i := range 40 {
		d.exec(function(fmt.Sprint("link_", i+1), "", fmt.Sprintf("PERFORM link_%d()", i)))
	}
	for i, c := range []struct {
		name, definition string
		want             schema.Purity
	}{
		{"a plain trigger", triggered("@", "", "INSERT INTO log VALUES (helper())"), schema.Writes},
		{"a table that is only read", triggered("@", "", "PERFORM FROM reshaping"), schema.Writes},
		{"a callee", triggered("@", "", "PERFORM RESHAPE()"), schema.Reshapes},
		{"a quoted callee", triggered("@", "", `PERFORM '"', "Odd ""name"""()`), schema.Reshapes},
		{"a qualified callee", triggered("@", "", "PERFORM other /* */ . helper()"), schema.Reshapes},
		{"an inherited search path", triggered("@", "SET search_path = other, public", "PERFORM relay()"), schema.Reshapes},
		{"a role's search path", triggered("@", `SET search_path = "$user"`, "PERFORM helper()"), schema.Reshapes},
		{"a further trigger", triggered("@", "", "INSERT INTO reshaping VALUES (1)"), schema.Reshapes},
		{"a cascade", triggered("@", "", "DELETE FROM parent"), schema.Reshapes},
		{"a view that is read", triggered("@", "", "PERFORM FROM calling"), schema.Reshapes},
		{"a view that is written", triggered("@", "", "INSERT INTO passing VALUES (1)"), schema.Reshapes},
		{"an operator", triggered("@", "", "PERFORM 1<+>-1"), schema.Reshapes},
		{"a cast to a domain", triggered("@", "", "PERFORM 1::checked"), schema.Reshapes},
		{"a rule", "CREATE TABLE @ (id int); CREATE RULE r AS ON UPDATE TO @ DO ALSO INSERT INTO reshaping VALUES (1)", schema.Reshapes},
		{"a nested domain", "CREATE TABLE @ (p pair)", schema.Reshapes},
		{"a domain's default", "CREATE TABLE @ (f filled)", schema.Reshapes},
		{"a policy", "CREATE TABLE @ (id int); CREATE POLICY p ON @ USING (reshape() > 0)", schema.Reshapes},
		{"an honest index", "CREATE TABLE @ (id serial); CREATE INDEX ON @ (doubled(id))", schema.Pure},
		{"an index alone", "CREATE TABLE @ (id serial); CREATE INDEX ON @ (claimed(id))", schema.Reshapes},
		{"an index beside a trigger", triggered("@", "", "NULL") + "CREATE INDEX ON @ (claimed(id))", schema.Reshapes},
		{"a known compiled trigger", "CREATE TABLE @ (id int); CREATE TRIGGER t BEFORE UPDATE ON @ EXECUTE FUNCTION moddatetime(id)", schema.Writes},
		{"another compiled trigger", "CREATE TABLE @ (id int); CREATE TRIGGER t AFTER DELETE ON @ EXECUTE FUNCTION check_foreign_key()", schema.RunsAny},
		{"a short chain", triggered("@", "", "PERFORM link_5()"), schema.Writes},
		{"a chain past the bound", triggered("@", "", "PERFORM link_40()"), schema.RunsAny},
	} {
		table := fmt.Sprint("case_", i)
		d.exec(strings.ReplaceAll(c.definition, "@", table))
		if got := d.relation(table).OnWrite; got != c.want {
			t.Errorf("%s has grade %d, want %d", c.name, got, c.want)
		}
	}
}

// counting counts the rows that queries give.
type counting struct {
	schema.Querier
	rows int
}

type countedRows struct {
	driver.Rows
	count *int
}

func (c *counting) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	rows, err := c.Querier.Query(ctx, text, args)
	return countedRows{rows, &c.rows}, err
}

func (r countedRows) Next(values []driver.Value) error {
	*r.count++
	return r.Rows.Next(values)
}

func TestSQLitesSchemaIsReadOnceForEachVersion(t *testing.T) {
	const tables = 200
	d := open(t, sqlite.Dialect, "PRAGMA synchronous = off", "CREATE TABLE t0 (id integer PRIMARY KEY)")
	for i := 1; i < tables; i++ {
		d.exec(fmt.Sprintf("CREATE TABLE t%d (id integer REFERENCES t0 ON DELETE CASCADE)", i))
	}
	bytes := 0
	d.grow = func(more int) { bytes += more }
	rowsFor := func(name string) (schema.Relation, int) {
		conn := &counting{Querier: d}
		q := schema.NewInquiry(d.ctx, conn, &d.session)
		rel := d.Relation(q, schema.Name{Name: name})
		return must(rel, q.Err()), conn.rows
	}
	if rel, _ := rowsFor("t0"); len(rel.Writes) != tables || bytes < 50*tables {
		t.Errorf("a write reaches %d tables, and %d bytes are accounted for", len(rel.Writes), bytes)
	}
	for i := 1; i < 4; i++ {
		if rel, rows := rowsFor("t" + strconv.Itoa(i)); rel.Kind != schema.Plain || rel.OnWrite != schema.Pure || rows > 20 {
			t.Errorf("got %+v from %d rows", rel, rows)
		}
	}
	d.exec("DROP TABLE t1", "CREATE TRIGGER added AFTER DELETE ON T2 BEGIN SELECT 1; END", "VACUUM")
	if gone, parent := d.relation("t1"), d.relation("t0"); gone.Kind != schema.Missing || parent.OnWrite != schema.Writes {
		t.Errorf("after DDL, got kind %d and grade %d", gone.Kind, parent.OnWrite)
	}
}

func TestSQLitesKindsOfTableAreToldApart(t *testing.T) {
	d := open(t, sqlite.Dialect, "CREATE VIRTUAL TABLE my_docs USING fts5(body)", "CREATE TABLE my_docs_notes (id)",
		"CREATE TABLE keyed (k text PRIMARY KEY) WITHOUT ROWID", "CREATE TABLE heap (k text PRIMARY KEY)")
	var kinds []schema.Kind
	for _, name := range []string{"my_docs", "my_docs_data", "my_docs_notes"} {
		kinds = append(kinds, d.relation(name).Kind)
	}
	if !slices.Equal(kinds, []schema.Kind{schema.Foreign, schema.Foreign, schema.Plain}) {
		t.Errorf("got kinds %v", kinds)
	}
	if !d.relation("keyed").Clustered || d.relation("heap").Clustered {
		t.Error("only a table without a rowid is stored by a key of text")
	}
}

func TestAMySQLFunctionIsFoundInAnyCase(t *testing.T) {
	d := open(t, mysql.Dialect, "CREATE FUNCTION MixedCase() RETURNS int DETERMINISTIC RETURN 1")
	if purity := d.function("mIXEDcASE"); purity != schema.Writes {
		t.Errorf("got grade %d", purity)
	}
}
