package footprint

import (
	"database/sql/driver"
	"encoding/hex"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	// maxKeyBytes spares a write the hashing of texts that nobody looks rows up by.
	maxKeyBytes = 256
	// maxExact bounds the integers that survive a way through a float, or a float's text.
	maxExact = 1e15
	nullHash = math.MaxUint64
)

// hasher appends the hashes of a column's values, so that values which the server may take
// for equal get the same. Each method reports false for a value of which that is not certain.
type hasher struct {
	*schema.Key
	stored bool
	hashes Values
}

func (h *hasher) operand(o *Operand, literals []parameterize.Literal, args []driver.NamedValue, settings []schema.SettingValue) bool {
	switch o.From {
	case FromSetting:
		i := slices.IndexFunc(settings, func(s schema.SettingValue) bool { return s.Name == o.Name })
		if i < 0 || !settings[i].Set {
			return false
		}
		if o.Array {
			return h.arrayText(settings[i].Value)
		}
		return h.text(settings[i].Value)
	case FromNull:
		return h.null()
	case FromLiteral:
		return o.Index < len(literals) && h.literal(&literals[o.Index], o.Array)
	}
	value, found := argument(args, o)
	if o.Array {
		return found && h.array(value)
	}
	return found && h.value(value)
}

func argument(args []driver.NamedValue, o *Operand) (value driver.Value, found bool) {
	if o.Name == "" {
		if args[o.Index].Name != "" { // it goes to another placeholder
			return nil, false
		}
		return args[o.Index].Value, true
	}
	for i := range args {
		if args[i].Name == o.Name {
			if found {
				return nil, false
			}
			value, found = args[i].Value, true
		}
	}
	return value, found
}

// value returns a call's literal or argument, or nil for a list or anything else. It is for one that has been hashed.
func (o *Operand) value(literals []parameterize.Literal, args []driver.NamedValue) (value driver.Value) {
	switch {
	case o.From == FromLiteral && literals[o.Index].Items == nil:
		value = literals[o.Index].Value()
	case o.From == FromArgument:
		value, _ = argument(args, o)
	}
	return value
}

// isKept is isSame for a column's values. One for numbers may hold a text, whose collation is not known.
func isKept(kind schema.Type, a, b driver.Value) bool {
	isLooseText := kind == schema.Number && reflect.ValueOf(a).Kind() == reflect.String
	return isSame(a, b) && !isLooseText
}

// isSame reports whether two values that have been hashed are one whole number, text or UUID.
func isSame(a, b driver.Value) bool {
	x, y := reflect.ValueOf(a), reflect.ValueOf(b)
	switch {
	case x.CanInt() && y.CanInt():
		return x.Int() == y.Int()
	case x.CanUint(), x.Kind() == reflect.String, x.Kind() == reflect.Array:
		return a == b
	}
	return false
}

