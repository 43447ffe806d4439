package parameterize

import (
	"database/sql/driver"
	"encoding/hex"
	"math/bits"
	"strings"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Class is the type that the engine gives a literal. It is part of the key.
type Class uint8

// The classes.
const (
	// Opaque is a literal that never becomes a parameter: hexadecimal, bit
	// string, national string, or one whose value would be a guess.
	Opaque  = Class(syntax.Opaque)
	Int32   = Class(syntax.Int32) // PostgreSQL only: other engines have one integer type
	Int64   = Class(syntax.Int64)
	Decimal = Class(syntax.Decimal) // has a point, or on PostgreSQL is too large for Int64
	String  = Class(syntax.String)
	Blob    = Class(syntax.Blob)
	// Null is a NULL in a batch of rows. The key, and so its Slot, has the class
	// of the first other literal in its column.
	Null = Class(syntax.Null)
)

func (c Class) isInteger() bool { return c == Int32 || c == Int64 }

// Literal is one value in a text, or one IN list of values of a single class.
type Literal struct {
	// Raw is the source text, with its quotes and any leading minus sign.
	Raw string
	// Items holds a list's values. It is nil for a single value.
	Items []Literal
	Class Class
}

// Value returns the value to bind in the literal's place: an int64, a []byte
// for a Blob, nil for Null, or else a string. A Decimal stays text, so that the engine
// rounds it exactly as it would the literal. An Opaque literal gives its source text.
func (l Literal) Value() driver.Value {
	switch l.Class {
	case Null:
		return nil
	case Int32, Int64:
		n, _ := syntax.ParseInt(l.Raw) // the scanner checked the range
		return n
	case String:
		return l.Text()
	case Blob:
		digits := l.Raw[len("x'") : len(l.Raw)-1]
		// Never nil: a nil slice binds as NULL.
		blob, _ := hex.AppendDecode(make([]byte, 0, len(digits)/2), []byte(digits))
		return blob
	}
	return l.Raw
}

// Text returns the content of a String, and the source text of other classes.
func (l Literal) Text() string {
	if l.Class != String {
		return l.Raw
	}
	switch l.Raw[0] {
	case '\'':
		return strings.ReplaceAll(l.Raw[1:len(l.Raw)-1], "''", "'")
	case '$':
		tag := strings.IndexByte(l.Raw[1:], '$') + 2
		return l.Raw[tag : len(l.Raw)-tag]
	}
	return unescaper.Replace(l.Raw[len("E'") : len(l.Raw)-1])
}

// unescaper decodes the escapes that the lexer calls plain.
var unescaper = strings.NewReplacer(`''`, `'`, `\\`, `\`, `\n`, "\n", `\r`, "\r", `\t`, "\t", `\"`, `"`)

// PaddedLen returns how many parameters stand for the literal when it is
// lifted. A list is padded to a power of two by repeating its last item, so
// that lists of any length share few statements.
func (l Literal) PaddedLen() int {
	return paddedLen(len(l.Items))
}

func paddedLen(items int) int { return 1 << bits.Len(uint(max(items, 1)-1)) }
