package parameterize

import (
	"slices"
	"strings"
	"testing"
)

func TestScanFindsEachFormOfLiteral(t *testing.T) {
	for _, c := range []struct {
		dialect Dialect
		text    string
		want    []string
	}{
		{PostgreSQL, `SELECT t1.c2, a$1, $3, "4'", .5, 6., 7e-8, -9, a-1`, []string{".5", "6.", "7e-8", "-9", "-1"}},
		{PostgreSQL, `SELECT e'\'', type'a', x'F', u&'b', $a$ $$ $a$ /* /* 1 */ 2 */ -- 3` + "\r4", []string{`e'\''`, "'a'", "x'F'", "u&'b'", "$a$ $$ $a$", "4"}},
		{SQLite, "SELECT [1'], `2`, ?3, :4, @5, $6, X'07', e'\\' /* /* */ 8", []string{"X'07'", `'\'`, "8"}},
		{MySQL, `SELECT 'a\'b', "c", @1, 2--3, _utf8'd' -- 4`, []string{`'a\'b'`, `"c"`, "2", "3", "'d'"}},
	} {
		var s Scanned
		s.Scan(c.dialect, c.text)
		var got []string
		for _, lit := range s.Literals {
			got = append(got, lit.Raw)
		}
		if s.Obstacle != "" || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q %s, want %q", c.text, got, s.Obstacle, c.want)
		}
	}
}

func TestObstaclesAreNamed(t *testing.T) {
	for text, want := range map[string]Obstacle{
		"SELECT 1; -- end":   "",
		"SELECT 1; SELECT 2": Script,
		"SELECT 'a":          Malformed,
		"SELECT 1 /* a":      Malformed,
		"SELECT 1a":          Malformed,
		"SELECT (1":          Malformed,
		"SELECT '\x00'":      Malformed,
		"SELECT E'a'\n'\\''": Malformed,
		"VACUUM":             Utility,
		"SELECT " + strings.Repeat("a", MaxTextBytes):                                     TooLong,
		"SELECT " + strings.Repeat("1,", MaxLiterals) + "1":                               TooManyLiterals,
		"SELECT " + strings.Repeat("(", MaxNesting+1) + strings.Repeat(")", MaxNesting+1): TooDeep,
	} {
		s, f := analyze(PostgreSQL, text)
		got := s.Obstacle
		if got == "" {
			got = f.Obstacle
		}
		if got != want {
			t.Errorf("%.40q: got %q, want %q", text, got, want)
		}
	}
}

func TestSplitCutsOnlyAtRealSemicolons(t *testing.T) {
	got := slices.Collect(Split(PostgreSQL, `a ';'; ; b ";" /* ; */; c $$;$$; -- ;`))
	if want := []string{"a ';'", ` b ";" /* ; */`, " c $$;$$"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestScanAllocatesNothing(t *testing.T) {
	var s Scanned
	text := "SELECT a FROM t WHERE a IN (1, 2, 3) AND b = 'it''s' AND c > 99999999999999999999"
	if n := testing.AllocsPerRun(10, func() { s.Scan(PostgreSQL, text) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzScan checks that nothing panics, that a text can be rebuilt from its key
// and literals, and that a rewrite has exactly the parameters that Bind fills.
func FuzzScan(f *testing.F) {
	for _, seed := range []string{
		"WITH x AS (SELECT 1) SELECT a, 'b' FROM t JOIN u ON a = -1 WHERE c IN (1, 2, 3) AND d BETWEEN .5 AND 1e3 LIMIT 1",
		"INSERT INTO t (a, b) VALUES (x'00', E'\\n'), ($$a$$, \"b\") ON CONFLICT DO UPDATE SET a = a + 1 RETURNING * -- c",
		"INSERT INTO t VALUES (NULL, 'a', [1]), (1.5, null /* b */, f(NULL, 2 IN (3))), (NULL) RETURNING 4",
		"DELETE FROM t WHERE (a, b) IN ((1, 'c'), (2, 'd'), (3, 'e'::text)) AND f @> '{}'::int[] AND g = ANY('{}')",
		"UPDATE `t` SET a = ?, [b] = :c WHERE (d, e) > (1, 'f') /* g */;",
	} {
		for d := range MySQL + 1 {
			f.Add(uint8(d), seed)
		}
	}
	f.Fuzz(func(t *testing.T, dialect uint8, text string) {
		d := Dialect(dialect) % (MySQL + 1)
		var s Scanned
		s.Scan(d, text)
		s.Redacted()
		for range Split(d, text) {
			continue
		}
		if s.Obstacle != "" {
			return
		}
		facts := Analyze(d, string(s.Key))
		if len(facts.Slots) != len(s.Literals) {
			t.Fatalf("%d slots for %d literals", len(facts.Slots), len(s.Literals))
		}
		rebuilt := facts.Rewrite(&s, nil).Text
		if rest, ok := strings.CutPrefix(text, rebuilt); !ok || (rest != "" && (d != SQLite || rest[0] != ';')) {
			t.Fatalf("rebuilt as %q", rebuilt)
		}
		rewrite := liftAll(&s, facts)
		if rewrite.Lifted == 0 || facts.Placeholders > 0 {
			return
		}
		args, ok := rewrite.Bind(nil, &s, nil)
		again, rewritten := analyze(d, rewrite.Text)
		if !ok || again.Obstacle != "" || rewritten.Placeholders != len(args) {
			t.Fatalf("%q has %d placeholders for %d arguments", rewrite.Text, rewritten.Placeholders, len(args))
		}
	})
}
