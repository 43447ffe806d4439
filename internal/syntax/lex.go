package syntax

import (
	"strings"
	"unicode/utf8"
)

// Unterminated is what the EndOf functions return for an element that has no end.
// Each finds the end of one lexical element that starts at i.
const Unterminated = -1

// ByteSet is a set of bytes.
type ByteSet [256]bool

// SetOf returns the set of the bytes in a string.
func SetOf(members string) (set ByteSet) {
	for i := range len(members) {
		set[members[i]] = true
	}
	return set
}

// The classes of bytes.
var (
	HexByte      = SetOf("0123456789abcdefABCDEF")
	OperatorByte = SetOf("+-*/<>=~!@#%^&|`?")
	WordByte     = func() ByteSet {
		set := SetOf(asciiWordBytes)
		for b := 0x80; b <= 0xff; b++ {
			set[b] = true
		}
		return set
	}()
	// ASCIIWordByte ends a run before any byte that may be white space.
	ASCIIWordByte = SetOf(asciiWordBytes)
	// endByte holds what MySQL cuts off the end of a text before it reads it.
	endByte = SetOf(Spaces + ";")
)

const asciiWordBytes = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_$"

// IsLetter reports whether b is an ASCII letter.
func IsLetter(b byte) bool { return UpperByte(b)-'A' < 26 }

// IsDigit reports whether b is a decimal digit.
func IsDigit(b byte) bool { return b-'0' <= 9 }

// At returns the byte at i, or 0 outside the text.
func At(text string, i int) byte {
	if uint(i) < uint(len(text)) {
		return text[i]
	}
	return 0
}

// UpperByte folds an ASCII letter.
func UpperByte(b byte) byte {
	if b-'a' < 26 {
		return b - 'a' + 'A'
	}
	return b
}

// UpperASCII differs from strings.ToUpper in never folding a letter such as ſ into a keyword.
func UpperASCII(word string) string {
	upper := []byte(word)
	for i, b := range upper {
		upper[i] = UpperByte(b)
	}
	return string(upper)
}

// LowerASCII folds a name as PostgreSQL and SQLite do.
func LowerASCII(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r >= 'A' && r <= 'Z' }) {
		return name
	}
	lower := []byte(name)
	for i, b := range lower {
		if b-'A' < 26 {
			lower[i] = b - 'A' + 'a'
		}
	}
	return string(lower)
}

// EndOfRun passes the bytes of a set.
func EndOfRun(set *ByteSet, text string, i int) int {
	for i < len(text) && set[text[i]] {
		i++
	}
	return i
}

func endOfDigits(text string, i int) int {
	for IsDigit(At(text, i)) {
		i++
	}
	return i
}

// EndOfComment returns i if no comment starts there.
func EndOfComment(d Dialect, text string, i int) int {
	first, second := At(text, i), At(text, i+1)
	switch {
	case first == '-' && second == '-' && d == MySQL:
		return endOfMySQLDashes(text, i)
	case first == '-' && second == '-', first == '#' && d == MySQL:
		return endOfLine(d, text, i)
	case first == '/' && second == '*':
		return endOfBlockComment(d, text, i)
	}
	return i
}

// endOfLine knows that only PostgreSQL ends a line at a carriage return.
func endOfLine(d Dialect, text string, i int) int {
	for i < len(text) && text[i] != '\n' && (text[i] != '\r' || d != PostgreSQL) {
		i++
	}
	return i
}

// endOfMySQLDashes reads the -- at i, which starts a comment only before a space,
// a control byte or the end of the text.
func endOfMySQLDashes(text string, i int) int {
	next := At(text, i+2)
	if (next != Marker && next <= ' ') || MayBeControl(next) || EndOfRun(&endByte, text, i+2) == len(text) {
		return endOfLine(MySQL, text, i)
	}
	return i
}

// MayBeControl reports whether it depends on MySQL's character set if b is a control byte.
func MayBeControl(b byte) bool { return b >= 0x7f }

