// Package wire is the seam to a driver that scans a column from the bytes that the
// server sent, into more kinds of destination than database/sql knows.
package wire

import "database/sql/driver"

// Type says how a column's bytes are to be read. The zero value is none.
type Type struct {
	ID     uint32
	Binary bool
}

// Rows shows what the server sent for a driver's open rows.
type Rows interface {
	WireType(column int) Type
	// Source returns a column's bytes in the current row, valid until the next. NULL is nil.
	Source(column int) []byte
}

// Decoder scans as one connection would.
type Decoder interface {
	// Open returns nil if the rows do not show their bytes.
	Open(rows driver.Rows) Rows
	// AppendSource appends the bytes that the server is likely to have sent for a value.
	// It depends on its arguments alone, and is part of the stored format.
	AppendSource(dst []byte, t Type, value driver.Value) []byte
	// WantsSource reports whether dest is filled by Scan, and not from the driver.Value.
	// The error is the driver's for a dest that it cannot fill at all.
	WantsSource(dest any) (bool, error)
	Scan(t Type, source []byte, dest any) error
	// ValueOf returns what a query would give for a value that the server has written as text, and the name of its
	// type. The name is empty unless that is certain, whatever the settings, and its source follows from it.
	ValueOf(typeID uint32, text []byte) (value driver.Value, typeName string)
	// PreparedDiffers reports whether a prepared call may get other Types than a plain one.
	PreparedDiffers() bool
}
