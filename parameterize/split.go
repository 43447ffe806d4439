package parameterize

import (
	"iter"
	"strings"
	"unicode"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Split yields the statements of a script, without their semicolons, in linear
// time for a text of any size. It does not know compound bodies: those of a
// trigger or a procedure come apart at each inner semicolon. From the first
// malformed element on, the rest is one piece.
func Split(d Dialect, text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		s := Scanned{Dialect: d, Text: text}
		if d == SQLite {
			s.Text, _, _ = strings.Cut(text, "\x00") // where it stops reading
		}
		start := 0
		for i := 0; i != syntax.Unterminated && i < len(s.Text); {
			switch b := text[i]; {
			case b == ';':
				if syntax.SkipTrivia(d.lexical(), text, start) < i && !yield(text[start:i]) {
					return
				}
				i = startOfNext(d, text, i+1)
				start = i
			case stopByte[b] && b != '(':
				_, _, i = s.lexeme(i)
			default:
				i++
			}
		}
		if syntax.SkipTrivia(d.lexical(), text, start) < len(text) {
			yield(text[start:])
		}
	}
}

// startOfNext returns where the statement after a semicolon starts. A SQLite driver
// finds that itself, and may pass any Unicode space on the way.
func startOfNext(d Dialect, text string, i int) int {
	if d == SQLite {
		if end := len(text) - len(strings.TrimLeftFunc(text[i:], unicode.IsSpace)); end > syntax.EndOfRun(&syntax.SpaceByte, text, i) {
			return end
		}
	}
	return i
}
