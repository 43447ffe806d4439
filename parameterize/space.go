package parameterize

import (
	"strings"
	"unicode/utf8"
)

// White space is where the engines differ most quietly:
//
//	                 PostgreSQL         SQLite              MySQL
//	vertical tab     in newer versions  after other spaces  always
//	byte-order mark  never              before any token    never
//	0xA0, 0xFF       never              never               in some character sets
//
// Whatever may be a space is passed as one, so that no keyword hides behind it.
// Where that is not certain, a scan also calls the text Malformed.

const (
	plainSpaces   = " \t\n\r\f"
	spaces        = plainSpaces + "\v"
	byteOrderMark = "\xef\xbb\xbf"
	// rareSpaces holds the first byte of all else that may be white space.
	rareSpaces = "\v\xa0\xff\xef"
)

var (
	plainSpaceByte = setOf(plainSpaces)
	spaceByte      = setOf(spaces)
	mayBeSpace     = setOf(rareSpaces)
)

// isCharsetSpace reports whether b is a space in one of MySQL's character sets,
// such as latin1 or cp866, and part of a name in others.
func isCharsetSpace(d Dialect, b byte) bool { return d == MySQL && (b == 0xa0 || b == 0xff) }

// skipSpace passes the white space at i, where a token could start.
func skipSpace(d Dialect, text string, i int) int {
	for {
		switch i = endOfRun(&spaceByte, text, i); {
		case at(text, i) < utf8.RuneSelf:
			return i
		case d == SQLite && strings.HasPrefix(text[i:], byteOrderMark):
			i += len(byteOrderMark)
		case isCharsetSpace(d, text[i]):
			i++
		default:
			return i
		}
	}
}

// rareSpace reads a byte at i that may be white space, and returns where to go on.
func (s *Scanned) rareSpace(i int) int {
	d, text := s.Dialect, s.Text
	switch prev := s.before(i); {
	case text[i] == '\v':
		s.doubtful = s.doubtful || d == PostgreSQL || (d == SQLite && !spaceByte[prev])
	case isCharsetSpace(d, text[i]):
		s.doubtful = s.doubtful || !isInsideName(text, i)
	case d == SQLite && strings.HasPrefix(text[i:], byteOrderMark):
		if inName := wordByte[prev] || prev == ':' || prev == '@' || prev == '#'; !inName {
			s.floor = i + len(byteOrderMark)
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
	for isLetter(at(text, end)) || (end > i+1 && at(text, end) == '_') {
		end++
	}
	return end == i+1 || wordByte[at(text, end)]
}
