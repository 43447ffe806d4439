package compat

import (
	"testing"

	"github.com/google/uuid"
	"github.com/lib/pq"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func TestArraysAndUUIDsOfOtherPackagesGetCachedReadsOnPgx(t *testing.T) {
	dsn := difftest.Postgres.NewDSN(t)
	db, bare := dbtest.Open(t, "cachingpg", dsn+"&cache_results=all"), dbtest.Open(t, "pgx", dsn)
	first, second := uuid.UUID{1}, uuid.UUID{2}
	dbtest.Exec(t, db, "CREATE TABLE m (id int, name text, u uuid)")
	dbtest.Exec(t, db, "INSERT INTO m VALUES (1, 'a b', $1), (2, 'c', $2)", first, &second)
	for test, args := range map[string][]any{
		"id = ANY ($1)":   {pq.Array([]int64{1}), pq.Array([]int64{2}), pq.Array([]int{1, 2}), pq.Array([]int64(nil)), pq.Int64Array(nil)},
		"name = ANY ($1)": {pq.Array([]string{"a b"}), pq.StringArray{"c"}},
		"u = ANY ($1)":    {pq.Array([]uuid.UUID{first}), []uuid.UUID{first}, []uuid.UUID{second}},
		"u = $1":          {first, &second, uuid.NullUUID{UUID: second, Valid: true}, (*uuid.UUID)(nil)},
	} {
		query := "SELECT id FROM m WHERE " + test + " ORDER BY id"
		for _, arg := range args {
			want := dbtest.Text(t, bare, query, arg)
			dbtest.Equal(t, test, dbtest.Text(t, db, query, arg), want)
			before := dbtest.Stats(t, db).ResultHits
			dbtest.Equal(t, test, dbtest.Text(t, db, query, arg), want)
			dbtest.Equal(t, "hits", dbtest.Stats(t, db).ResultHits, before+1)
		}
	}
}
