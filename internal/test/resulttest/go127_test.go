//go:build go1.27

package resulttest

import (
	"slices"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const scansColumns = true

func TestPgxStillScansArraysIntoSlices(t *testing.T) {
	f := open(t, postgres)
	const query = "SELECT array_agg(v ORDER BY id) FROM a"
	for range 3 {
		f.read(query)
		var values []int64
		dbtest.Check(t, f.db.QueryRow(query).Scan(&values))
		if !slices.Equal(values, []int64{10, 20, 30}) {
			t.Fatalf("got %v", values)
		}
	}
}

// native can be scanned into by pgx, but not by database/sql.
type native struct{ n int64 }

func (v *native) ScanInt64(n pgtype.Int8) error {
	v.n = n.Int64
	return nil
}

func TestAShapeScannedIntoPgxsOwnInterfacesIsNotCached(t *testing.T) {
	f := open(t, postgres)
	for range 4 {
		var v native
		dbtest.Check(t, f.db.QueryRow("SELECT v FROM a WHERE id = 1").Scan(&v))
		dbtest.Equal(t, "v", v.n, 10)
	}
}
