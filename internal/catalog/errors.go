package catalog

import (
	"errors"
	"reflect"
	"strings"
)

// IsServerError reports whether err came over the connection, from the server or a
// pooler, and is not a failure to hear them.
func IsServerError(err error) bool {
	var coded interface{ SQLState() string }
	var fields interface{ Field(byte) string } // bun's pgdriver
	return errors.As(err, &coded) || errors.As(err, &fields) || serverErrorField(err, "SQLState").IsValid()
}

// serverErrorField returns a field of the first cause of err, or the zero Value.
// go-sql-driver has fields where others have methods, and must not be imported.
func serverErrorField(err error, name string) reflect.Value {
	switch wrapper := err.(type) { //nolint:errorlint // this walks the chain
	case interface{ Unwrap() error }:
		return serverErrorField(wrapper.Unwrap(), name)
	case interface{ Unwrap() []error }:
		if causes := wrapper.Unwrap(); len(causes) > 0 {
			return serverErrorField(causes[0], name)
		}
	}
	if v := reflect.Indirect(reflect.ValueOf(err)); v.Kind() == reflect.Struct {
		return v.FieldByName(name)
	}
	return reflect.Value{}
}

// IsVerdict reports whether err is the database server's own word that a statement
// has failed. A pooler that gives up on a statement sends an error too, while the
// statement runs on.
func IsVerdict(err error) bool {
	if number, state, ok := MySQLError(err); ok {
		return isMySQLVerdict(number, state)
	}
	// Only PostgreSQL itself says where in its source an error arose.
	var fields interface{ Field(byte) string }
	if errors.As(err, &fields) {
		return fields.Field('R') != ""
	}
	routine := serverErrorField(err, "Routine")
	return routine.Kind() == reflect.String && routine.String() != ""
}

// isMySQLVerdict allows the server's ranges of numbers, and what SIGNAL raises. It
// leaves out the errors about a connection or a timeout that proxies borrow.
func isMySQLVerdict(number uint64, state string) bool {
	const unknownError, interrupted, oldQueryTimeout, connectionKilled, queryTimeout = 1105, 1317, 1907, 1927, 3024
	switch number {
	case unknownError, interrupted, oldQueryTimeout, connectionKilled, queryTimeout:
		return false
	}
	serversOwn := (number >= 1000 && number < 2000) || (number >= 3000 && number < 5000)
	return (serversOwn || strings.HasPrefix(state, "45")) && !strings.HasPrefix(state, "08")
}

// MySQLError returns the number and the SQLSTATE, if it has one, of go-sql-driver's error.
func MySQLError(err error) (number uint64, state string, ok bool) {
	numberField, stateField := serverErrorField(err, "Number"), serverErrorField(err, "SQLState")
	if numberField.Kind() != reflect.Uint16 || !stateField.IsValid() || !stateField.CanInterface() {
		return 0, "", false
	}
	code, _ := reflect.TypeAssert[[5]byte](stateField)
	return numberField.Uint(), strings.TrimRight(string(code[:]), "\x00"), true
}

// IsTimeout reports whether the server gave up on a query at a time limit, or was told to.
func IsTimeout(err error) bool {
	const mariaDBTimeout, mysqlTimeout, queryCanceled = 1969, 3024, "57014"
	if number, _, ok := MySQLError(err); ok {
		return number == mariaDBTimeout || number == mysqlTimeout
	}
	var coded interface{ SQLState() string }
	return errors.As(err, &coded) && coded.SQLState() == queryCanceled
}
