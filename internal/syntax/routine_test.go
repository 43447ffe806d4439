package syntax_test

import (
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

func parseRoutine(d syntax.Dialect, text string, signature syntax.Signature) *syntax.Routine {
	var scan parameterize.Scanned
	if scan.Scan(parameterize.Dialect(d), text); scan.Obstacle != "" && scan.Obstacle != parameterize.Script {
		return nil
	}
	return syntax.ParseRoutine(d, string(scan.Key), signature)
}

// routineOutline lists a routine's tables, calls, procedures and assigned names, and then its flags.
func routineOutline(r *syntax.Routine) string {
	if r == nil {
		return unread
	}
	var parts []string
	for _, tree := range r.Statements {
		for _, table := range tree.Tables {
			parts = append(parts, tree.Tokens.Spelling(table.Start))
		}
		for _, call := range tree.Calls {
			parts = append(parts, tree.Tokens.Spelling(call.Start)+"()")
		}
	}
	for _, name := range r.Procedures {
		parts = append(parts, "call:"+name.Last().Text)
	}
	for _, store := range r.Stores {
		var target []string
		for _, part := range store.Target {
			target = append(target, part.Text)
		}
		parts = append(parts, strings.Join(target, ".")+"=")
	}
	if r.Escapes {
		parts = append(parts, "escapes")
	}
	if r.LeavesCursor {
		parts = append(parts, "leaves")
	}
	if r.CatchesAny {
		parts = append(parts, "catches")
	}
	return strings.Join(parts, " ")
}

const (
	unread = "not read"
	cursor = "DECLARE c CURSOR FOR SELECT 1 FROM t; BEGIN "
)

var plpgsqlRoutines = map[string]string{
	"BEGIN NEW.at := now(); RETURN NEW; END;": "now() NEW.at=",
	`begin new."At"=-f(); return old; end`:    "f() new.At=",
	"BEGIN NEW.a[f():g()] := h(); END":        "f() g() h() NEW.a=",
	"BEGIN PERFORM f() FROM t; END":           "t f()",
	"BEGIN NOTIFY c; TRUNCATE t; END":         "",
	"BEGIN close := 1; $1 := 2; END":          "close= $1=",

	"BEGIN IF a() THEN INSERT INTO t VALUES (1); ELSIF b() THEN NULL; ELSE RAISE 'x'; END IF; END":           "a() t b()",
	"BEGIN CASE a() WHEN 1, b() THEN NULL; WHEN 3 THEN DELETE FROM t; ELSE DELETE FROM u; END CASE; END":     "a() b() t u",
	"#variable_conflict use_variable\n<<o>> DECLARE n CONSTANT int NOT NULL := f(); m t.c%TYPE; BEGIN END o": "f() n=",
	"BEGIN DECLARE n int DEFAULT (SELECT 1 FROM t); BEGIN END; END":                                          "t n=",

	"BEGIN SELECT 1, 2 INTO STRICT a, NEW.b FROM t; END":                 "t a= NEW.b=",
	"BEGIN INSERT INTO t VALUES (1) RETURNING * INTO NEW; END":           "t NEW=",
	"BEGIN WITH w AS (TABLE u) INSERT INTO t TABLE w; END":               "u t",
	"BEGIN GET STACKED DIAGNOSTICS a = X, NEW.b := Y; END":               "a= NEW.b=",
	"BEGIN CALL s.p(f(), x => NEW.a, (b)); END":                          "f() call:p NEW.a= b= escapes",
	"BEGIN FOR a, NEW.b IN SELECT 1, 2 FROM t LOOP END LOOP; END":        "t a= NEW.b=",
	"BEGIN FOR NEW IN (TABLE t) ORDER BY a, b LOOP END LOOP; END":        "t NEW=",
	"BEGIN FOR i IN REVERSE f(), g() BY h() LOOP END LOOP; END":          "f() g() h()",
	"BEGIN FOREACH NEW.a SLICE 1 IN ARRAY f() LOOP END LOOP; END":        "f() NEW.a=",
	"BEGIN <<l>> WHILE f() LOOP EXIT l WHEN g(); END LOOP l; END":        "f() g()",
	"BEGIN RETURN QUERY TABLE t; RETURN NEXT f(); END":                   "t f()",
	"BEGIN RAISE 'x %', f() USING HINT = g(), DETAIL = h(); END":         "f() g() h()",
	"BEGIN RAISE NOTICE 'x'; END":                                        "escapes",
	"BEGIN ASSERT f(), 'x'; END":                                         "f() escapes",
	"BEGIN EXCEPTION WHEN no_data_found THEN DELETE FROM t; END":         "t",
	"BEGIN EXCEPTION WHEN too_many_rows OR others THEN NULL; END":        "catches",
	"BEGIN EXCEPTION WHEN SQLSTATE '55P03' THEN NULL; END":               "escapes catches",
	"DECLARE c CURSOR (n int) FOR TABLE t; BEGIN OPEN c(f()); END":       "t f() n= leaves",
	"BEGIN OPEN c FOR TABLE t; MOVE FORWARD f() IN c; CLOSE c; END":      "t f()",
	"BEGIN FETCH c INTO NEW; END":                                        "NEW= escapes",
	cursor + "FOR r IN c LOOP RETURN NULL; END LOOP; END":                "t",
	cursor + "OPEN c; LOOP FETCH c INTO a; EXIT; END LOOP; CLOSE c; END": "t a=",
	cursor + "OPEN c; IF a THEN RETURN NULL; END IF; CLOSE c; END":       "t leaves",
	cursor + "OPEN c; IF a THEN CLOSE c; END IF; END":                    "t leaves",
	cursor + "LOOP OPEN c; EXIT WHEN a; CLOSE c; END LOOP; END":          "t leaves",

	"":                                     unread,
	"BEGIN EXECUTE 'x'; END":               unread,
	"BEGIN OPEN c FOR EXECUTE 'x'; END":    unread,
	"BEGIN COMMIT; END":                    unread,
	"BEGIN DROP TABLE t; END":              unread,
	"BEGIN SET search_path = a; END":       unread,
	"BEGIN PERFORM 1 INTO t; END":          unread,
	"BEGIN IF a THEN NULL; END":            unread,
	"BEGIN SELECT 1 INTO a[1] INTO b; END": unread,
	"DECLARE a ALIAS FOR new.b; BEGIN END": unread,
	"DECLARE é int; BEGIN END":             unread,
	strings.Repeat("BEGIN ", 100) + strings.Repeat("END;", 100): unread,
}

var mysqlRoutines = map[string]string{
	"SET NEW.a = 1, NEW.b := f(1, 2)": "f() NEW.a= NEW.b=",
	"SET @a = f()":                    "f() escapes",
	"SELECT a FROM t INTO @a":         "t escapes",
	"INSERT IGNORE INTO t VALUES (1)": "t",

	"BEGIN DECLARE a, b INT DEFAULT f(); SELECT 1, 2 INTO a, b FROM t; END":                     "f() t a= b=",
	"BEGIN DECLARE EXIT HANDLER FOR NOT FOUND DELETE FROM t; END":                               "t",
	"BEGIN DECLARE CONTINUE HANDLER FOR 1062, SQLSTATE VALUE 'x' BEGIN DELETE FROM t; END; END": "t catches",
	"BEGIN DECLARE a INT; DECLARE c CURSOR FOR SELECT 1 FROM t; OPEN c; FETCH c INTO a; END":    "t a=",
	"l: REPEAT ITERATE l; UNTIL CASE WHEN f() THEN 1 END END REPEAT l":                          "f()",
	"WHILE f() DO IF CASE WHEN g() THEN 1 END THEN DO h(); END IF; END WHILE":                   "f() g() h()",

	"SET time_zone = 'x'":   unread,
	"SET @@time_zone = 'x'": unread,
	"BEGIN BEGIN DECLARE sql_mode INT; END; SET sql_mode = 1; END": unread,
	"SELECT 1 INTO OUTFILE 'x'":                                    unread,
	"BEGIN PREPARE s FROM 'x'; END":                                unread,
	"BEGIN DECLARE a TYPE OF t.c; END":                             unread,
}

var plainRoutines = map[string]string{
	"SELECT f(); DELETE FROM t":                     "f() t",
	"RETURN (SELECT f() FROM t)":                    "t f()",
	"BEGIN ATOMIC DELETE FROM t; SELECT f(); END":   "t f()",
	"SELECT 1 INTO t":                               unread,
	"BEGIN; DELETE FROM t; END":                     unread,
	"DECLARE c CURSOR FOR TABLE t; SELECT 1 FROM t": unread,
}

func TestARoutineShowsAllThatItRunsAndAssigns(t *testing.T) {
	check := func(d syntax.Dialect, signature syntax.Signature, routines map[string]string) {
		for text, want := range routines {
			if got := routineOutline(parseRoutine(d, text, signature)); got != want {
				t.Errorf("%s: got %q, want %q", text, got, want)
			}
		}
	}
	check(syntax.PostgreSQL, syntax.Signature{IsTrigger: true}, plpgsqlRoutines)
	check(syntax.MySQL, syntax.Signature{IsTrigger: true}, mysqlRoutines)
	check(syntax.PostgreSQL, syntax.Signature{Plain: true}, plainRoutines)
}

func TestAVariableIsTakenForNoColumn(t *testing.T) {
	signature := syntax.Signature{Name: "fn", Parameters: []syntax.Variable{{Name: "P"}}}
	for name, want := range map[string]syntax.ExprKind{
		"v": syntax.Phrase, `"v"`: syntax.Phrase, "v.id": syntax.Phrase, "p": syntax.Phrase, "fn.p": syntax.Phrase, "l.v": syntax.Phrase,
		"i": syntax.Phrase, "found": syntax.Phrase, "tg_op": syntax.Phrase, "id": syntax.Column, "t.v": syntax.Column,
	} {
		r := parseRoutine(syntax.PostgreSQL, "<<l>> DECLARE v int; BEGIN UPDATE t SET v = 1 WHERE "+name+" = 1; FOR i IN 1, 2 LOOP END LOOP; END", signature)
		if update := r.Statements[0].Root; update.Where.Args[0].Kind != want || update.Set[0].Target.Kind != syntax.Column {
			t.Errorf("%s is of the kind %d, want %d", name, update.Where.Args[0].Kind, want)
		}
	}
}

func FuzzRoutine(f *testing.F) {
	for _, routines := range []map[string]string{plpgsqlRoutines, mysqlRoutines, plainRoutines} {
		for text := range routines {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, d := range []syntax.Dialect{syntax.PostgreSQL, syntax.SQLite, syntax.MySQL} {
			r := parseRoutine(d, text, syntax.Signature{Plain: len(text)%4 == 0})
			for i := 0; r != nil && i < len(r.Statements); i++ {
				if tree := r.Statements[i]; !tree.Complete && tree.Command == nil && tree.Flaw == syntax.Sound {
					t.Errorf("%q has a statement that is not understood", text)
				}
			}
		}
	})
}
