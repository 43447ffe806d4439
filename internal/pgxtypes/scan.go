package pgxtypes

import (
	"database/sql"
	"errors"
	"reflect"
	"sync"
	"time"

	"github.com/cachingsql/cachingsql/internal/wire"
)

var _ wire.Decoder = (*Conn)(nil)

// Scan implements [wire.Decoder], with the types that are registered on this connection.
func (c *Conn) Scan(t wire.Type, source []byte, dest any) error {
	format := textFormat
	if t.Binary {
		format = binaryFormat
	}
	return c.scanner.Scan(t.ID, format, source, dest)
}

// PreparedDiffers implements [wire.Decoder]: a prepared call has binary columns in every exec mode.
func (c *Conn) PreparedDiffers() bool { return c.textMode }

// These have pgx's wording, because the caller would have had them from there.
var (
	errNoPointer  = errors.New("destination not a pointer")
	errNilPointer = errors.New("destination pointer is nil")
)

// destinations holds the answer of needsTypeMap for each reflect.Type.
var destinations sync.Map

// WantsSource implements [wire.Decoder].
func (*Conn) WantsSource(dest any) (bool, error) {
	v := reflect.ValueOf(dest)
	switch {
	case dest == nil:
		return false, errNoPointer
	case v.Kind() == reflect.Pointer && v.IsNil():
		return false, errNilPointer
	}
	switch dest.(type) {
	case *string, *int64, *int, *int32, *float64, *bool, *[]byte, *time.Time, *any, sql.Scanner:
		return false, nil
	}
	wants, known := destinations.Load(v.Type())
	if !known {
		wants = needsTypeMap(v.Type())
		destinations.Store(v.Type(), wants)
	}
	return wants.(bool), nil
}

type (
	bytesScanner interface{ ScanBytes([]byte) error }
	arraySetter  interface {
		ScanIndex(int) any
		ScanIndexType() any
	}
)

// needsTypeMap reports whether pgx keeps a destination from database/sql's conversions.
func needsTypeMap(t reflect.Type) bool {
	const maxPointers = 64 // a type may point to itself
	for range maxPointers {
		_, setsDimensions := t.MethodByName("SetDimensions")
		switch kind := t.Kind(); {
		case t.Implements(reflect.TypeFor[sql.Scanner]()):
			return false
		case t.Implements(reflect.TypeFor[bytesScanner]()), setsDimensions && t.Implements(reflect.TypeFor[arraySetter]()):
			return true
		case kind == reflect.Pointer:
			t = t.Elem()
		case kind == reflect.Slice:
			return t.Elem().Kind() != reflect.Uint8
		case kind == reflect.Struct:
			return !t.ConvertibleTo(reflect.TypeFor[time.Time]())
		default:
			return !isScalar(kind) && kind != reflect.Interface
		}
	}
	return true
}
