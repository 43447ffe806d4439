package resulttest

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// generator makes schemas, reads and writes over a few rows, so that they often meet. A
// parent p has children c, and log is what audit triggers write to.
type generator struct {
	*rand.Rand
	engine difftest.Engine
}

// call is a statement with its arguments.
type call struct {
	text string
	args []any
}

const (
	ids    = 9
	values = 4
)

func (g generator) is(engine difftest.Engine) bool { return g.engine.Name == engine.Name }

func (g generator) sometimes(oneIn int) bool { return g.IntN(oneIn) == 0 }

func (g generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g generator) by(forPostgres, forSQLite, forMySQL string) string {
	return map[string]string{postgres.Name: forPostgres, sqlite.Name: forSQLite, mysql.Name: forMySQL}[g.engine.Name]
}

func (g generator) schema() (ddl []string) {
	text := g.by(g.pick("text", "char(3)", "varchar(2)", "text COLLATE loose"), g.pick("text", "text COLLATE NOCASE", "text COLLATE RTRIM", "numeric"),
		g.pick("varchar(3)", "varchar(1)", "char(3) COLLATE utf8mb4_unicode_ci", "varchar(3) COLLATE utf8mb4_bin"))
	derived := g.pick("integer", "integer GENERATED ALWAYS AS (v + 1) STORED")
	columns := fmt.Sprintf("k integer, s %s, v integer, w integer DEFAULT 0, g %s", text, derived)
	actions := []string{"CASCADE", "CASCADE", "SET NULL", g.by("SET DEFAULT", "SET DEFAULT", "CASCADE")}
	key := fmt.Sprintf("FOREIGN KEY (pid) REFERENCES p (id) ON DELETE %s ON UPDATE %s", g.pick(actions...), g.pick(actions...))
	unique := g.pick("", ", UNIQUE (s)", ", UNIQUE (k, v)", ", UNIQUE (s)"+g.by("", " ON CONFLICT REPLACE", ""))
	var partitions string
	if g.is(postgres) {
		ddl = append(ddl, "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
		partitions = g.pick("", " PARTITION BY RANGE (id)")
	}
	ddl = append(ddl, fmt.Sprintf("CREATE TABLE p (id integer PRIMARY KEY, %s%s)", columns, unique),
		fmt.Sprintf("CREATE TABLE c (id integer PRIMARY KEY, pid integer DEFAULT 1, %s, %s)%s", columns, key, partitions),
		"CREATE TABLE log (id integer, k integer)", "CREATE INDEX log_id ON log (id)",
		"CREATE VIEW seen AS SELECT id, k, v FROM c WHERE w >= 0")
	if g.sometimes(2) {
		ddl = append(ddl, "CREATE INDEX p_k ON p (k, s)", "CREATE INDEX c_k ON c (pid, k, s)")
	}
	if partitions != "" {
		ddl = append(ddl, "CREATE TABLE c_low PARTITION OF c FOR VALUES FROM (0) TO (5)", "CREATE TABLE c_high PARTITION OF c DEFAULT")
	} else {
		ddl = append(ddl, "CREATE VIEW c_low AS SELECT * FROM c WHERE id < 5")
	}
	for i, table := range []string{"p", "c", "p", "c"} {
		if g.sometimes(2) {
			ddl = append(ddl, g.trigger(fmt.Sprint("t", i), table)...)
		}
	}
	return ddl
}

// trigger makes one that sets a column, one that audits, or one that writes to the other table.
func (g generator) trigger(name, table string) []string {
	event, row, timing := g.pick("INSERT", "UPDATE", "UPDATE", "DELETE"), "NEW", "AFTER"
	if event == "DELETE" || (event == "UPDATE" && g.sometimes(2)) {
		row = "OLD"
	}
	body := fmt.Sprintf("INSERT INTO log (id, k) VALUES (%[1]s.id, %[1]s.k)", row)
	switch column := g.pick("w", "w", "k"); {
	case event != "DELETE" && g.sometimes(2):
		value := fmt.Sprintf("(NEW.%s + 1) %% %d", column, values)
		timing, body = g.by("BEFORE", "AFTER", "BEFORE"), g.by("NEW."+column+" := "+value,
			fmt.Sprintf("UPDATE %s SET %s = %s WHERE id = NEW.id", table, column, value), "SET NEW."+column+" = "+value)
	case table == "p" && g.sometimes(2):
		body = fmt.Sprintf("UPDATE c SET v = %[1]s.k WHERE pid = %[1]s.id", row)
	}
	if event == "UPDATE" && !g.is(mysql) && g.sometimes(3) {
		event += " OF " + g.pick("v", "k, s")
	}
	head := fmt.Sprintf("CREATE TRIGGER %s %s %s ON %s FOR EACH ROW ", name, timing, event, table)
	if !g.is(postgres) {
		return []string{head + "BEGIN " + body + "; END"}
	}
	return []string{
		fmt.Sprintf("CREATE FUNCTION %s() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN %s; RETURN NEW; END $$", name, body),
		head + "EXECUTE FUNCTION " + name + "()",
	}
}

// instance replaces each {id}, {n} and {s} with a value in one of its spellings, and each {t} with one table.
// {again} is mostly the first value once more. plainValue has the other kinds.
func (g generator) instance(template string) (c call) {
	var text strings.Builder
	var firstKind, first string
	for i, piece := range strings.Split(strings.ReplaceAll(template, "{t}", g.pick("p", "c")), "{") {
		if kind, rest, _ := strings.Cut(piece, "}"); i > 0 {
			value := first
			switch {
			case i == 1:
				value = g.value(kind, &c.args)
				firstKind, first = kind, value
			case kind != "again":
				value = g.value(kind, &c.args)
			case g.sometimes(3):
				value = g.value(firstKind, &c.args)
			case first == "?":
				c.args = append(c.args, c.args[0])
			}
			piece = value + rest
		}
		text.WriteString(piece)
	}
	c.text = text.String()
	return c
}

func (g generator) value(kind string, args *[]any) string {
	argument := func(value any) string {
		*args = append(*args, value)
		return "?"
	}
	if kind != "id" && kind != "n" && kind != "s" {
		return g.plainValue(kind, argument)
	}
	if kind == "s" {
		s := g.pick("a", "b", "c", "a", "b", "A", "A", "B", "a ", "á", "ab", "1", "01")
		if g.sometimes(2) {
			return argument(s)
		}
		return "'" + s + "'"
	}
	n := g.IntN(values)
	if kind == "id" {
		n = 1 + g.IntN(ids)
	}
	switch g.IntN(16) {
	case 0:
		return fmt.Sprintf("'0%d'", n)
	case 1:
		return fmt.Sprintf("%d.0", n)
	case 2:
		return argument(fmt.Sprint(n))
	case 3:
		return g.pick("NULL", fmt.Sprintf("%d + 0", n), fmt.Sprintf("%d.4", n))
	case 4, 5, 6, 7, 8:
		return fmt.Sprint(n)
	}
	return argument(n)
}

// plainValue gives those that have one spelling, or are always arguments.
func (g generator) plainValue(kind string, argument func(any) string) string {
	id := func() int { return 1 + g.IntN(ids) }
	switch kind {
	case "int": // which keeps its type where no column gives it one
		if g.sometimes(2) {
			return fmt.Sprint(id())
		}
		return argument(id()) + g.by("::int", "", "")
	case "small":
		return argument(g.IntN(values))
	case "word":
		return argument(g.pick("", " ", "a", "A", "b", "c"))
	case "array":
		if g.sometimes(2) {
			return argument(fmt.Sprintf("{%d,%d}", id(), id()))
		}
		return argument([]int{id(), id()})
	}
	list := g.Perm(values - 1)
	if g.sometimes(2) {
		return fmt.Sprintf("%d, %d", list[0], list[1])
	}
	return argument(list[0]) + ", " + argument(list[1])
}

// reads have a total order, since a result may keep an order that the server no longer gives.
var reads = []string{
	"SELECT * FROM {t} WHERE id = {id}",
	"SELECT id, v FROM {t} WHERE id IN ({id}, {id}) ORDER BY id",
	"SELECT * FROM {t} WHERE s = {s} ORDER BY id",
	"SELECT count(*), sum(w) FROM {t} WHERE s = {s}",
	"SELECT count(*), sum(p.w) FROM p LEFT JOIN c ON c.pid = p.id AND p.id = {id}",
	"SELECT id, w FROM p WHERE s = {s} ORDER BY id LIMIT 1",
	"SELECT id, w FROM p WHERE k = {n} AND v IN ({n}, {n}) ORDER BY id",
	"SELECT id, g, w FROM {t} WHERE k = {n} ORDER BY id",
	"SELECT * FROM c WHERE pid = {id} AND v > 0 ORDER BY id",
	"SELECT * FROM c WHERE pid IS NULL ORDER BY id",
	"SELECT id, s FROM {t} ORDER BY v, id LIMIT 3",
	"SELECT id, v FROM {t} WHERE k > 1 ORDER BY v + w, id LIMIT {n}",
	"SELECT id, w FROM {t} WHERE k < 2 ORDER BY v, k, id",
	"SELECT id, v AS x FROM {t} ORDER BY x DESC, id LIMIT 2",
	"SELECT id, v FROM {t} ORDER BY 2, 1 LIMIT 2",
	"SELECT id, v, w FROM {t} ORDER BY id LIMIT 2 OFFSET 2",
	"SELECT id, w FROM {t} WHERE k = {n} OR v = {n} ORDER BY id",
	"SELECT id, w FROM {t} WHERE NOT k = {n} AND id NOT IN ({id}) ORDER BY id",
	"SELECT DISTINCT k FROM {t} ORDER BY k",
	"SELECT k, count(*), max(id) FROM {t} GROUP BY k ORDER BY k",
	"SELECT id, count(*) OVER () FROM {t} ORDER BY id LIMIT 1",
	"SELECT count(*), sum(g) FROM c WHERE pid IN ({id}, {id})",
	"SELECT c.id, p.v, c.w FROM c JOIN p ON p.id = c.pid WHERE c.id = {id}",
	"SELECT c.*, p.w AS pw FROM c JOIN p ON p.id = c.pid WHERE c.k = {n} ORDER BY c.id",
	"SELECT c.id, p.id, p.w FROM p, c WHERE c.pid = p.id AND p.id = {id} ORDER BY c.id",
	"SELECT c.id, p.id FROM p JOIN c ON c.s = p.s WHERE p.s = {s} ORDER BY c.id, p.id",
	"SELECT p.id, c.id, c.w FROM p LEFT JOIN c ON c.pid = p.id AND c.k = {n} AND p.k = {n} ORDER BY p.id, c.id",
	"SELECT p.id, c.id FROM p LEFT JOIN c ON c.pid = p.id WHERE c.id IS NULL ORDER BY p.id",
	"SELECT p.id, c.id, c.v FROM p LEFT JOIN c ON c.pid = p.id WHERE p.id = {id} ORDER BY c.id",
	"SELECT p.id, c.id FROM c RIGHT JOIN p ON c.pid = p.id AND p.k = {n} ORDER BY p.id, c.id",
	"SELECT p.id, c.id FROM p JOIN c USING (k) WHERE p.k = {n} ORDER BY p.id, c.id",
	"SELECT count(*) FROM p NATURAL JOIN log",
	"SELECT x.id, y.id, y.w FROM {t} x JOIN {t} y ON y.id = x.k WHERE x.id = {id}",
	"SELECT id, (SELECT count(*) FROM c WHERE c.pid = p.id AND v > 1) FROM p WHERE p.id = {id}",
	"SELECT id, w FROM p WHERE EXISTS (SELECT 1 FROM c WHERE c.pid = p.id AND c.k = {n}) ORDER BY id",
	"SELECT id FROM p WHERE k = {n} AND v NOT IN (SELECT v FROM p WHERE id = {id}) ORDER BY id",
	"SELECT id, v FROM p WHERE id = {id} UNION ALL SELECT id, w FROM p WHERE k = {n} ORDER BY 1, 2",
	"WITH top AS (SELECT id, v FROM {t} ORDER BY w, id LIMIT 2) SELECT id FROM top WHERE v = {n} ORDER BY id",
	"SELECT * FROM seen WHERE k = {n} ORDER BY id",
	"SELECT id, w FROM c_low WHERE k = {n} ORDER BY id",
	"SELECT count(*) FROM c_low",
	"SELECT count(*), sum(k) FROM log WHERE id = {id}",
}

const (
	insertP = "INSERT INTO p (id, k, s, v) VALUES ({id}, {n}, {s}, {n})"
	insertC = "INSERT INTO c (id, pid, k, s, v) VALUES ({id}, {id}, {n}, {s}, {n})"
)

func (g generator) write() call {
	if all := g.forms(); g.sometimes(5) {
		return g.instance(g.pick(all[g.IntN(len(all))].writes...))
	}
	upsert := g.pick("v = {n}", "w = {n}, k = {n}", "id = {id}")
	return g.instance(g.pick(
		insertP, insertP, insertP, insertC, insertC, insertC, insertC,
		insertC+", ({id}, {id}, {n}, {s}, {n})",
		"INSERT INTO c (id, k) VALUES ({id}, {n})",
		"INSERT INTO c (id, k, s) SELECT {id}, {n}, {s} FROM p WHERE id = {id}",
		"INSERT INTO c (id, k) VALUES ({id} + 0, {n} + 0), ({id} + 0, {n})",
		"INSERT INTO c (id, pid, k) SELECT {id} + 0, id, k FROM p WHERE id = {id}",
		"UPDATE {t} SET "+g.pick("v", "w", "k")+" = {n} WHERE id = {id}",
		"UPDATE {t} SET "+g.pick("v", "w", "k")+" = {n} WHERE id = {id}",
		"UPDATE {t} SET w = (w + 1) % 4 WHERE k = {n}",
		"UPDATE {t} SET k = (k + 1) % 4 WHERE k = {n} AND id IN ({id}, {id}, {id})",
		"UPDATE {t} SET s = {s} WHERE id = {id}",
		"UPDATE {t} SET v = {n} WHERE s = {s}",
		"UPDATE {t} SET id = {id} WHERE id = {id}",
		"UPDATE {t} SET v = {n} WHERE id = {id} OR k = {n}",
		"UPDATE c SET pid = {id}, k = {n}, s = {s}, v = {n}, w = {n} WHERE id = {id}",
		"UPDATE c_low SET k = {n} WHERE id = {id}",
		"DELETE FROM {t} WHERE id = {id}",
		"DELETE FROM c WHERE id = {id}",
		"DELETE FROM p WHERE id = {id}",
		"UPDATE {t} SET w = (w + 1) % 4 WHERE s = {s}",
		"DELETE FROM {t} WHERE k = {n} AND s = {s}",
		g.by("UPDATE c SET w = p.v FROM p WHERE p.id = c.pid AND p.id = {id}", "UPDATE c SET w = p.v FROM p WHERE p.id = c.pid AND p.id = {id}",
			"UPDATE c JOIN p ON p.id = c.pid SET c.w = p.v, p.k = {n} WHERE p.id = {id}"),
		insertP+g.by(" ON CONFLICT ("+g.pick("id", "s")+") DO UPDATE SET ", " ON CONFLICT DO UPDATE SET ", " ON DUPLICATE KEY UPDATE ")+upsert,
		g.by(insertP+" ON CONFLICT (id) DO UPDATE SET k = excluded.k, s = excluded.s", "REPLACE"+insertP[len("INSERT"):], "REPLACE"+insertP[len("INSERT"):]),
		g.by("WITH gone AS (DELETE FROM c WHERE id = {id} RETURNING pid) UPDATE p SET w = {n} FROM gone WHERE p.id = gone.pid",
			"UPDATE OR REPLACE {t} SET rowid = {id} WHERE oid = {id}", "INSERT IGNORE"+insertP[len("INSERT"):]),
	))
}
