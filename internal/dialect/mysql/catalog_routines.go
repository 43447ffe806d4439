package mysql

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file reads the bodies of triggers, functions and procedures.

// Helper implements [schema.Catalog].
func (catalog) Helper(*schema.Inquiry, schema.Name) schema.Helper { return schema.Helper{} }

// Bodies implements [schema.Catalog].
func (catalog) Bodies(q *schema.Inquiry, name schema.Name) []*schema.Body {
	if name.Schema == "" && probeCall(q, name.Name) != wrongStoredCall {
		return nil // what is built in comes first
	}
	return readRoutine(q, "FUNCTION", name)
}

// Procedure implements [schema.Procedures].
func (catalog) Procedure(q *schema.Inquiry, name schema.Name) []*schema.Body {
	return readRoutine(q, "PROCEDURE", name)
}

func readRoutine(q *schema.Inquiry, kind string, name schema.Name) []*schema.Body {
	name.Schema = cmp.Or(name.Schema, q.Session.Database)
	database, routine := mysqlText(name.Schema), mysqlText(name.Name)
	rows := q.Rows(1, fmt.Sprintf(`SELECT ROUTINE_DEFINITION FROM information_schema.ROUTINES
		WHERE ROUTINE_SCHEMA = %s AND ROUTINE_NAME = %s AND ROUTINE_TYPE = '%s' LIMIT 1`, database, routine, kind))
	if len(rows) == 0 {
		return nil
	}
	// A function's result is among them, without a name.
	var parameters []syntax.Variable
	for _, r := range q.Rows(3, fmt.Sprintf(`SELECT PARAMETER_NAME, DATA_TYPE, PARAMETER_MODE FROM information_schema.PARAMETERS
		WHERE SPECIFIC_SCHEMA = %s AND SPECIFIC_NAME = %s AND ROUTINE_TYPE = '%s' ORDER BY ORDINAL_POSITION`, database, routine, kind)+unlimited) {
		if kind == "FUNCTION" && strings.HasSuffix(r[2], "OUT") {
			return nil // MariaDB's, which may assign to a trigger's row from within any expression
		}
		parameters = append(parameters, syntax.Variable{Name: r[0], Type: r[1]})
	}
	body := readBody(q, kind, name, rows[0][0], parameters)
	if body == nil || (kind == "FUNCTION" && len(parameters) == 0) {
		return nil
	}
	// A temporary table hides its namesake from a routine too, and only those that a statement names are asked about.
	body.Escapes = body.Escapes || q.Session.Shadowed
	return []*schema.Body{body}
}

var (
	oddMode = regexp.MustCompile("ANSI_QUOTES|NO_BACKSLASH_ESCAPES|ORACLE|MSSQL")
	// oddHead matches what the catalog does not show of MariaDB's parameters, an aggregate, and another language.
	oddHead = regexp.MustCompile(`(?i)\b(DEFAULT|TYPE\s+OF|ROW|AGGREGATE|LANGUAGE\s+JAVASCRIPT)\b`)
)

// readBody takes a body from information_schema, which has lost its escapes if it had any.
// So it counts only if the statement that made it ends in the same.
func readBody(q *schema.Inquiry, kind string, name schema.Name, text string, parameters []syntax.Variable) *schema.Body {
	r, refusal := q.TryRow(4, "SHOW CREATE "+kind+" "+mysqlName(name), isRefusal)
	mode, charset, isTrigger := r[1], r[3], kind == "TRIGGER"
	head, isWhole := strings.CutSuffix(r[2], text)
	if refusal != nil || !isWhole || oddMode.MatchString(mode) || (!isTrigger && oddHead.MatchString(head)) ||
		(!strings.HasPrefix(charset, "utf8") && charset != "latin1") {
		return nil
	}
	scan, ok := dialect.ScanRoutine(parameterize.MySQL, text)
	routine := syntax.ParseRoutine(sql, string(scan.Key), syntax.Signature{Parameters: parameters, IsTrigger: isTrigger})
	if !ok || routine == nil {
		return nil
	}
	for i, tree := range routine.Statements {
		key, known := qualifyCalls(q, tree, name.Schema)
		if !known {
			return nil
		} else if key != tree.Key {
			routine.Statements[i] = routine.Parse(sql, key)
		}
	}
	body := dialect.NewBody(sql, head+text, routine)
	body.Schema, body.Statements = name.Schema, append(body.Statements, timeCasts(routine.Variables)...)
	for i := range body.Procedures {
		body.Procedures[i].Schema = cmp.Or(body.Procedures[i].Schema, name.Schema)
	}
	return body
}

// timeCasts stand for the conversions to variables, in which a time of day may take today's date.
func timeCasts(variables []syntax.Variable) (casts []*syntax.Tree) {
	for _, typ := range []string{"DATE", "DATETIME", "TIME", "TIMESTAMP"} {
		if slices.ContainsFunc(variables, func(v syntax.Variable) bool { return strings.EqualFold(v.Type, typ) }) {
			casts = append(casts, syntax.Parse(sql, "SELECT CAST(NULL AS "+typ+")"))
		}
	}
	return casts
}

// qualifyCalls returns a statement's key with the database before each stored function, since a body may
// call one that the session cannot see. It reports false if it cannot tell those from what is built in.
func qualifyCalls(q *schema.Inquiry, tree *syntax.Tree, database string) (key string, known bool) {
	calls := slices.SortedFunc(slices.Values(tree.Calls), func(a, b *syntax.Expr) int { return b.Start - a.Start })
	key = tree.Key
	for _, call := range calls {
		word := tree.Token(call).Word
		if len(tree.Name(call)) > 1 || simpleFunctions[word] || pureFunctions[syntax.LowerASCII(word)] {
			continue
		}
		switch probeCall(q, tree.Name(call).Last().Text) {
		case wrongStoredCall:
			start, _ := tree.Tokens.Offsets(call.Start)
			key = key[:start] + " " + quote(database) + "." + key[start:]
		case wrongNativeCall:
		default:
			return "", false
		}
	}
	return key, true
}

// MySQL's numbers for an argument with an alias.
const (
	wrongNativeCall = 1583
	wrongStoredCall = 1584
)

var plainWord = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// probeCall returns the error of a call that cannot run. No catalog lists what is built in, but the parser says which kind it has met.
func probeCall(q *schema.Inquiry, function string) int {
	if !plainWord.MatchString(function) {
		return 0
	}
	_, refusal := q.TryRow(1, "SELECT "+function+"(cachingsql_probe AS alias)", isRefusal)
	number, _, _ := errorCode(refusal)
	return int(number)
}
