package parameterize

import "iter"

// TrimLeading returns text without its leading white space and comments.
func TrimLeading(d Dialect, text string) string { return text[skipTrivia(d, text, 0):] }

// Split yields the statements of a script, without their semicolons, in linear
// time for a text of any size. It does not know compound bodies: those of a
// trigger or a procedure come apart at each inner semicolon. From the first
// malformed element on, the rest is one piece.
func Split(d Dialect, text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		s := Scanned{Dialect: d, Text: text}
		start := 0
		for i := 0; i != unterminated && i < len(text); {
			switch b := text[i]; {
			case b == ';':
				if skipTrivia(d, text, start) < i && !yield(text[start:i]) {
					return
				}
				i++
				start = i
			case stopByte[b] && b != '(':
				_, _, i = s.lexeme(i)
			default:
				i++
			}
		}
		if skipTrivia(d, text, start) < len(text) {
			yield(text[start:])
		}
	}
}
