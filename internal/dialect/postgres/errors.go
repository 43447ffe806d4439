package postgres

import (
	"errors"
	"reflect"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// Errors is the part of a [schema.Server] that tells errors apart.
type Errors struct{}

type (
	coded interface{ SQLState() string }
	// fielded is the error of bun's pgdriver.
	fielded interface{ Field(byte) string }
)

// IsReply implements [schema.Server].
func (Errors) IsReply(err error) bool {
	return errors.As(err, new(coded)) || errors.As(err, new(fielded))
}

// IsVerdict implements [schema.Server]. Only PostgreSQL itself says where in its source an error arose.
func (Errors) IsVerdict(err error) bool {
	var fields fielded
	if errors.As(err, &fields) {
		return fields.Field('R') != ""
	}
	routine := dialect.ErrorField(err, "Routine")
	return routine.Kind() == reflect.String && routine.String() != ""
}

// IsTimeout implements [schema.Server].
func (Errors) IsTimeout(err error) bool {
	const queryCanceled = "57014"
	return stateOf(err) == queryCanceled
}

// IsFull implements [schema.Server]. PgBouncer has no code of its own for that.
func (Errors) IsFull(err error) bool {
	const tooManyConnections, protocolViolation = "53300", "08P01"
	state := stateOf(err)
	return state == tooManyConnections || (state == protocolViolation && strings.Contains(err.Error(), "no more connections"))
}

func stateOf(err error) string {
	var fields fielded
	if errors.As(err, &fields) {
		return fields.Field('C')
	}
	return dialect.ErrorCode(err)
}
