package engine

import (
	"errors"
	"reflect"
	"strconv"
)

// ErrorCode returns the database's code in a driver's error, or "".
func ErrorCode(err error) string {
	var postgres interface{ SQLState() string }
	var modernc interface{ Code() int }
	switch {
	case err == nil:
		return ""
	case errors.As(err, &postgres):
		return postgres.SQLState()
	case errors.As(err, &modernc):
		return strconv.Itoa(modernc.Code())
	}
	if mysql := errorField(err, "Number"); mysql.IsValid() && mysql.CanUint() {
		return strconv.FormatUint(mysql.Uint(), 10)
	}
	if mattn := errorField(err, "ExtendedCode"); mattn.IsValid() && mattn.CanInt() {
		return strconv.FormatInt(mattn.Int(), 10)
	}
	return ""
}

// errorField returns a field of the struct behind a driver's error, whose
// package must not be imported.
func errorField(err error, name string) reflect.Value {
	for ; err != nil; err = errors.Unwrap(err) {
		if value := reflect.Indirect(reflect.ValueOf(err)); value.Kind() == reflect.Struct {
			if field, ok := value.Type().FieldByName(name); ok && len(field.Index) == 1 {
				return value.Field(field.Index[0])
			}
		}
	}
	return reflect.Value{}
}
