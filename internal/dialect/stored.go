package dialect

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// ScanRoutine scans the body of a routine, with a comma for the two dots of a range, which are no part of any
// statement. It reports false if a setting could make the server read the text in another way.
func ScanRoutine(sql parameterize.Dialect, text string) (scan *parameterize.Scanned, ok bool) {
	const comma = " , "
	scan = new(parameterize.Scanned)
	scan.Scan(sql, strings.ReplaceAll(text, "..", comma))
	tokens, _ := syntax.Tokenize(syntax.Dialect(sql), string(scan.Key)) // a flaw shows again when it is parsed
	spoilsName := slices.ContainsFunc(tokens, func(t syntax.Token) bool { return strings.Contains(t.Text, comma) })
	return scan, isCertain(scan) && !spoilsName
}

func isCertain(scan *parameterize.Scanned) bool {
	return (scan.Obstacle == "" || scan.Obstacle == parameterize.Script) && !scan.EscapedQuote
}

// KeyOfCode takes the literals out of stored code. It reports false if a setting
// could make the server read the text in another way.
func KeyOfCode(sql parameterize.Dialect, text string) (key string, ok bool) {
	var scan parameterize.Scanned
	scan.Scan(sql, text)
	return string(scan.Key), isCertain(&scan)
}

// NewBody describes a routine that has been parsed.
func NewBody(sql syntax.Dialect, text string, routine *syntax.Routine) *schema.Body {
	body := &schema.Body{
		Dialect: sql, Text: text, Statements: routine.Statements,
		Escapes: routine.Escapes, LeavesCursor: routine.LeavesCursor, CatchesAny: routine.CatchesAny,
		MayKeepOld: slices.Contains(routine.Returns, syntax.ReturnsOld),
		HidesRows:  slices.ContainsFunc(routine.Variables, func(v syntax.Variable) bool { return isRowName(v.Name) || isRowName(v.AliasOf) }),
	}
	for _, name := range routine.Procedures {
		body.Procedures = append(body.Procedures, schema.Name{Schema: name.Qualifier().Folded(sql), Name: name.Last().Folded(sql)})
	}
	for _, store := range routine.Stores {
		if target := store.Target; len(target) > 1 && strings.EqualFold(target[0].Text, "new") {
			body.Assigns = append(body.Assigns, target[1])
		} else if slices.ContainsFunc(target, func(part syntax.Identifier) bool { return isRowName(part.Text) }) {
			body.HidesRows = true
		}
	}
	// A trigger's result is the row that is stored.
	if body.HidesRows || slices.Contains(routine.Returns, syntax.ReturnsOther) {
		body.Assigns = []syntax.Identifier{{}}
	}
	return body
}

func isRowName(name string) bool {
	return strings.EqualFold(name, "new") || strings.EqualFold(name, "old")
}

// ParseView reads a view's query.
func ParseView(sql parameterize.Dialect, text string) schema.Definition {
	var scan parameterize.Scanned
	scan.Scan(sql, text)
	// MySQL writes its definitions with backslashes, whatever the SQL mode.
	unsureOfStrings := scan.EscapedQuote && sql != parameterize.MySQL
	if scan.Obstacle != "" || unsureOfStrings || (scan.Kind != parameterize.Select && scan.Kind != parameterize.With) {
		return schema.Definition{Text: text}
	}
	return schema.Definition{Text: text, Tree: syntax.Parse(syntax.Dialect(sql), string(scan.Key)), SaysNow: LiteralsSayNow(scan.Literals)}
}
