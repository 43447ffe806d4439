package pgxtypes

import (
	"bytes"
	"context"
	"database/sql/driver"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"time"
)

// Argument is one of the caller's arguments, taken apart.
type Argument struct {
	// Plain is the value that the server gets. It has methods if that cannot be proved.
	//
	// A named number with a String method is that number only to a numeric parameter,
	// and a type with a MarshalJSON method is not its Plain to a JSON parameter.
	Plain any
	// Form is what else decides the bytes that are sent, or "". With the same Plain,
	// pgx sends a string as it is, but first parses a Valuer's.
	Form string
	// Sent is what pgx must be given.
	Sent any
	// Failed is set if Value did, after which pgx would look at no further argument.
	Failed bool
}

// IsPlain reports, quickly, whether an argument is of a common type that needs no resolving.
func IsPlain(arg any) bool {
	switch arg.(type) {
	case nil, int64, string, int, bool, float64, []byte, time.Time,
		int32, int16, int8, uint, uint64, uint32, uint16, uint8, float32, time.Duration, [16]byte,
		*string, *int64, *int, *int32, *bool, *float64, []string, []int64, []int, []int32:
		return true
	}
	return false
}

// Resolve takes apart an argument that is not plain. It calls the argument's Value at most
// once, and pgx does not repeat that call. Form is left incomplete unless the call is to be keyed.
func (c *Conn) Resolve(ctx context.Context, arg any, keyed bool) Argument {
	v := reflect.ValueOf(arg)
	if isNil(v) {
		return c.resolveNil(ctx, arg, v.Type())
	}
	switch r := c.ruleFor(v); r.route {
	case byValue:
		return callValue(ctx, arg.(driver.Valuer), r.form)
	case byKnownValue:
		if value, err := arg.(driver.Valuer).Value(); err == nil {
			return Argument{Plain: value, Form: r.form, Sent: arg}
		}
	case byKind:
		plain, ok := underlying(reflect.Indirect(v))
		var spelled string
		if ok && keyed {
			spelled, ok = spellings(arg, plain)
		}
		if ok {
			return Argument{Plain: plain, Form: r.form + spelled, Sent: arg}
		}
	case byElements:
		return Argument{Plain: elements(v), Form: r.form, Sent: arg}
	}
	return asItIs(arg)
}

func asItIs(arg any) Argument { return Argument{Plain: arg, Sent: arg} }

func isNil(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map:
		return v.IsNil()
	}
	return false
}

// resolveNil follows pgx, which asks no codec about a nil: it is NULL, unless it has a Value that can take it.
func (c *Conn) resolveNil(ctx context.Context, arg any, t reflect.Type) Argument {
	valuer, hasValue := arg.(driver.Valuer)
	_, rewrites := t.MethodByName("RewriteQuery")
	switch {
	case rewrites || t.PkgPath() == pgxPath:
		return asItIs(arg) // an option
	case !hasValue || (t.Kind() == reflect.Pointer && t.Elem().Implements(valuerType)):
		return Argument{Sent: arg}
	}
	if r := c.ruleFor(reflect.ValueOf(&standIn{})); r.route == byValue {
		return callValue(ctx, valuer, "nil")
	}
	return asItIs(arg)
}

func callValue(ctx context.Context, valuer driver.Valuer, form string) Argument {
	if ctx.Err() != nil {
		return asItIs(valuer) // pgx may give up before it encodes
	}
	value, err := valuer.Value()
	if buffer, ok := value.([]byte); ok {
		value = bytes.Clone(buffer) // the next argument's Value may reuse it
	}
	sent := &standIn{original: valuer, first: outcome{value, err}}
	if err != nil || !IsPlain(value) {
		return Argument{Plain: sent, Sent: sent, Failed: err != nil}
	}
	return Argument{Plain: value, Form: form, Sent: sent}
}

func underlying(v reflect.Value) (plain any, ok bool) {
	switch kind := v.Kind(); {
	case kind == reflect.String:
		return v.String(), true
	case v.CanInt():
		return v.Int(), true
	case v.CanUint():
		return int64(v.Uint()), v.Uint() <= math.MaxInt64
	case kind == reflect.Bool:
		return v.Bool(), true
	case kind == reflect.Float32:
		return float32(v.Float()), true
	case kind == reflect.Float64:
		return v.Float(), true
	}
	return v.Interface(), true
}

// spellings returns what pgx would send in place of plain to a parameter of another type:
// String to a text, and MarshalJSON to JSON.
func spellings(arg, plain any) (spelled string, ok bool) {
	if _, isTime := plain.(time.Time); isTime {
		return "", true
	}
	// pgx may well not call them, so a panic is not the caller's to see.
	defer func() { _ = recover() }()
	_, isString := plain.(string)
	if stringer, spells := arg.(fmt.Stringer); spells && !isString {
		text := stringer.String()
		spelled = " " + strconv.Itoa(len(text)) + " " + text
	}
	if marshaler, marshals := arg.(interface{ MarshalJSON() ([]byte, error) }); marshals {
		text, err := marshaler.MarshalJSON()
		return spelled + " json " + string(text), err == nil
	}
	return spelled, true
}

func elements(slice reflect.Value) any {
	if slice.Type().Elem().Kind() == reflect.String {
		texts := make([]string, slice.Len())
		for i := range texts {
			texts[i] = slice.Index(i).String()
		}
		return texts
	}
	uuids := make([][16]byte, slice.Len())
	for i := range uuids {
		copy(uuids[i][:], slice.Index(i).Bytes())
	}
	return uuids
}
