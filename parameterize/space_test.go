package parameterize

import (
	"slices"
	"strings"
	"testing"
)

const bom = "\ufeff"

func TestEveryReaderFindsAKeywordBehindWhiteSpace(t *testing.T) {
	for d, gaps := range map[Dialect][]string{
		PostgreSQL: {"\v", "--\r", "/* /* */ */", ";"},
		SQLite:     {bom, bom + bom, " \v", "/**/" + bom, "--\n\v", ";" + bom + ";"},
		MySQL:      {"\v", "\xa0", "\xff", "#\n", "--\v\n"},
	} {
		for _, gap := range gaps {
			text := gap + "BEGIN " + gap
			var s Scanned
			s.Scan(d, text)
			pieces := slices.Collect(Split(d, "SELECT 1;"+text))
			if len(pieces) != 2 {
				t.Errorf("%v %q: split into %q", d, text, pieces)
				continue
			}
			if keyword, _ := Classify(d, pieces[1]); keyword != "BEGIN" || s.Keyword != "BEGIN" {
				t.Errorf("%v %q: the keyword is %q, and %q in a script", d, text, s.Keyword, keyword)
			}
			if tokens, _ := Tokenize(d, string(s.Key)); s.Obstacle == "" && (len(tokens) != 1 || !tokens[0].Is("BEGIN")) {
				t.Errorf("%v %q: the tokens are %v", d, text, tokens)
			}
		}
	}
	if keyword, _ := Classify(MySQL, "START\xa0TRANSACTION"); keyword != "START" {
		t.Errorf("the keyword before a latin1 space is %q", keyword)
	}
}

func TestWhiteSpaceIsReadAsTheEngineDoesOrNotAtAll(t *testing.T) {
	const malformed = ""
	for _, c := range []struct {
		dialect      Dialect
		text, tokens string
	}{
		{PostgreSQL, "SELECT random\v()", malformed},
		{PostgreSQL, "SELECT 1 IN (1,\v2)", malformed},
		{PostgreSQL, "SELECT '\v', \"\v\" /*\v*/", "SELECT ? , \"\v\""},
		{SQLite, "SELECT random \v\v()", "SELECT random ( )"},
		{SQLite, "SELECT random\v()", malformed},
		{SQLite, "SELECT /**/\v1", malformed},
		{SQLite, "SELECT " + bom + "\v1", malformed},
		{SQLite, "SELECT " + bom + "random(" + bom + "1," + bom + "x'00'," + bom + ".5)", "SELECT random ( ? , ? , ? )"},
		{SQLite, "SELECT a" + bom + "1, :" + bom + "2", "SELECT a" + bom + "1 , :" + bom + "2"},
		{SQLite, "SELECT 1 /* '; open", "SELECT ?"},
		{SQLite, "SELECT 1 /*", malformed},
		{SQLite, "SELECT :a(--), random(\n)", malformed},
		{MySQL, "SELECT rand\v()", "SELECT rand ( )"},
		{MySQL, "SELECT rand\xa0()", malformed},
		{MySQL, "SELECT a1\xffFROM t", malformed},
		{MySQL, "SELECT 0x1\xa0FROM t", malformed},
		{MySQL, "SELECT 1 FROM a àJOIN b", malformed},
		{MySQL, "SELECT città, 删除, '\xa0', `\xff`", "SELECT città , 删除 , ? , `\xff`"},
		{MySQL, "SELECT 1 --\x7f\n", malformed},
		{MySQL, "SELECT 1 --\x80\n", malformed},
		{MySQL, "SELECT 1 --; ", "SELECT ?"},
	} {
		s, f := analyze(c.dialect, c.text)
		var tokens []string
		if s.Obstacle != Malformed && f.Obstacle != Malformed {
			for _, token := range f.Tokens {
				tokens = append(tokens, token.Text)
			}
		}
		if got := strings.Join(tokens, " "); got != c.tokens {
			t.Errorf("%v %q: got %q, want %q", c.dialect, c.text, got, c.tokens)
		}
	}
}

func TestSplitFindsNoStatementAfterSQLiteStopsReading(t *testing.T) {
	got := slices.Collect(Split(SQLite, "BEGIN; SELECT 1\x00; COMMIT"))
	if want := []string{"BEGIN", " SELECT 1\x00; COMMIT"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestACommentHidesNoCallOfSetConfig(t *testing.T) {
	if s, _ := analyze(PostgreSQL, "SELECT set_config /* a */ ('role', 'b', false)"); !s.CallsSetConfig {
		t.Error("the call was missed")
	}
}

func TestStrippingJoinsNoStrings(t *testing.T) {
	s := Scanned{StripComments: true}
	s.Scan(PostgreSQL, "SELECT 'a' /* b */ -- c\n'd'")
	if text := Analyze(PostgreSQL, string(s.Key)).Rewrite(&s, nil).Text; !strings.Contains(text, "/* b */") {
		t.Errorf("rewritten as %q", text)
	}
}

func TestSplitPassesTheSpacesThatASQLiteDriverTrims(t *testing.T) {
	got := slices.Collect(Split(SQLite, "SELECT 1; \u00a0BEGIN"))
	if want := []string{"SELECT 1", "BEGIN"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
