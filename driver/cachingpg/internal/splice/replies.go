package splice

import (
	"bytes"
	"encoding/binary"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Replies is what a splice has recorded.
type Replies struct {
	Rows         [][][]byte
	Descriptions []*pgconn.StatementDescription
}

// Decode reports false unless it has understood all.
func Decode(recorded []byte) (found Replies, ok bool) {
	var parameters pgproto3.ParameterDescription
	for len(recorded) > 0 {
		if !startsWhole(recorded) {
			return found, false
		}
		kind, body := recorded[0], recorded[headerSize:messageSize(recorded)]
		recorded = recorded[messageSize(recorded):]
		var err error
		var row pgproto3.DataRow
		var columns pgproto3.RowDescription
		switch kind {
		case 'D':
			err = row.Decode(body)
			found.Rows = append(found.Rows, row.Values)
		case 't':
			err = parameters.Decode(body)
		case 'T':
			err = columns.Decode(body)
			fallthrough
		case 'n':
			found.Descriptions = append(found.Descriptions, newDescription(parameters.ParameterOIDs, columns.Fields))
			parameters = pgproto3.ParameterDescription{}
		}
		if err != nil {
			return found, false
		}
	}
	return found, true
}

// Describes reports whether what was recorded is one statement's description, with just these types.
// It runs for each call, and so does without Decode's allocations.
func (s *Splice) Describes(parameters, columns []uint32) bool {
	const (
		firstItem = headerSize + 2 // past the count
		// A column is its name, and then these many bytes, which have its type at an offset.
		columnSize, typeOffset = 18, 6
	)
	rest := s.Recorded
	if !startsWhole(rest) || rest[0] != 't' || messageSize(rest) != firstItem+4*len(parameters) {
		return false
	}
	for i, oid := range parameters {
		if binary.BigEndian.Uint32(rest[firstItem+4*i:]) != oid {
			return false
		}
	}
	if rest = rest[messageSize(rest):]; len(rest) < firstItem || rest[0] != 'T' {
		return false
	}
	rest = rest[firstItem:]
	for _, oid := range columns {
		_, rest, _ = bytes.Cut(rest, []byte{0})
		if len(rest) < columnSize || binary.BigEndian.Uint32(rest[typeOffset:]) != oid {
			return false
		}
		rest = rest[columnSize:]
	}
	return len(rest) == 0
}

// TakeNumber takes the transaction's number out of what a Numbered splice has recorded.
func (s *Splice) TakeNumber() (number uint64, ok bool) {
	if !s.Numbered || s.Hidden < s.Hide || !startsWhole(s.Recorded) {
		return 0, false
	}
	size := messageSize(s.Recorded)
	found, whole := Decode(s.Recorded[:size])
	if !whole || len(found.Rows) != 1 || len(found.Rows[0]) != 1 {
		return 0, false
	}
	s.Recorded = s.Recorded[size:]
	number, _ = strconv.ParseUint(string(found.Rows[0][0]), 10, 64) // the server wrote it
	return number, true
}

func newDescription(parameters []uint32, fields []pgproto3.FieldDescription) *pgconn.StatementDescription {
	description := &pgconn.StatementDescription{ParamOIDs: parameters}
	for _, f := range fields {
		description.Fields = append(description.Fields, pgconn.FieldDescription{
			Name: string(f.Name), TableOID: f.TableOID, TableAttributeNumber: f.TableAttributeNumber,
			DataTypeOID: f.DataTypeOID, DataTypeSize: f.DataTypeSize, TypeModifier: f.TypeModifier, Format: f.Format,
		})
	}
	return description
}
