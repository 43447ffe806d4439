package wider

import (
	"cmp"
	"database/sql/driver"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
	"unsafe"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

type kind uint8

const (
	opaque kind = iota // only its source text is known
	null
	integer
	float // n holds the bits
	text
	boolean
	instant // n holds microseconds
)

// value is a constant of a query, or a cell of a row. Two constants that are ==
// mean the same to the server.
type value struct {
	s    string
	n    int64
	kind kind
	// argument is set if it came as one. The server may then give it another type.
	argument bool
}

func floatValue(f float64) value { return value{kind: float, n: int64(math.Float64bits(f))} }

func (v value) float() float64 { return math.Float64frombits(uint64(v.n)) }

func boolValue(b bool) value {
	if b {
		return value{kind: boolean, n: 1}
	}
	return value{kind: boolean}
}

func literalValue(traits *dialect.Traits, l *parameterize.Literal) value {
	switch l.Class {
	case parameterize.Int32, parameterize.Int64:
		n, _ := strconv.ParseInt(l.Raw, 10, 64) // the scanner checked the range
		return value{kind: integer, n: n}
	case parameterize.String:
		return value{kind: text, s: l.Text()}
	case parameterize.Decimal:
		// An engine may round a decimal its own way, but not a short one that needs no rounding.
		f, err := strconv.ParseFloat(l.Raw, 64)
		exact := len(l.Raw) <= 15 && !strings.ContainsAny(l.Raw, "eE") && f*1024 == math.Trunc(f*1024)
		if err == nil && (!traits.RoundsDecimals || exact) {
			v := floatValue(f)
			v.s = l.Raw // against a numeric column, digits that a float drops still count
			return v
		}
	}
	return value{s: l.Raw}
}

func argumentValue(argument driver.Value, column schema.Type) (v value, ok bool) {
	switch a := argument.(type) {
	case int64:
		v = value{kind: integer, n: a}
	case int:
		v = value{kind: integer, n: int64(a)}
	case int32:
		v = value{kind: integer, n: int64(a)}
	case float64:
		v = floatValue(a)
	case string:
		v = value{kind: text, s: a}
	case bool:
		v = boolValue(a)
	case time.Time:
		if v, ok = instantValue(a); !ok || column != schema.Instant {
			return value{}, false
		}
	default:
		return value{}, false
	}
	v.argument = true
	return v, true
}

// inForm returns an argument that the driver made from a type of the caller's. For a column
// that it does not fit, the driver may send something else, so it equals only its own form.
func (v value) inForm(form string, column schema.Type) value {
	if form == "" || v.fits(column) {
		return v
	}
	s := strconv.Itoa(int(v.kind)) + " " + strconv.Itoa(len(form)) + " " + form + v.s
	return value{kind: opaque, s: s, n: v.n, argument: true}
}

func instantValue(t time.Time) (value, bool) {
	year := t.Year()
	_, offset := t.Zone()
	return value{kind: instant, n: t.UnixMicro()}, t.Nanosecond()%1000 == 0 && year > 1 && year < 9999 && offset%60 == 0
}

// cellValue returns a value that is valid as long as the cell's bytes are.
func cellValue(cell codec.Cell) value {
	switch cell.Tag() {
	case codec.Null:
		return value{kind: null}
	case codec.Int64:
		return value{kind: integer, n: cell.Int64()}
	case codec.Float64:
		return floatValue(cell.Float64())
	case codec.String:
		content := cell.Content()
		return value{kind: text, s: unsafe.String(unsafe.SliceData(content), len(content))}
	case codec.False, codec.True:
		return boolValue(cell.Tag() == codec.True)
	case codec.Time:
		t, _ := cell.Time()
		if v, ok := instantValue(t); ok {
			return v
		}
	}
	return value{}
}

// maxExact is where floats stop telling integers apart.
const maxExact = 1 << 53

// fits reports whether the server compares a value, in a column of this type, as compare does.
func (v value) fits(t schema.Type) bool {
	switch v.kind {
	case integer:
		return t == schema.Integer || ((t == schema.Float || t == schema.Number) && v.n > -maxExact && v.n < maxExact)
	case float:
		return (t == schema.Float || t == schema.Number) && !math.IsNaN(v.float())
	case text:
		return t == schema.Text || t == schema.Bytewise
	case boolean:
		return t == schema.Bool
	case instant:
		return t == schema.Instant
	}
	return false
}

// accepted reports whether a constant fits, and is one that the server takes without an error.
func (v value) accepted(c schema.Column) bool {
	switch {
	case v.kind == integer && v.argument && c.Bits > 0 && c.Bits < 64:
		if limit := int64(1) << (c.Bits - 1); v.n < -limit || v.n >= limit {
			return false
		}
	case v.kind == float && math.IsInf(v.float(), 0):
		return false
	case v.kind == text && (!utf8.ValidString(v.s) || strings.Contains(v.s, "\x00")):
		return false
	}
	return v.fits(c.Type)
}

// compare orders two values that fit the same type.
func compare(a, b value) int {
	switch {
	case a.kind == text:
		return strings.Compare(a.s, b.s)
	case a.kind != float && b.kind != float:
		return cmp.Compare(a.n, b.n)
	}
	return cmp.Compare(a.number(), b.number())
}

func (v value) number() float64 {
	if v.kind == float {
		return v.float()
	}
	return float64(v.n)
}
