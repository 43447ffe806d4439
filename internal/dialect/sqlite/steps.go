package sqlite

import (
	"context"
	"database/sql/driver"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/words"
)

// sqliteShortSteps are the instructions that lead from a row to the end without a
// search: those of a LIMIT, of an outer join's NULLs, and of rows already sorted.
var sqliteShortSteps = words.Set("DecrJumpZero IfPos Noop NullRow SorterNext")

// stepsAreShort reports whether a query that has given a row gives each further
// one, or its end, without a search. So it is for an aggregate without groups, and
// where unique keys select the rows. It may be called while rows are open.
func stepsAreShort(ctx context.Context, q schema.Querier, text string, args []driver.NamedValue) (bool, error) {
	const opcode = 1
	program, err := schema.Query(ctx, q, 2, "EXPLAIN "+text, args...)
	first := slices.IndexFunc(program, func(r schema.Row) bool { return r[opcode] == "ResultRow" })
	if err != nil || first < 0 {
		return false, err
	}
	for i := first + 1; i < len(program); i++ {
		// Any other jump closes a loop over a subquery's rows.
		op := program[i][opcode]
		if outerJoin := op == "Goto" && program[i-1][opcode] == "NullRow"; !outerJoin && !sqliteShortSteps[op] {
			return op == "Halt", nil
		}
	}
	return false, nil
}
