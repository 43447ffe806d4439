package otel

import (
	"context"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/cachingsql/cachingsql/driver"
)

const (
	statementStatusKey attribute.Key = "cachingsql.statement.status"
	statementReasonKey attribute.Key = "cachingsql.statement.reason"
	statementLiftedKey attribute.Key = "cachingsql.statement.lifted"
	resultStatusKey    attribute.Key = "cachingsql.result.status"
	resultReasonKey    attribute.Key = "cachingsql.result.reason"
	resultModeKey      attribute.Key = "cachingsql.result.mode"
	resultVerifiedKey  attribute.Key = "cachingsql.result.verified"
	resultTablesKey    attribute.Key = "cachingsql.result.tables"
	resultAgeKey       attribute.Key = "cachingsql.result.age_seconds"
	shapeIDKey         attribute.Key = "cachingsql.shape.id"
)

// callClass is what spans and metrics both say of a call. None of it needs the
// statement to be analysed.
type callClass struct {
	operation         string
	statement, result driver.Status
	// errorType is empty for a success, and errorCode unless the database gave one.
	errorType, errorCode string
}

func classify(event *driver.Event) callClass {
	class := callClass{operation: event.Operation(), statement: event.Statement.Status, result: event.Result.Status}
	if event.Err != nil {
		class.errorCode = event.ErrorCode()
		if class.errorType = class.errorCode; class.errorType == "" {
			class.errorType = errorType(event.Err)
		}
	}
	return class
}

// errorType names an error without reading its message, which may quote values.
func errorType(err error) string {
	// The types of these three say nothing.
	switch {
	case errors.Is(err, context.Canceled):
		return "context.Canceled"
	case errors.Is(err, context.DeadlineExceeded):
		return "context.DeadlineExceeded"
	case errors.Is(err, sqldriver.ErrBadConn):
		return "driver.ErrBadConn"
	}
	var named interface{ ErrorType() string } // how OpenTelemetry lets an error name itself
	if errors.As(err, &named) && named.ErrorType() != "" {
		return named.ErrorType()
	}
	for reflect.TypeOf(err) == wrapperType && errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	if t := reflect.TypeOf(err); t.PkgPath() != "" {
		return t.PkgPath() + "." + t.Name()
	}
	return fmt.Sprintf("%T", err)
}

// wrapperType is that of fmt.Errorf's errors, which only add words to their cause.
var wrapperType = reflect.TypeOf(fmt.Errorf("%w", errors.ErrUnsupported))

func (c *callClass) appendTo(attributes []attribute.KeyValue) []attribute.KeyValue {
	attributes = appendString(attributes, operationKey, c.operation)
	attributes = appendString(attributes, statementStatusKey, string(c.statement))
	attributes = appendString(attributes, resultStatusKey, string(c.result))
	attributes = appendString(attributes, errorTypeKey, c.errorType)
	return appendString(attributes, statusCodeKey, c.errorCode)
}

// appendString leaves out an empty value.
func appendString(attributes []attribute.KeyValue, key attribute.Key, value string) []attribute.KeyValue {
	if value == "" {
		return attributes
	}
	return append(attributes, key.String(value))
}

// maxTextBytes keeps a batch of spans of bulk inserts within what collectors accept.
const maxTextBytes = 4096

// exportable cuts text short and makes it valid UTF-8, without which OTLP refuses
// the whole batch that holds it.
func exportable(text string) string {
	if len(text) > maxTextBytes {
		const ellipsis = "..."
		text = text[:maxTextBytes-len(ellipsis)] + ellipsis
	}
	return strings.ToValidUTF8(text, "_")
}
