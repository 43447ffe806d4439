package dialect

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// ParseBody reads the body of a trigger or a function. It returns nil unless that is simple.
func ParseBody(sql parameterize.Dialect, text string, isTrigger bool) *schema.Body {
	key, ok := KeyOfCode(sql, text)
	if !ok {
		return nil
	}
	return ParseBodyKey(sql, key, isTrigger)
}

// KeyOfCode takes the literals out of stored code. It reports false if a setting
// could make the server read the text in another way.
func KeyOfCode(sql parameterize.Dialect, text string) (key string, ok bool) {
	var scan parameterize.Scanned
	scan.Scan(sql, text)
	return string(scan.Key), (scan.Obstacle == "" || scan.Obstacle == parameterize.Script) && !scan.EscapedQuote
}

// ParseBodyKey is ParseBody for a text that has been through [KeyOfCode].
func ParseBodyKey(sql parameterize.Dialect, key string, isTrigger bool) *schema.Body {
	routine := syntax.ParseRoutine(syntax.Dialect(sql), key)
	if routine == nil {
		return nil
	}
	// A trigger's result is the row that is stored.
	if isTrigger && slices.Contains(routine.Returns, syntax.ReturnsOther) {
		return nil
	}
	return &schema.Body{
		Statements: routine.Statements, Assigns: routine.Assigns, MayKeepOld: slices.Contains(routine.Returns, syntax.ReturnsOld),
	}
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
