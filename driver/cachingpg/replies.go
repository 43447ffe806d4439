package cachingpg

import (
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// replies is what a splice has recorded.
type replies struct {
	rows         [][][]byte
	descriptions []*pgconn.StatementDescription
}

// decodeReplies reports false unless it has understood all.
func decodeReplies(recorded []byte) (found replies, ok bool) {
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
			found.rows = append(found.rows, row.Values)
		case 't':
			err = parameters.Decode(body)
		case 'T':
			err = columns.Decode(body)
			fallthrough
		case 'n':
			found.descriptions = append(found.descriptions, newDescription(parameters.ParameterOIDs, columns.Fields))
			parameters = pgproto3.ParameterDescription{}
		}
		if err != nil {
			return found, false
		}
	}
	return found, true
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
