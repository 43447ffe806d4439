package parameterize

import (
	"strings"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// rareSpace reads a byte at i that may be white space, and returns where to go on.
func (s *Scanned) rareSpace(i int) int {
	d, text := s.Dialect, s.Text
	switch prev := s.before(i); {
	case text[i] == '\v':
		s.ambiguous = s.ambiguous || d == PostgreSQL || (d == SQLite && !syntax.SpaceByte[prev])
	case syntax.IsCharsetSpace(d.lexical(), text[i]):
		s.ambiguous = s.ambiguous || !isInsideName(text, i)
	case d == SQLite && strings.HasPrefix(text[i:], syntax.ByteOrderMark):
		if inName := syntax.WordByte[prev] || prev == ':' || prev == '@' || prev == '#'; !inName {
			s.floor = i + len(syntax.ByteOrderMark)
			return s.floor
		}
	}
	return i + 1
}

// isInsideName reports whether the byte at i is part of a UTF-8 letter, as in
// città, and would set no keyword free if it were a space. Under latin1 the
// statement then has the same structure, or names a table that is not found.
func isInsideName(text string, i int) bool {
	start := i
	for start > 0 && i-start < utf8.UTFMax-1 && !utf8.RuneStart(text[start]) {
		start--
	}
	if _, size := utf8.DecodeRuneInString(text[start:]); size == 1 || start+size <= i {
		return false
	}
	end := i + 1
	for syntax.IsLetter(syntax.At(text, end)) || (end > i+1 && syntax.At(text, end) == '_') {
		end++
	}
	return end == i+1 || syntax.WordByte[syntax.At(text, end)]
}
