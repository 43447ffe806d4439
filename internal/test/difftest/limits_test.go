package difftest

import (
	"database/sql"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
)

// These are differences from the bare driver that docs/compatibility.md lists.
// If one goes away, so must its entry there.
func TestADocumentedOutsideChangeGoesUnseenUntilThePoolIsCleared(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ setup, query, change string }{
		"a better overload": {
			"CREATE FUNCTION label(numeric) RETURNS text LANGUAGE sql AS $$SELECT 'numeric'$$",
			"SELECT label(1)",
			"CREATE FUNCTION label(int) RETURNS text LANGUAGE sql AS $$SELECT 'int'$$",
		},
		"a composite type's new attribute": {
			"CREATE TYPE pair AS (a int, b text); CREATE TABLE w (two pair)",
			"INSERT INTO w VALUES ('(1,a)') RETURNING 'stored'",
			"ALTER TYPE pair ADD ATTRIBUTE c int",
		},
	} {
		t.Run(name, func(t *testing.T) {
			check := func(_ any, err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			dsn := Postgres.NewDSN(t)
			bare, err := Postgres.OpenBare(dsn)
			check(bare, err)
			defer bare.Close()
			wrapped, err := Postgres.OpenWrapped(dsn, Adaptive)
			check(wrapped, err)
			defer wrapped.Close()
			pool, err := driver.PoolOf(wrapped)
			check(pool, err)
			answer := func(db *sql.DB) (text string) {
				if err := db.QueryRow(c.query).Scan(&text); err != nil {
					return err.Error()
				}
				return text
			}

			check(bare.Exec(c.setup))
			before := answer(bare)
			for range ReadRepeats {
				answer(wrapped)
			}
			check(bare.Exec(c.change))
			after := answer(bare)
			if got := answer(wrapped); got != before || got == after {
				t.Errorf("got %q, want the old answer %q and not the new one %q", got, before, after)
			}
			pool.Clear()
			if got := answer(wrapped); got != after {
				t.Errorf("after Clear: got %q, want %q", got, after)
			}
		})
	}
}
