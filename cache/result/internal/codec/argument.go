package codec

import (
	"database/sql/driver"
	"encoding/binary"
	"math/big"
	"net/netip"
	"reflect"
	"time"

	"github.com/cachingsql/cachingsql/internal/pgxtypes"
)

// Tags for arguments alone. They come after those of cells.
const (
	plainInt = byte(Time) + 1 + iota
	monotonicTime
	reflected
	formed
	printed
	outcome
)

// Outcome stands for any argument whose tests come out in one way. No argument has its encoding.
type Outcome uint8

// maxDepth stops at pointers that lead in a circle.
const maxDepth = 6

// Arguments encodes arguments so that two lists give the same bytes only if a
// driver cannot tell them apart.
type Arguments struct {
	// Monotonic is set if a time's monotonic reading may reach the database.
	Monotonic bool
	// SaysNow, if set, is asked about each text among the arguments.
	SaysNow func(text string) bool
	// Forms is empty, or holds for each argument what else than its value tells it apart.
	Forms []string
	// Trusted has a bit for each argument that SaysNow is not asked about.
	Trusted uint64
}

// Verdict is the outcome of encoding arguments.
type Verdict uint8

// The verdicts.
const (
	Exact   Verdict = iota
	Inexact         // an argument's type is not understood
	ReadsClock
)

// Append appends the arguments' names, types and values.
func (a Arguments) Append(dst []byte, args []driver.NamedValue) (_ []byte, verdict Verdict) {
	saysNow := a.SaysNow
	for i := range args {
		// A name may take an argument to another placeholder than its position does.
		if a.SaysNow = saysNow; a.Trusted>>i&1 != 0 && args[i].Name == "" {
			a.SaysNow = nil
		}
		dst = appendText(binary.AppendUvarint(dst, uint64(args[i].Ordinal)), args[i].Name)
		if len(a.Forms) > 0 && a.Forms[i] != "" {
			// A form may hold a text that is sent in place of the value.
			if a.SaysNow != nil && a.SaysNow(a.Forms[i]) {
				return dst, ReadsClock
			}
			dst = appendText(append(dst, formed), a.Forms[i])
		}
		if dst, verdict = a.appendValue(dst, args[i].Value, 0); verdict != Exact {
			break
		}
	}
	return dst, verdict
}

// maxWordBytes is the longest byte slice that could be meant as a word.
const maxWordBytes = 128

func (a Arguments) appendValue(dst []byte, value any, depth int) ([]byte, Verdict) {
	switch v := value.(type) {
	case int:
		return binary.AppendVarint(append(dst, plainInt), int64(v)), Exact
	case Outcome:
		return append(dst, outcome, byte(v)), Exact
	case []int64:
		return appendIntegers(dst, v, "[]int64", byte(Int64)), Exact
	case []int:
		return appendIntegers(dst, v, "[]int", plainInt), Exact
	case string:
		if a.SaysNow != nil && a.SaysNow(v) {
			return dst, ReadsClock
		}
	case []byte:
		if a.SaysNow != nil && len(v) <= maxWordBytes && a.SaysNow(string(v)) {
			return dst, ReadsClock
		}
	case time.Time:
		if a.Monotonic && hasMonotonic(v) {
			dst = appendText(append(dst, monotonicTime), v.String())
		}
		// Local is another zone in another process.
		_, offset := v.Zone()
		dst, ok := AppendValue(dst, v.Round(0))
		if !ok {
			return dst, Inexact
		}
		return binary.AppendVarint(dst, int64(offset)), Exact
	case big.Int: // the digits of a numeric
		return appendPrinted(dst, "big.Int", v.String()), Exact
	case netip.Addr:
		return appendPrinted(dst, "netip.Addr", v.String()), Exact
	case netip.Prefix:
		return appendPrinted(dst, "netip.Prefix", v.Addr().String()+" "+v.String()), Exact
	}
	if dst, ok := AppendValue(dst, value); ok {
		return dst, Exact
	}
	return a.appendReflected(dst, reflect.ValueOf(value), depth)
}

// appendIntegers gives what appendReflected would, without its allocations.
func appendIntegers[T int | int64](dst []byte, items []T, typeName string, tag byte) []byte {
	dst = appendText(appendText(append(dst, reflected), ""), typeName)
	dst = binary.AppendUvarint(append(dst, flags(items == nil)), uint64(len(items)))
	for _, item := range items {
		dst = binary.AppendVarint(append(dst, tag), int64(item))
	}
	return dst
}

// appendPrinted is for a type whose content is private, but all shown in its text.
func appendPrinted(dst []byte, typeName, text string) []byte {
	return appendText(appendText(append(dst, printed), typeName), text)
}

// appendReflected takes the arguments that drivers such as pgx convert on their
// own. A method could do anything, so a type that has one must be well known.
func (a Arguments) appendReflected(dst []byte, v reflect.Value, depth int) (_ []byte, verdict Verdict) {
	t := v.Type()
	isUUID := t.Kind() == reflect.Array && t.Len() == 16 && t.Elem() == reflect.TypeFor[byte]()
	known := isUUID || t.PkgPath() == "database/sql" || t == reflect.TypeFor[time.Duration]() || pgxtypes.IsData(t)
	if depth == maxDepth || (!known && t.Kind() != reflect.Pointer && reflect.PointerTo(t).NumMethod() > 0) {
		return dst, Inexact
	}
	dst = appendText(appendText(append(dst, reflected), t.PkgPath()), t.String())
	switch kind := t.Kind(); {
	case v.CanInt():
		return binary.AppendVarint(dst, v.Int()), Exact
	case v.CanUint():
		return binary.AppendUvarint(dst, v.Uint()), Exact
	case v.CanFloat():
		return a.appendValue(dst, v.Float(), depth)
	case kind == reflect.Bool:
		return a.appendValue(dst, v.Bool(), depth)
	case kind == reflect.String:
		return a.appendValue(dst, v.String(), depth)
	case isUUID:
		for i := range t.Len() {
			dst = append(dst, byte(v.Index(i).Uint()))
		}
		return dst, Exact
	case kind == reflect.Pointer && v.IsNil():
		// A method may give a nil pointer a value.
		_, verdict = a.appendValue(nil, reflect.Zero(t.Elem()).Interface(), depth+1)
		return append(dst, 0), verdict
	case kind == reflect.Pointer:
		return a.appendValue(append(dst, 1), v.Elem().Interface(), depth+1)
	case kind == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return a.appendValue(dst, v.Bytes(), depth)
	case kind == reflect.Slice:
		dst = binary.AppendUvarint(append(dst, flags(v.IsNil())), uint64(v.Len()))
		for i := 0; i < v.Len() && verdict == Exact; i++ {
			dst, verdict = a.appendValue(dst, v.Index(i).Interface(), depth+1)
		}
		return dst, verdict
	case kind == reflect.Struct && known:
		for i := 0; i < v.NumField() && verdict == Exact; i++ {
			if !t.Field(i).IsExported() {
				return dst, Inexact
			}
			dst, verdict = a.appendValue(dst, v.Field(i).Interface(), depth+1)
		}
		return dst, verdict
	}
	return dst, Inexact
}
