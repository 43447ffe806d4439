package sqlite

import (
	"context"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// changes notices commits to the main database.
type changes struct{}

func (changes) DataVersion(ctx context.Context, q schema.Querier) (string, error) {
	return schema.Value(ctx, q, "PRAGMA main.data_version")
}

func (changes) SchemaVersion(ctx context.Context, q schema.Querier) (string, error) {
	return schema.Value(ctx, q, "PRAGMA main.schema_version")
}

// Covers leaves out attached databases: their numbers start again with each
// ATTACH, so an unchanged one proves nothing.
func (changes) Covers(ctx context.Context, q schema.Querier, tables []schema.Table) (bool, error) {
	databases, err := schema.Query(ctx, q, 3, "PRAGMA database_list")
	if err != nil || len(databases) == 0 {
		return false, err
	}
	const name, file = 1, 2
	main := databases[0][file]
	inMemory := func(database schema.Row) bool { return database[file] == "" && database[name] != "temp" }
	if main == "" && slices.ContainsFunc(databases[1:], inMemory) {
		return false, nil // their tables cannot be told apart
	}
	return !slices.ContainsFunc(tables, func(t schema.Table) bool { return t.Database != main }), nil
}
