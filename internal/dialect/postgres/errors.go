package postgres

import (
	"errors"
	"reflect"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// Errors implements [schema.Errors].
type Errors struct{}

type (
	coded interface{ SQLState() string }
	// fielded is the error of bun's pgdriver.
	fielded interface{ Field(byte) string }
)

// IsReply implements [schema.Errors].
func (Errors) IsReply(err error) bool {
	return errors.As(err, new(coded)) || errors.As(err, new(fielded))
}

// IsVerdict implements [schema.Errors]. Only PostgreSQL itself says where in its source an error arose.
func (Errors) IsVerdict(err error) bool {
	var fields fielded
	if errors.As(err, &fields) {
		return fields.Field('R') != ""
	}
	routine := dialect.ErrorField(err, "Routine")
	return routine.Kind() == reflect.String && routine.String() != ""
}

// IsTimeout implements [schema.Errors].
func (Errors) IsTimeout(err error) bool {
	const queryCanceled = "57014"
	var reply coded
	return errors.As(err, &reply) && reply.SQLState() == queryCanceled
}
