package syntax_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	pg     = syntax.PostgreSQL
	sqlite = syntax.SQLite
	mysql  = syntax.MySQL
)

// tryParse returns nil for a text that has no key.
func tryParse(d syntax.Dialect, text string) *syntax.Tree {
	var scan parameterize.Scanned
	if scan.Scan(parameterize.Dialect(d), text); scan.Obstacle != "" {
		return nil
	}
	return syntax.Parse(d, string(scan.Key))
}

func parse(t *testing.T, d syntax.Dialect, text string) *syntax.Tree {
	t.Helper()
	tree := tryParse(d, text)
	if tree == nil {
		t.Fatalf("%.80s: it has no key", text)
	}
	return tree
}

func textOf(tree *syntax.Tree, s syntax.Span) string {
	var parts []string
	for _, token := range tree.In(s) {
		parts = append(parts, token.Text)
	}
	return strings.ReplaceAll(strings.Join(parts, " "), " . ", ".")
}

var kindNames = map[syntax.ExprKind]string{
	syntax.Phrase: "phrase", syntax.Call: "call", syntax.Group: "group", syntax.Cast: "cast", syntax.And: "and", syntax.Or: "or",
	syntax.Not: "not", syntax.In: "in", syntax.Between: "between", syntax.IsNull: "null",
}

// outline writes an expression with its structure in parentheses.
func outline(tree *syntax.Tree, e *syntax.Expr) string {
	head := kindNames[e.Kind]
	switch {
	case e.Kind == syntax.Subquery:
		return "query"
	case e.Kind == syntax.Comparison:
		head = tree.Operator(e)
	case head == "":
		return textOf(tree, e.Span)
	case e.Negated:
		head = "not-" + head
	}
	for _, arg := range e.Args {
		head += " " + outline(tree, arg)
	}
	return "(" + head + ")"
}

func wantList(t *testing.T, text string, got []string, want string) {
	t.Helper()
	if joined := strings.Join(got, "; "); joined != want {
		t.Errorf("%s\n got %s\nwant %s", text, joined, want)
	}
}

func TestEachOccurrenceOfATableIsListed(t *testing.T) {
	for _, c := range []struct {
		dialect    syntax.Dialect
		text, want string
	}{
		{pg, "SELECT 1 FROM t a JOIN t AS b ON a.id = b.up, s.u", "t as a; t as b; s.u"},
		{pg, "SELECT (SELECT 1 FROM a) FROM (b LEFT JOIN c USING (id)) WHERE EXISTS (TABLE d)", "a; b; c; d"},
		{pg, "WITH w AS (SELECT 1 FROM a) SELECT 1 FROM w, s.w", "a; s.w"},
		{pg, "WITH a AS (SELECT 1 FROM a) SELECT 1 FROM a", "a"},
		{pg, "SELECT 1 FROM (WITH a AS (SELECT 1) SELECT 1 FROM a) x, a", "a"},
		{pg, "SELECT extract(year FROM d), a IS DISTINCT FROM b FROM t, generate_series(1, 2) g", "t"},
		{pg, "WITH gone AS (DELETE FROM a RETURNING *) INSERT INTO b SELECT * FROM gone, c", "a written; b written; c"},
		{pg, "UPDATE a x SET n = 1 FROM b WHERE x.id = b.id", "a as x written; b"},
		{pg, "DELETE FROM a USING b WHERE a.id = b.id", "a written; b"},
		{pg, "SELECT 1 FROM a WHERE n FROM b", "a; b"},
		{pg, "MERGE INTO a USING b ON a.id = b.id WHEN MATCHED THEN DELETE", "a written; b"},
		{sqlite, "SELECT 1 FROM a WHERE id IN b", "a; b"},
		{sqlite, "INSERT OR REPLACE INTO [a b] VALUES (1)", "[a b] written"},
		{mysql, "UPDATE a JOIN b ON a.id = b.id SET n = 1", "a written; b written"},
		{mysql, "SELECT 1 FROM DUAL WHERE 1 IN (SELECT id FROM `a` FORCE INDEX (i))", "`a`"},
	} {
		tree := parse(t, c.dialect, c.text)
		var got []string
		for _, table := range tree.Tables {
			entry := textOf(tree, syntax.Span{Start: table.Start, End: tree.Tokens.EndOfName(table.Start)})
			if table.Alias.Text != "" {
				entry += " as " + table.Alias.Text
			}
			if table.Written {
				entry += " written"
			}
			got = append(got, entry)
		}
		if wantList(t, c.text, got, c.want); !tree.Complete {
			t.Errorf("%s: not complete", c.text)
		}
	}
}

