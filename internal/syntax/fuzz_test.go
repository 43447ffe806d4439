package syntax_test

import (
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// maxBytesPerToken is what keeps a tree's size linear.
const maxBytesPerToken = 1024

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"WITH RECURSIVE w (n) AS (VALUES (1) UNION SELECT n + 1 FROM w) SELECT DISTINCT ON (a) t.*, f(b) OVER v AS c FROM t, LATERAL (TABLE u) x" +
			" LEFT JOIN (y JOIN z USING (id)) ON a IS NULL WHERE b BETWEEN 1 AND 2 OR NOT c::int IN (1, 2) GROUP BY 1 HAVING d WINDOW v AS (ORDER BY e)" +
			" ORDER BY a DESC LIMIT 1 OFFSET 2 FOR UPDATE OF t",
		"INSERT INTO t (a, b) VALUES (1, ?), (g(), $1) ON CONFLICT (a) WHERE b DO UPDATE SET (a, b) = (SELECT 1, 2) WHERE c RETURNING *",
		"INSERT IGNORE t SET a = 1 ON DUPLICATE KEY UPDATE a = VALUES(a)",
		"UPDATE OR FAIL t INDEXED BY i SET a = CASE WHEN b IN u THEN extract(day FROM c) END FROM v WHERE d[1:2] = CAST(e AS text)",
		"DELETE a FROM a JOIN b ON a.id = b.id ORDER BY 1 LIMIT 1, 2",
		"MERGE INTO t USING u ON a WHEN MATCHED THEN UPDATE SET a = 1 WHEN NOT MATCHED THEN INSERT (a) VALUES (f(1))",
		"SELECT a INTO b FROM c", "CALL p((SELECT 1))", "TRUNCATE TABLE a, b RESTART IDENTITY", "COPY t (a) FROM stdin", "ROLLBACK TO s", "SET LOCAL a.b = 1",
	} {
		for d := range mysql + 1 {
			f.Add(uint8(d), seed)
		}
	}
	f.Fuzz(func(t *testing.T, dialect uint8, text string) {
		tree := tryParse(syntax.Dialect(dialect)%(mysql+1), text)
		if tree == nil || tree.Root == nil {
			return
		}
		if limit := maxBytesPerToken * (len(tree.Tokens) + 1); tree.Size() > limit {
			t.Fatalf("%d bytes for %d tokens", tree.Size(), len(tree.Tokens))
		}
		checkSpans(t, tree)
		if tree.Complete {
			checkNothingIsLost(t, tree)
		}
	})
}

func checkSpans(t *testing.T, tree *syntax.Tree) {
	for e := range tree.Nodes {
		if e.Start < 0 || e.End > len(tree.Tokens) {
			t.Fatalf("the span %v is outside the %d tokens", e.Span, len(tree.Tokens))
		}
		for _, arg := range e.Args {
			if arg.Start < e.Start || arg.End > e.End {
				t.Fatalf("the span %v is outside its parent's %v", arg.Span, e.Span)
			}
		}
	}
}

// checkNothingIsLost finds by the tokens alone what a complete tree must list.
func checkNothingIsLost(t *testing.T, tree *syntax.Tree) {
	reached := map[*syntax.Expr]bool{}
	for e := range tree.Nodes {
		if reached[e] = true; e.Kind == syntax.Unknown {
			t.Fatalf("the tree is complete, but %v is unknown", e.Span)
		}
	}
	for _, call := range tree.Calls {
		if !reached[call] {
			t.Fatalf("no walk reaches the call at %v", call.Span)
		}
	}
	selects := 0
	for _, s := range tree.Statements {
		if s.Verb == syntax.Select {
			selects++
		}
	}
	for i, token := range tree.Tokens {
		if token.Is("(") && tree.Tokens.At(i+1).Is("SELECT") && !tree.Tokens.At(i+2).Is(".") {
			selects--
		}
	}
	if selects < 0 {
		t.Fatalf("%d subqueries are missing", -selects)
	}
}
