package result

import (
	"reflect"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// rowCount says where a statement's final LIMIT or OFFSET gets its count. The zero value is no such clause.
type rowCount struct {
	present           bool
	literal, argument int // counted from 1
}

func rowCountOf(tree *syntax.Tree, count *syntax.Expr) rowCount {
	if count == nil {
		return rowCount{}
	}
	if argument, ok := tree.Argument(count); ok {
		return rowCount{present: true, argument: argument + 1}
	}
	if count.Kind == syntax.Literal {
		return rowCount{present: true, literal: tree.Token(count).Link + 1}
	}
	return rowCount{present: true}
}

// of returns the call's count, or 0 and false.
func (c rowCount) of(call *Call) (rows int64, known bool) {
	if c.literal > 0 {
		rows, known = call.Scanned.Literals[c.literal-1].Value().(int64)
	} else if c.argument > 0 && c.argument <= len(call.Args) {
		// pgx takes integers as they are.
		if v := reflect.ValueOf(call.Args[c.argument-1].Value); v.CanInt() && v.Type().NumMethod() == 0 {
			return v.Int(), true
		}
	}
	return rows, known
}

// uncutBelow returns the number of rows below which a call's result has lost none to LIMIT or OFFSET.
func (sh *shape) uncutBelow(call *Call) int64 {
	if skipped, known := sh.offset.of(call); sh.offset.present && (!known || skipped != 0) {
		return 0
	}
	limit, _ := sh.limit.of(call)
	return limit
}
