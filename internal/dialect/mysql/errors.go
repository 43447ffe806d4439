package mysql

import (
	"reflect"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// IsReply implements [schema.Server].
func (server) IsReply(err error) bool {
	_, _, ok := errorCode(err)
	return ok
}

// IsVerdict allows the server's ranges of numbers, and what SIGNAL raises. It
// leaves out the errors about a connection or a timeout that proxies borrow.
func (server) IsVerdict(err error) bool {
	number, state, _ := errorCode(err)
	const unknownError, interrupted, oldQueryTimeout, connectionKilled, queryTimeout = 1105, 1317, 1907, 1927, 3024
	switch number {
	case unknownError, interrupted, oldQueryTimeout, connectionKilled, queryTimeout:
		return false
	}
	serversOwn := (number >= 1000 && number < 2000) || (number >= 3000 && number < 5000)
	return (serversOwn || strings.HasPrefix(state, "45")) && !strings.HasPrefix(state, "08")
}

// IsTimeout implements [schema.Server].
func (server) IsTimeout(err error) bool {
	const mariaDBTimeout, mysqlTimeout = 1969, 3024
	number, _, _ := errorCode(err)
	return number == mariaDBTimeout || number == mysqlTimeout
}

// IsFull implements [schema.Server].
func (server) IsFull(err error) bool {
	const ofServer, ofEachUser, ofThisUser = 1040, 1203, 1226
	number, _, _ := errorCode(err)
	return number == ofServer || number == ofEachUser || number == ofThisUser
}

// errorCode returns the number and the SQLSTATE, if it has one, of go-sql-driver's error.
func errorCode(err error) (number uint64, state string, ok bool) {
	numberField, stateField := dialect.ErrorField(err, "Number"), dialect.ErrorField(err, "SQLState")
	if numberField.Kind() != reflect.Uint16 || !stateField.IsValid() || !stateField.CanInterface() {
		return 0, "", false
	}
	code, _ := reflect.TypeAssert[[5]byte](stateField)
	return numberField.Uint(), strings.TrimRight(string(code[:]), "\x00"), true
}
