package pgxtypes

import (
	"bytes"
	"database/sql/driver"
	"strconv"
	"time"

	"github.com/cachingsql/cachingsql/internal/wire"
)

// textTypes names, by their OIDs, the types whose text no setting can make ambiguous.
var textTypes = map[uint32]string{
	16: "BOOL", int8OID: "INT8", int2OID: "INT2", 23: "INT4",
	25: "TEXT", 1042: "BPCHAR", 1043: "VARCHAR", 1700: "NUMERIC", 2950: "UUID", 114: "JSON", 3802: "JSONB",
	dateOID: "DATE", 1114: "TIMESTAMP", 1184: "TIMESTAMPTZ",
}

// timeLayouts are those of the ISO style. An offset has minutes only if it needs them.
var timeLayouts = []string{time.DateTime + "-07", time.DateTime + "-07:00", time.DateTime, time.DateOnly}

// ValueOf implements [wire.Decoder].
func (c *Conn) ValueOf(oid uint32, text []byte) (value driver.Value, typeName string) {
	ok := true
	switch typeName = textTypes[oid]; typeName {
	case "BOOL":
		value = string(text) == "t"
	case "INT2", "INT4", "INT8":
		n, err := strconv.ParseInt(string(text), 10, 64)
		value, ok = n, err == nil
	case "DATE", "TIMESTAMP", "TIMESTAMPTZ":
		value, ok = c.timeOf(oid, string(text))
	case "JSON", "JSONB":
		value = bytes.Clone(text)
	default:
		value = string(text)
	}
	if !ok || c.textMode {
		return nil, ""
	}
	return value, typeName
}

// timeOf goes by way of the binary form, since the connection's types say in which zone a time is given.
func (c *Conn) timeOf(oid uint32, text string) (scanned time.Time, ok bool) {
	for _, layout := range timeLayouts {
		if parsed, err := time.Parse(layout, text); err == nil {
			source := appendBinary(nil, oid, parsed)
			err = c.Scan(wire.Type{ID: oid, Binary: true}, source, &scanned)
			return scanned, err == nil && bytes.Equal(appendBinary(nil, oid, scanned), source)
		}
	}
	return scanned, false
}
