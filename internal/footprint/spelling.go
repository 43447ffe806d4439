package footprint

import (
	"cmp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// maxSpelled is more tokens than any form has that is recognized by its spelling.
const maxSpelled = 24

// spell returns an expression's tokens with a space between them, with words in upper case and "?" for
// each constant. It returns "" for a long one, and for one with a literal that may be a name.
func spell(tree *syntax.Tree, e *syntax.Expr) string {
	if e.End-e.Start > maxSpelled {
		return ""
	}
	var words []string
	for _, token := range tree.In(e.Span) {
		switch {
		case token.Class == syntax.Opaque, token.Type == syntax.Operator && token.Text == "?":
			return ""
		case token.Type == syntax.Placeholder:
			words = append(words, "?")
		default:
			words = append(words, cmp.Or(token.Word, token.Text))
		}
	}
	return strings.Join(words, " ")
}
