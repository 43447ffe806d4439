package parameterize

import (
	"strings"
	"unicode/utf8"
)

// The functions here find the end of one lexical element that starts at i. They
// return unterminated if it has none.
const unterminated = -1

type byteSet [256]bool

func setOf(members string) (set byteSet) {
	for i := range len(members) {
		set[members[i]] = true
	}
	return set
}

var (
	hexByte      = setOf("0123456789abcdefABCDEF")
	operatorByte = setOf("+-*/<>=~!@#%^&|`?")
	wordByte     = func() byteSet {
		set := setOf(asciiWordBytes)
		for b := 0x80; b <= 0xff; b++ {
			set[b] = true
		}
		return set
	}()
	// asciiWordByte ends a run before any byte that may be white space.
	asciiWordByte = setOf(asciiWordBytes)
	// endByte holds what MySQL cuts off the end of a text before it reads it.
	endByte = setOf(spaces + ";")
)

const asciiWordBytes = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_$"

func isLetter(b byte) bool { return upperByte(b)-'A' < 26 }

func isDigit(b byte) bool { return b-'0' <= 9 }

// at returns the byte at i, or 0 outside the text.
func at(text string, i int) byte {
	if uint(i) < uint(len(text)) {
		return text[i]
	}
	return 0
}

func upperByte(b byte) byte {
	if b-'a' < 26 {
		return b - 'a' + 'A'
	}
	return b
}

// upperASCII differs from strings.ToUpper in never folding a letter such as ſ into a keyword.
func upperASCII(word string) string {
	upper := []byte(word)
	for i, b := range upper {
		upper[i] = upperByte(b)
	}
	return string(upper)
}

func endOfRun(set *byteSet, text string, i int) int {
	for i < len(text) && set[text[i]] {
		i++
	}
	return i
}

func endOfDigits(text string, i int) int {
	for isDigit(at(text, i)) {
		i++
	}
	return i
}

// endOfComment returns i if no comment starts there.
func endOfComment(d Dialect, text string, i int) int {
	first, second := at(text, i), at(text, i+1)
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
	next := at(text, i+2)
	if (next != marker && next <= ' ') || mayBeControl(next) || endOfRun(&endByte, text, i+2) == len(text) {
		return endOfLine(MySQL, text, i)
	}
	return i
}

// mayBeControl reports whether it depends on MySQL's character set if b is a control byte.
func mayBeControl(b byte) bool { return b >= 0x7f }

func endOfBlockComment(d Dialect, text string, i int) int {
	// MySQL runs what stands in these, or not, depending on its version.
	body := text[i+2:]
	if d == MySQL && (strings.HasPrefix(body, "!") || strings.HasPrefix(body, "M!")) {
		return unterminated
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
	return unterminated
}

// skipTrivia passes white space and whole comments.
func skipTrivia(d Dialect, text string, i int) int {
	for {
		i = skipSpace(d, text, i)
		end := endOfComment(d, text, i)
		if end <= i {
			return i
		}
		i = end
	}
}

// endOfQuoted reads text quoted by the byte at i, in which that byte is doubled.
func endOfQuoted(text string, i int) int {
	quote := text[i]
	for {
		n := strings.IndexByte(text[i+1:], quote)
		if n < 0 {
			return unterminated
		}
		i += n + 2
		if at(text, i) != quote {
			return i
		}
	}
}

// endOfEscaped is endOfQuoted where a backslash escapes the next byte. It also
// reports whether every escape is one of plainEscapes.
func endOfEscaped(text string, i int) (end int, plain bool) {
	quote := text[i]
	plain = true
	for i++; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
			plain = plain && strings.IndexByte(plainEscapes, at(text, i)) >= 0
		case quote:
			if i++; at(text, i) != quote {
				return i, plain
			}
		}
	}
	return unterminated, false
}

// endOfDollarQuoted reads $tag$...$tag$. It returns i if no tag starts there.
func endOfDollarQuoted(text string, i int) int {
	j := i + 1
	if isDigit(at(text, j)) {
		return i
	}
	for j < len(text) && wordByte[text[j]] && text[j] != '$' {
		j++
	}
	if at(text, j) != '$' {
		return i
	}
	tag := text[i : j+1]
	n := strings.Index(text[j+1:], tag)
	if n < 0 {
		return unterminated
	}
	return j + 1 + n + len(tag)
}

// endOfIdentifier reads a quoted identifier. It returns i if none starts there.
func endOfIdentifier(d Dialect, text string, i int) int {
	switch b := text[i]; {
	case b == '"' && (d == PostgreSQL || d == SQLite), b == '`' && d != PostgreSQL:
		return endOfQuoted(text, i)
	case b == '[' && d == SQLite:
		if n := strings.IndexByte(text[i:], ']'); n >= 0 {
			return i + n + 1
		}
		return unterminated
	}
	return i
}

// endOfNumber reads the number whose sign, point or first digit is at i.
func endOfNumber(d Dialect, text string, i int) (int, Class) {
	start := i
	if text[i] == '-' {
		i++
	}
	i = endOfDigits(text, i)
	point := at(text, i) == '.'
	if point {
		i = endOfDigits(text, i+1)
	}
	exponent := false
	if upperByte(at(text, i)) == 'E' {
		j := i + 1
		if sign := at(text, j); sign == '+' || sign == '-' {
			j++
		}
		if exponent = isDigit(at(text, j)); exponent {
			i = endOfDigits(text, j)
		}
	}
	switch next := at(text, i); {
	case next == '.':
		return unterminated, Opaque
	case !wordByte[next]:
		return i, numberClass(d, text[start:i], point, exponent)
	case next == '_' && isDigit(at(text, i+1)),
		strings.TrimPrefix(text[start:i], "-") == "0" && strings.IndexByte("XOB", upperByte(next)) >= 0:
		if end := endOfRun(&asciiWordByte, text, i); at(text, end) < utf8.RuneSelf {
			return end, Opaque
		}
	}
	// Engines and their versions disagree on 1abc: an alias, a name or an error.
	return unterminated, Opaque
}