func TestAColumnHasASourceOnlyIfTheTextDecidesIt(t *testing.T) {
	// A source is written as its place among the tables.
	for _, c := range []struct {
		dialect    syntax.Dialect
		text, want string
	}{
		{pg, "SELECT a, t.b, * FROM t", "a 0; t.b 0; * 0"},
		{pg, "SELECT a, x.b, y.* FROM t x, t y", "a ?; x.b 0; y.* 1"},
		{pg, "SELECT t.a FROM t x", "t.a ?"},
		{pg, `SELECT T.a, "T".b FROM t, "T"`, `T.a 0; "T".b 1`},
		{pg, "SELECT s.t.a FROM s.t", "s.t.a 0"},
		{pg, "SELECT s.t.a FROM s.t, r.t", "s.t.a ?"},
		{pg, "SELECT 1 FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.a = t.a AND b)", "u.a 1; t.a 0; b ?"},
		{pg, "SELECT 1 FROM t x WHERE EXISTS (SELECT x.a FROM u x)", "x.a 1"},
		{pg, "SELECT d.a FROM (SELECT 1) d, t", "d.a derived"},
		{sqlite, `SELECT "T".a FROM t, u`, `"T".a 0`},
	} {
		tree := parse(t, c.dialect, c.text)
		places := map[*syntax.Source]string{nil: "?"}
		for i, table := range tree.Tables {
			places[table] = fmt.Sprint(i)
		}
		var got []string
		for e := range tree.Nodes {
			if e.Kind != syntax.Column && e.Kind != syntax.Star {
				continue
			}
			place, listed := places[e.Source]
			if !listed {
				place = "derived"
			}
			got = append(got, textOf(tree, e.Span)+" "+place)
		}
		wantList(t, c.text, got, c.want)
	}
}

func TestTermsAreWhatEveryRowMustMeet(t *testing.T) {
	for _, c := range []struct {
		dialect     syntax.Dialect
		where, want string
	}{
		{pg, "a = 1 AND (b < $1 AND (c IS NOT NULL))", "(= a ?); (< b $1); (not-null c)"},
		{pg, "a BETWEEN 1 AND 2 AND b NOT IN (1, 2)", "(between a ? ?); (not-in b (group ?))"},
		{pg, "a = 1 AND b = 2 OR c = 3", "(or (and (= a ?) (= b ?)) (= c ?))"},
		{pg, "a = 1 AND (b = 2 OR c = 3)", "(= a ?); (or (= b ?) (= c ?))"},
		{pg, "NOT a = 1 AND b IN (SELECT 1)", "(not (= a ?)); (in b query)"},
		{pg, "CASE WHEN a AND b THEN c END AND d", "(phrase CASE WHEN a AND b THEN c END); d"},
		{pg, "a::int = f(b, 1)", "(= (cast a int) (call b ?))"},
		{pg, "a + 1 = b", "(= (phrase a + ?) b)"},
		// These bind less tightly than AND there.
		{mysql, "a = 1 AND b = 2 XOR c = 3", "(phrase a = ? AND b = ? XOR c = ?)"},
		{mysql, "a = 1 AND b = 2 || c = 3", "(phrase a = ? AND b = ? || c = ?)"},
	} {
		tree := parse(t, c.dialect, "SELECT 1 FROM t WHERE "+c.where)
		var got []string
		for term := range syntax.Terms(tree.Root.Where) {
			got = append(got, outline(tree, term))
		}
		wantList(t, c.where, got, c.want)
	}
}

func TestAJoinKeepsItsKindAndItsCondition(t *testing.T) {
	const text = "SELECT 1 FROM a JOIN b ON a.id = b.id AND b.n > 1 LEFT OUTER JOIN c USING (id, n) NATURAL FULL JOIN d, e"
	tree := parse(t, pg, text)
	kinds := map[syntax.Join]string{syntax.Inner: "inner", syntax.Left: "left", syntax.Right: "right", syntax.Full: "full"}
	var got []string
	for _, source := range tree.Root.From {
		entry := kinds[source.Join] + " " + textOf(tree, source.Span)
		if source.Natural {
			entry += " natural"
		}
		for term := range syntax.Terms(source.On) {
			entry += " " + outline(tree, term)
		}
		for _, column := range source.Using {
			entry += " using " + column.Text
		}
		got = append(got, entry)
	}
	wantList(t, text, got, "inner a; inner b (= a.id b.id) (> b.n ?); left c using id using n; full d natural; inner e")
}

