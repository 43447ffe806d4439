package syntax

import "strings"

// Class is the type that an engine gives a literal.
type Class uint8

// The classes, which package parameterize describes.
const (
	Opaque Class = iota + 1
	Int32
	Int64
	Decimal
	String
	Blob
	Null // never in a key
)

// plainEscapes are the backslash escapes whose value is certain. A string with any other is Opaque.
const plainEscapes = `\nrt"`

// maxDecimalBytes keeps a Decimal within the range of every numeric type, so
// that no conversion of it can overflow at one time and not at another.
const maxDecimalBytes = 36

// numberClass classifies a decimal number, sign included.
func numberClass(d Dialect, raw string, point, exponent bool) Class {
	if !point && !exponent {
		if len(raw) <= len("999999999") {
			return smallIntClass(d)
		}
		n, ok := ParseInt(raw)
		switch {
		case ok && n == int64(int32(n)):
			return smallIntClass(d)
		case ok:
			return Int64
		case d != PostgreSQL:
			return Opaque
		}
	}
	if len(raw) > maxDecimalBytes || d == MySQL || (d == PostgreSQL && exponent) {
		return Opaque
	}
	return Decimal
}

func smallIntClass(d Dialect) Class {
	if d == PostgreSQL {
		return Int32
	}
	return Int64
}

// ParseInt is strconv.ParseInt without the error, which would be allocated.
func ParseInt(raw string) (int64, bool) {
	digits, negative := strings.CutPrefix(raw, "-")
	if len(digits) > len("9223372036854775808") {
		return 0, false
	}
	var n uint64
	for i := range len(digits) {
		n = n*10 + uint64(digits[i]-'0')
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n < 1<<63
}
