package dialect

import (
	"errors"
	"reflect"
	"strconv"
)

// ErrorCode returns the database's code in a driver's error, or "".
func ErrorCode(err error) string {
	var stated interface{ SQLState() string }
	var coded interface{ Code() int }
	switch {
	case err == nil:
		return ""
	case errors.As(err, &stated):
		return stated.SQLState()
	case errors.As(err, &coded):
		return strconv.Itoa(coded.Code())
	}
	if number := ErrorField(err, "Number"); number.IsValid() && number.CanUint() {
		return strconv.FormatUint(number.Uint(), 10)
	}
	if extended := ErrorField(err, "ExtendedCode"); extended.IsValid() && extended.CanInt() {
		return strconv.FormatInt(extended.Int(), 10)
	}
	return ""
}

// ErrorField returns a field of the struct behind a driver's error, whose package must
// not be imported, or the zero Value. Of joined errors, it looks at the first.
func ErrorField(err error, name string) reflect.Value {
	for err != nil {
		if value := reflect.Indirect(reflect.ValueOf(err)); value.Kind() == reflect.Struct {
			if field, ok := value.Type().FieldByName(name); ok && len(field.Index) == 1 {
				return value.Field(field.Index[0])
			}
		}
		if joined, ok := err.(interface{ Unwrap() []error }); ok && len(joined.Unwrap()) > 0 {
			err = joined.Unwrap()[0]
		} else {
			err = errors.Unwrap(err)
		}
	}
	return reflect.Value{}
}
