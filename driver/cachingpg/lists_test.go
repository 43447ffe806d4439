package cachingpg_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestListsOfArgumentsShareFewStatements(t *testing.T) {
	db, outside := open(t, "", "CREATE TABLE m AS SELECT generate_series(1, 300) id")
	for n := 1; n <= 200; n++ {
		var list []string
		args := []any{1}
		for i := range n {
			list, args = append(list, fmt.Sprint("$", i+2)), append(args, i+1)
		}
		text := fmt.Sprintf("SELECT count(*), sum(id) FROM m WHERE id > $1 AND m.id IN (%s) AND id <> $%d", strings.Join(list, ","), n+2)
		want := dbtest.Text(t, outside, text, append(args, 3)...)
		for range 3 {
			dbtest.Equal(t, text, dbtest.Text(t, db, text, append(args, 3)...), want)
		}
	}
	stats := dbtest.Stats(t, db)
	dbtest.Equal(t, "statements", stats.StatementEntries, 9)
	dbtest.Equal(t, "hits", stats.StatementHits, 2*200-9)
}

func TestAValuerIsNotRepeatedToPadAList(t *testing.T) {
	db, _ := open(t, "", oneRow)
	calls := 0
	for range 8 {
		dbtest.Equal(t, "row", dbtest.Text(t, db, "SELECT id FROM m WHERE v IN ($1, $2, $3)", "one", "two", countingValue{&calls}), "1")
	}
	dbtest.Equal(t, "calls of Value", calls, 8)
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).StatementHits, 6)
}
