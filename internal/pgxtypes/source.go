package pgxtypes

import (
	"database/sql/driver"
	"encoding/binary"
	"math"
	"reflect"
	"strconv"
	"time"

	"github.com/cachingsql/cachingsql/internal/wire"
)

// rows is the pgx.Rows inside a *stdlib.Rows.
type rows struct {
	raw   rawRows
	types []wire.Type
}

type rawRows interface{ RawValues() [][]byte }

func (r *rows) WireType(column int) wire.Type { return r.types[column] }

func (r *rows) Source(column int) []byte { return r.raw.RawValues()[column] }

// Open implements [wire.Decoder]. stdlib exports neither a column's bytes nor its format.
func (*Conn) Open(bare driver.Rows) wire.Rows {
	v := reflect.ValueOf(bare)
	if !pointsTo(v, stdlibPath, "Rows") {
		return nil
	}
	field := v.Elem().FieldByName("rows")
	if field.Kind() != reflect.Interface || field.IsNil() {
		return nil
	}
	inner := reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem()
	raw, ok := inner.Interface().(rawRows)
	descriptions := get(inner.MethodByName("FieldDescriptions"))
	if !ok || descriptions.Kind() != reflect.Slice || descriptions.Type().Elem().Kind() != reflect.Struct {
		return nil
	}
	oid, hasOID := descriptions.Type().Elem().FieldByName("DataTypeOID")
	format, hasFormat := descriptions.Type().Elem().FieldByName("Format")
	if !hasOID || !hasFormat {
		return nil
	}
	r := &rows{raw, make([]wire.Type, descriptions.Len())}
	for i := range r.types {
		d := descriptions.Index(i)
		r.types[i] = wire.Type{ID: uint32(d.FieldByIndex(oid.Index).Uint()), Binary: d.FieldByIndex(format.Index).Int() == int64(binaryFormat)}
	}
	return r
}

// The OIDs of the types whose binary form is not the widest of their Go type.
const (
	int8OID   = 20
	int2OID   = 21
	float4OID = 700
	dateOID   = 1082
)

// epoch is where PostgreSQL's times count from, in Unix seconds.
const epoch = 946_684_800

// AppendSource implements [wire.Decoder].
func (*Conn) AppendSource(dst []byte, t wire.Type, value driver.Value) []byte {
	switch v := value.(type) {
	case string:
		return append(dst, v...)
	case []byte:
		return append(dst, v...)
	}
	if t.Binary {
		return appendBinary(dst, t.ID, value)
	}
	switch v := value.(type) {
	case int64:
		return strconv.AppendInt(dst, v, 10)
	case bool:
		return append(dst, strconv.FormatBool(v)[0])
	}
	return dst
}

func appendBinary(dst []byte, oid uint32, value driver.Value) []byte {
	order := binary.BigEndian
	switch v := value.(type) {
	case bool:
		if v {
			return append(dst, 1)
		}
		return append(dst, 0)
	case int64:
		switch oid {
		case int8OID:
			return order.AppendUint64(dst, uint64(v))
		case int2OID:
			return order.AppendUint16(dst, uint16(v))
		}
		return order.AppendUint32(dst, uint32(v))
	case float64:
		if oid == float4OID {
			return order.AppendUint32(dst, math.Float32bits(float32(v)))
		}
		return order.AppendUint64(dst, math.Float64bits(v))
	case time.Time:
		seconds := v.Unix() - epoch
		if oid == dateOID {
			return order.AppendUint32(dst, uint32(seconds/(24*60*60)))
		}
		return order.AppendUint64(dst, uint64(seconds*1e6+int64(v.Nanosecond()/1e3)))
	}
	return dst
}
