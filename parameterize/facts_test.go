package parameterize

import (
	"strings"
	"testing"
)

// describe lists tables (written ones with !), calls and flags.
func describe(f *Facts) string {
	if !f.Complete {
		return "incomplete"
	}
	var words []string
	for _, table := range f.Tables {
		if table.Written {
			table.Text += "!"
		}
		words = append(words, table.Text)
	}
	for _, call := range f.Calls {
		words = append(words, call.Text+"()")
	}
	for i, set := range []bool{f.Writes, f.Locks, f.ReturnsRows, f.Star} {
		if set {
			words = append(words, []string{"+writes", "+locks", "+rows", "+star"}[i])
		}
	}
	return strings.Join(words, " ")
}

func TestFactsNameEveryTableAndCall(t *testing.T) {
	for d, cases := range map[Dialect][][2]string{
		PostgreSQL: {
			{`SELECT a.*, count(*) FROM s . "A" a JOIN (b CROSS JOIN c) ON a.x IS DISTINCT FROM b.x, LATERAL f(1) g`, `s."A" b c count() f() +rows +star`},
			{"SELECT extract(year FROM d), (SELECT max(x) FROM u) AS from FROM ONLY t FOR UPDATE", "u t extract() max() +locks +rows"},
			{"WITH t AS (SELECT a FROM t), u AS (SELECT a FROM T) SELECT a FROM u, public.u", "t public.u +rows"},
			{"WITH RECURSIVE t AS (SELECT 1 UNION ALL SELECT a FROM t) TABLE t", "+rows +star"},
			{"SELECT a FROM (WITH t AS (SELECT 1) SELECT a FROM t) x, t", "t +rows"},
			{"WITH t AS (UPDATE u SET a = 1 RETURNING a) DELETE FROM t USING v WHERE a IN (SELECT a FROM w)", "u! t! v w +writes"},
			{"INSERT INTO t (a) WITH x AS (SELECT a FROM u) SELECT a FROM x ON CONFLICT (a) DO NOTHING RETURNING a", "t! u +writes +rows"},
			{"(SELECT a FROM t) UNION ((SELECT a FROM u) ORDER BY 1) LIMIT (SELECT n FROM v)", "t u v +rows"},
			{"SELECT a FROM t WHERE a = ANY (((SELECT a FROM u) EXCEPT TABLE v))", "t u v +rows +star"},
			{"MERGE INTO t USING u ON t.a = u.a WHEN NOT MATCHED THEN INSERT VALUES ((SELECT a FROM v))", "t! u v +writes"},
			{"SELECT a::numeric(5, 2) FROM t JOIN u USING (a) WINDOW w AS (ORDER BY g(a))", "t u g() +rows"},
			{`SELECT a FROM U&"t"`, "incomplete"},
			{"SELECT a FROM t TABLESAMPLE SYSTEM (5)", "incomplete"},
			{"SELECT a FROM ROWS FROM (f())", "incomplete"},
		},
		SQLite: {
			{"SELECT a FROM [my t] WHERE a IN u", "[my t] u +rows"},
			{"UPDATE OR IGNORE t SET a = 1 FROM u", "t! u +writes"},
			{"SELECT a FROM 't'", "incomplete"},
		},
		MySQL: {
			{"UPDATE t JOIN u ON t.a = u.a SET t.b = 1", "t! u! +writes"},
			{"SELECT 1 FROM dual LOCK IN SHARE MODE", "+locks +rows"},
			{"DELETE a FROM t a", "incomplete"},
			{"DELETE FROM a USING t a", "incomplete"},
			{"SELECT NEXT VALUE FOR s", "incomplete"},
		},
	} {
		for _, c := range cases {
			if _, f := analyze(d, c[0]); describe(f) != c[1] {
				t.Errorf("%s\n got %s\nwant %s", c[0], describe(f), c[1])
			}
		}
	}
}

func TestRedactionLeavesNoValue(t *testing.T) {
	for d, cases := range map[Dialect][][2]string{
		PostgreSQL: {
			{"SELECT 'secret', 5 /* secret */ FROM t\n WHERE a IN (1,2) AND b = $1 -- secret", "SELECT ?, ? FROM t WHERE a IN (?) AND b = $1"},
			{"ALTER ROLE r PASSWORD E'secret'; DO $$ secret $$", "ALTER ROLE r PASSWORD ?; DO ?"},
			{`SET app.token TO secret; SET x = "secret"; SELECT a`, "SET app.token TO ?; SET x = ?; SELECT a"},
			{`CREATE ROLE r PASSWORD "secret"`, "CREATE ROLE r PASSWORD ?"},
			{"SELECT 'secret", "SELECT"},
			{`SELECT 'a\' secret '''`, "SELECT"},
			{"secret 'x", ""},
		},
		SQLite: {
			{`SELECT "a" FROM "t" WHERE "t"."a" = "secret" AND b IN ("secret")`, `SELECT "a" FROM "t" WHERE "t"."a" = ? AND b IN (?)`},
			{`SELECT a FROM t WHERE a MATCH "secret" AND b BETWEEN "secret" AND "secret" AND "c"`, `SELECT a FROM t WHERE a MATCH ? AND b BETWEEN ? AND ? AND "c"`},
			{"PRAGMA key(secret)", "PRAGMA key(?)"},
		},
		MySQL:   {{`CREATE USER u IDENTIFIED BY "secret" # secret`, "CREATE USER u IDENTIFIED BY ?"}},
		Generic: {{`SELECT "secret", $$secret$$, 0xABC`, "SELECT ?, ?, ?"}},
	} {
		for _, c := range cases {
			if s, _ := analyze(d, c[0]); s.Redacted() != c[1] {
				t.Errorf("got %q, want %q", s.Redacted(), c[1])
			}
		}
	}
}
