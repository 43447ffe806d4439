package syntax

import (
	"strings"
	"unicode/utf8"
)

// The comment of package parameterize says how the engines differ on white space.
// Whatever may be a space is passed as one, so that no keyword hides behind it.
// Where that is not certain, a scan also calls the text Malformed.

// The kinds of white space.
const (
	PlainSpaces   = " \t\n\r\f"
	Spaces        = PlainSpaces + "\v"
	ByteOrderMark = "\xef\xbb\xbf"
	// RareSpaces holds the first byte of all else that may be white space.
	RareSpaces = "\v\xa0\xff\xef"
)

// The same, as sets.
var (
	PlainSpaceByte = SetOf(PlainSpaces)
	SpaceByte      = SetOf(Spaces)
	MayBeSpace     = SetOf(RareSpaces)
)

// IsCharsetSpace reports whether b is a space in one of MySQL's character sets,
// such as latin1 or cp866, and part of a name in others.
func IsCharsetSpace(d Dialect, b byte) bool { return d == MySQL && (b == 0xa0 || b == 0xff) }

// skipSpace passes the white space at i, where a token could start.
func skipSpace(d Dialect, text string, i int) int {
	for {
		switch i = EndOfRun(&SpaceByte, text, i); {
		case At(text, i) < utf8.RuneSelf:
			return i
		case d == SQLite && strings.HasPrefix(text[i:], ByteOrderMark):
			i += len(ByteOrderMark)
		case IsCharsetSpace(d, text[i]):
			i++
		default:
			return i
		}
	}
}