func TestAWriteHasItsAssignmentsAndRows(t *testing.T) {
	for _, c := range []struct {
		dialect    syntax.Dialect
		text, want string
	}{
		{pg, "UPDATE t SET a = 1, (b, c) = (2, $1), d = d + 1 WHERE e = 1", "a gets ?; (group b c) gets (group ? $1); d gets (phrase d + ?)"},
		{pg, "INSERT INTO t (a, b) VALUES (1, DEFAULT), ($1, f(2))", "column a; column b; row (group ? DEFAULT); row (group $1 (call ?))"},
		{pg, "INSERT INTO t VALUES (1) ON CONFLICT (a) DO UPDATE SET b = excluded.b", "row (group ?); b gets excluded.b"},
		{pg, "INSERT INTO t (a) SELECT 1", "column a; query"},
		{mysql, "INSERT INTO t SET a = ? ON DUPLICATE KEY UPDATE b = 2", "a gets ?; b gets ?"},
	} {
		tree := parse(t, c.dialect, c.text)
		var got []string
		if insertion := tree.Root.Insertion; insertion != nil {
			for _, column := range insertion.Columns {
				got = append(got, "column "+outline(tree, column))
			}
			for _, row := range insertion.Rows {
				got = append(got, "row "+outline(tree, row))
			}
			if insertion.Query != nil {
				got = append(got, "query")
			}
		}
		for set := range tree.Root.Assignments {
			got = append(got, outline(tree, set.Target)+" gets "+outline(tree, set.Value))
		}
		wantList(t, c.text, got, c.want)
	}
}

func TestWhatCouldHideATableLeavesTheTreeIncomplete(t *testing.T) {
	for _, text := range []string{
		"SELECT 1 FROM",
		"SELECT f(a FROM u)",
		"SELECT a JOIN u",
		"SELECT 1 FROM t, 'u'",
		"WITH w AS SELECT 1 FROM u SELECT 1",
		"UPDATE",
	} {
		if parse(t, pg, text).Complete {
			t.Errorf("%s: complete", text)
		}
	}
}

func TestDepthIsBounded(t *testing.T) {
	nested := func(levels int) string {
		return strings.Repeat("SELECT (", levels) + "SELECT 1 FROM t" + strings.Repeat(")", levels)
	}
	if tree := parse(t, pg, nested(syntax.MaxNesting)); !tree.Complete || len(tree.Tables) != 1 {
		t.Error("the deepest statement allowed was not read")
	}
	if tree := parse(t, pg, nested(syntax.MaxNesting+1)); tree.Flaw != syntax.TooDeep || tree.Root != nil {
		t.Errorf("one level more has the flaw %d", tree.Flaw)
	}
	// These nest without parentheses.
	for _, part := range []string{"NOT ", "- ", "CASE WHEN ", "a::int::", "a = ", "a[", "a UNION SELECT ", "INSERT INTO t ", "WITH w AS (SELECT 1) "} {
		for _, start := range []string{"SELECT ", "WITH v AS (SELECT 1) "} {
			tree := parse(t, pg, start+strings.Repeat(part, 2000)+"a")
			if depth := depthOf(tree); depth > 4*syntax.MaxNesting {
				t.Errorf("%q after %q nests %d deep", part, start, depth)
			}
		}
	}
}

func depthOf(tree *syntax.Tree) (deepest int) {
	var exprDepth func(e *syntax.Expr) int
	exprDepth = func(e *syntax.Expr) (depth int) {
		for _, arg := range e.Args {
			depth = max(depth, exprDepth(arg))
		}
		return depth + 1
	}
	for _, s := range tree.Statements {
		depth := 0
		for parent := s; parent != nil; parent = parent.Parent {
			depth++
		}
		deepest = max(deepest, depth)
		for _, e := range s.Exprs {
			deepest = max(deepest, depth+exprDepth(e))
		}
	}
	return deepest
}