func (h *hasher) literal(l *parameterize.Literal, isArray bool) bool {
	for i := range l.Items {
		if len(h.hashes) > maxValues || !h.literal(&l.Items[i], false) {
			return false
		}
	}
	switch {
	case l.Items != nil:
		return !isArray
	case l.Class == parameterize.Null:
		return h.null()
	case l.Class == parameterize.Int32 || l.Class == parameterize.Int64:
		n, _ := syntax.ParseInt(l.Raw) // the scanner checked the range
		return !isArray && h.integer(n)
	case l.Class != parameterize.String || l.Raw[0] != '\'' || strings.Contains(l.Raw, `\`):
		return false
	case isArray:
		return h.arrayText(l.Text())
	}
	return len(l.Raw) <= maxKeyBytes && h.text(l.Text())
}

func (h *hasher) value(value driver.Value) bool {
	switch v := value.(type) {
	case nil:
		return h.null()
	case int64:
		return h.integer(v)
	case int:
		return h.integer(int64(v))
	case string:
		return h.text(v)
	case float64:
		return v == math.Trunc(v) && math.Abs(v) < maxExact && h.integer(int64(v))
	case []byte:
		// A driver may send nil as NULL, or as no bytes.
		return h.TakesBytes && v != nil && len(v) <= maxKeyBytes && h.text(string(v))
	case [16]byte:
		return h.Form == schema.UUIDKey && h.add(xxh3.Hash(v[:]))
	}
	return h.reflected(reflect.ValueOf(value))
}

// reflected takes what a driver converts on its own. A method could do anything.
func (h *hasher) reflected(v reflect.Value) bool {
	switch {
	case v.Type().NumMethod() > 0:
	case v.CanInt():
		return h.integer(v.Int())
	case v.CanUint():
		return v.Uint() <= math.MaxInt64 && h.integer(int64(v.Uint()))
	case v.Kind() == reflect.String:
		return h.text(v.String())
	case v.Kind() == reflect.Pointer && v.IsNil():
		return h.null()
	case v.Kind() == reflect.Pointer && v.Elem().Kind() != reflect.Pointer && v.Elem().Kind() != reflect.Interface:
		return h.value(v.Elem().Interface())
	}
	return false
}

// cell takes a value of a result, where bytes are a text.
func (h *hasher) cell(value driver.Value) bool {
	if text, isBytes := value.([]byte); isBytes {
		return len(text) <= maxKeyBytes && h.text(string(text))
	}
	if value == nil {
		return h.add(nullHash)
	}
	return h.value(value)
}

func (h *hasher) array(value driver.Value) bool {
	if text, isText := value.(string); isText {
		return h.arrayText(text)
	}
	v := reflect.ValueOf(value)
	if v.Kind() != reflect.Slice || v.Type().NumMethod() > 0 || v.Type().Elem().Kind() == reflect.Uint8 || v.Len() > maxKeyValues {
		return false
	}
	for i := range v.Len() {
		if !h.value(v.Index(i).Interface()) {
			return false
		}
	}
	return true
}

// arrayText reads an array of one dimension whose items need no escapes.
func (h *hasher) arrayText(text string) bool {
	if len(text) < len("{}") || text[0] != '{' || text[len(text)-1] != '}' || strings.Count(text, ",") >= maxKeyValues {
		return false
	}
	if text == "{}" {
		return true
	}
	for item := range strings.SplitSeq(text[1:len(text)-1], ",") {
		if len(item) >= len(`""`) && item[0] == '"' && item[len(item)-1] == '"' {
			item = item[1 : len(item)-1]
		} else if strings.ContainsAny(item, "{} \t\n\r\v\f") || strings.EqualFold(item, "null") {
			return false
		}
		if strings.ContainsAny(item, `"\`) || !h.text(item) {
			return false
		}
	}
	return true
}

// null is not known in a filter, where a setting can make "= NULL" find rows.
func (h *hasher) null() bool { return h.stored && !h.ReplacesNull && h.add(nullHash) }

func (h *hasher) integer(n int64) bool {
	bounded := h.Min != 0 || h.Max != 0
	altered := (bounded && (n < h.Min || n > h.Max)) || (n == 0 && h.ReplacesZero)
	if (h.Form != schema.IntegerKey && h.Form != schema.DynamicKey) || (h.stored && altered) {
		return false
	}
	return h.add(uint64(n) * 0x9e3779b97f4a7c15)
}

func (h *hasher) text(text string) bool {
	switch {
	case len(text) > maxKeyBytes:
		return false
	case h.Form == schema.UUIDKey:
		return h.uuid(text)
	case h.Form == schema.IntegerKey, h.Form == schema.DynamicKey && mayBeNumber(text):
		n, err := strconv.ParseInt(text, 10, 64)
		return err == nil && n > -maxExact && n < maxExact && h.integer(n)
	case h.stored && h.MaxLength > 0 && len(text) > h.MaxLength:
		return false
	}
	var buffer [maxKeyBytes]byte
	folded := buffer[:copy(buffer[:], strings.TrimRight(text, " "))]
	for i, b := range folded {
		if b == 0 || (h.Form == schema.ASCIIKey && (b < ' ' || b > '~')) {
			return false
		}
		folded[i] = syntax.UpperByte(b)
	}
	return h.Form != schema.NoKey && utf8.Valid(folded) && h.add(xxh3.Hash(folded))
}

var numberByte = syntax.SetOf("0123456789+-.eE \t\n\r\v\f")

func mayBeNumber(text string) bool {
	return text != "" && syntax.EndOfRun(&numberByte, text, 0) == len(text)
}

func (h *hasher) uuid(text string) bool {
	var buffer [maxKeyBytes]byte
	digits := buffer[:0]
	for i := range len(text) {
		if b := text[i]; b != '-' && b != '{' && b != '}' {
			digits = append(digits, b)
		}
	}
	var id [16]byte
	if len(digits) != hex.EncodedLen(len(id)) {
		return false
	}
	_, err := hex.Decode(id[:], digits)
	return err == nil && h.add(xxh3.Hash(id[:]))
}

func (h *hasher) add(hash uint64) bool {
	h.hashes = append(h.hashes, uint32(hash>>32))
	return true
}
