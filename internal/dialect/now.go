package dialect

import (
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

// SaysNow reports whether a text has a word that an engine reads as the present time.
func SaysNow(text string) bool {
	for i := 0; i < len(text); i++ {
		start := i
		for i < len(text) && text[i]|0x20 >= 'a' && text[i]|0x20 <= 'z' {
			i++
		}
		if i == start {
			continue
		}
		for _, word := range [...]string{"now", "today", "tomorrow", "yesterday", "subsec", "subsecond"} {
			if len(word) == i-start && strings.EqualFold(word, text[start:i]) {
				return true
			}
		}
	}
	return false
}

// LiteralsSayNow counts a string whose escapes the scanner could not decode as one that does.
func LiteralsSayNow(literals []parameterize.Literal) bool {
	for i := range literals {
		l := &literals[i]
		switch {
		case l.Items != nil:
			if LiteralsSayNow(l.Items) {
				return true
			}
		case l.Class == parameterize.String && SaysNow(l.Text()),
			l.Class == parameterize.Opaque && (SaysNow(l.Raw) || strings.ContainsAny(l.Raw, `\&`)):
			return true
		}
	}
	return false
}