func endOfBlockComment(d Dialect, text string, i int) int {
	// MySQL runs what stands in these, or not, depending on its version.
	body := text[i+2:]
	if d == MySQL && (strings.HasPrefix(body, "!") || strings.HasPrefix(body, "M!")) {
		return Unterminated
	}
	depth := 1
	for i += 2; i+1 < len(text); i++ {
		// Both delimiters have a star, so the next one is no earlier than just before it.
		star := strings.IndexByte(text[i:len(text)-1], '*')
		if star < 0 {
			break
		}
		i += max(star-1, 0)
		switch {
		case text[i] == '*' && text[i+1] == '/':
			i++
			if depth--; depth == 0 {
				return i + 1
			}
		case text[i] == '/' && text[i+1] == '*' && d == PostgreSQL:
			i++
			depth++
		}
	}
	// SQLite ends a comment with the text, unless nothing follows the /*. Some
	// drivers trim the text first.
	if d == SQLite && strings.TrimSpace(body) != "" {
		return len(text)
	}
	return Unterminated
}

// SkipTrivia passes white space and whole comments.
func SkipTrivia(d Dialect, text string, i int) int {
	for {
		i = skipSpace(d, text, i)
		end := EndOfComment(d, text, i)
		if end <= i {
			return i
		}
		i = end
	}
}

// EndOfQuoted reads text quoted by the byte at i, in which that byte is doubled.
func EndOfQuoted(text string, i int) int {
	quote := text[i]
	for {
		n := strings.IndexByte(text[i+1:], quote)
		if n < 0 {
			return Unterminated
		}
		i += n + 2
		if At(text, i) != quote {
			return i
		}
	}
}

// EndOfEscaped is EndOfQuoted where a backslash escapes the next byte. It also
// reports whether every escape is one of plainEscapes.
func EndOfEscaped(text string, i int) (end int, plain bool) {
	quote := text[i]
	plain = true
	for i++; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
			plain = plain && strings.IndexByte(plainEscapes, At(text, i)) >= 0
		case quote:
			if i++; At(text, i) != quote {
				return i, plain
			}
		}
	}
	return Unterminated, false
}

// EndOfDollarQuoted reads $tag$...$tag$. It returns i if no tag starts there.
func EndOfDollarQuoted(text string, i int) int {
	j := i + 1
	if IsDigit(At(text, j)) {
		return i
	}
	for j < len(text) && WordByte[text[j]] && text[j] != '$' {
		j++
	}
	if At(text, j) != '$' {
		return i
	}
	tag := text[i : j+1]
	n := strings.Index(text[j+1:], tag)
	if n < 0 {
		return Unterminated
	}
	return j + 1 + n + len(tag)
}

// EndOfIdentifier reads a quoted identifier. It returns i if none starts there.
func EndOfIdentifier(d Dialect, text string, i int) int {
	switch b := text[i]; {
	case b == '"' && (d == PostgreSQL || d == SQLite), b == '`' && d != PostgreSQL:
		return EndOfQuoted(text, i)
	case b == '[' && d == SQLite:
		if n := strings.IndexByte(text[i:], ']'); n >= 0 {
			return i + n + 1
		}
		return Unterminated
	}
	return i
}

// EndOfNumber reads the number whose sign, point or first digit is at i.
func EndOfNumber(d Dialect, text string, i int) (int, Class) {
	start := i
	if text[i] == '-' {
		i++
	}
	i = endOfDigits(text, i)
	point := At(text, i) == '.'
	if point {
		i = endOfDigits(text, i+1)
	}
	exponent := false
	if UpperByte(At(text, i)) == 'E' {
		j := i + 1
		if sign := At(text, j); sign == '+' || sign == '-' {
			j++
		}
		if exponent = IsDigit(At(text, j)); exponent {
			i = endOfDigits(text, j)
		}
	}
	switch next := At(text, i); {
	case next == '.':
		return Unterminated, Opaque
	case !WordByte[next]:
		return i, numberClass(d, text[start:i], point, exponent)
	case next == '_' && IsDigit(At(text, i+1)),
		strings.TrimPrefix(text[start:i], "-") == "0" && strings.IndexByte("XOB", UpperByte(next)) >= 0:
		if end := EndOfRun(&ASCIIWordByte, text, i); At(text, end) < utf8.RuneSelf {
			return end, Opaque
		}
	}
	// Engines and their versions disagree on 1abc: an alias, a name or an error.
	return Unterminated, Opaque
}
