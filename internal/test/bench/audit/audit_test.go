package audit_test

import (
	"database/sql"
	"errors"
	"path/filepath"
	"testing"

	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/bench/audit"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const read = "SELECT v FROM t WHERE k = ? ORDER BY id"

func open(t *testing.T) (a *audit.Audit, bare *sql.DB) {
	file := filepath.Join(t.TempDir(), "audit.db")
	bare = dbtest.Open(t, "sqlite", file)
	dbtest.Exec(t, bare, "CREATE TABLE t (id integer PRIMARY KEY, k integer, v text); INSERT INTO t VALUES (1, 1, 'a'), (2, 1, 'b'), (3, 2, 'c')")
	a, err := audit.New(dbtest.Open(t, "cachingsqlite", file+"?cache_results=all"), bare)
	dbtest.Check(t, err)
	t.Cleanup(func() { dbtest.Check(t, a.Close()) })
	for range 3 {
		dbtest.Equal(t, "rows", dbtest.Text(t, a.DB, read, 1), "a;b")
	}
	return a, bare
}

func TestAPerfectCacheMissesOnlyANewCallOrANewAnswer(t *testing.T) {
	a, _ := open(t)
	a.Take()
	dbtest.Text(t, a.DB, read, 1) // a hit for both
	dbtest.Text(t, a.DB, read, 2)
	dbtest.Exec(t, a.DB, "UPDATE t SET v = v")
	dbtest.Text(t, a.DB, read, 1) // a hit for the perfect cache alone
	dbtest.Exec(t, a.DB, "UPDATE t SET v = 'z'")
	dbtest.Text(t, a.DB, read, 1)

	shapes := a.Take()
	dbtest.Equal(t, "shapes", len(shapes), 1)
	for _, got := range shapes {
		dbtest.Equal(t, "reads, hits, perfect and lost", [...]int{got.Reads, got.Hits, got.Perfect, got.Lost["invalidated"]}, [...]int{4, 1, 2, 1})
	}
}

func TestAStaleAnswerFails(t *testing.T) {
	for _, unseen := range []string{"UPDATE t SET v = 'z' WHERE id = 2", "DELETE FROM t WHERE id = 2", "INSERT INTO t VALUES (4, 1, 'd')"} {
		a, bare := open(t)
		dbtest.Exec(t, bare, unseen)
		if _, err := dbtest.Format(a.DB.Query(read, 1)); !errors.Is(err, audit.ErrDiffers) {
			t.Errorf("after %s: got %v", unseen, err)
		}
	}
}
