package dialect

import (
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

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
