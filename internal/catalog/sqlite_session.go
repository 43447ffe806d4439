package catalog

import (
	"context"
	"os"
	"slices"
	"strings"
)

// Session implements [Catalog].
func (SQLite) Session(ctx context.Context, q Querier, _ ...string) (Session, error) {
	databases, err := query(ctx, q, 3, "PRAGMA database_list")
	if err != nil {
		return Session{}, err
	}
	r, err := queryRow(ctx, q, 8, `SELECT *, 'a' LIKE 'A' FROM pragma_read_uncommitted, pragma_encoding,
		pragma_reverse_unordered_selects, pragma_full_column_names, pragma_short_column_names,
		pragma_trusted_schema, pragma_automatic_index`)
	if err != nil {
		return Session{}, err
	}
	s := Session{Settings: join(r...), DirtyReads: r.flag(0), OddNames: !r.flag(4), exactText: r[1] == "UTF-8"}
	for _, d := range databases {
		db := attached{foldASCII(d[1]), d[2]}
		if db.name == "temp" {
			// Its mere presence makes no difference: VACUUM and sorting leave one behind.
			if objects, err := query(ctx, q, 1, "SELECT 1 FROM temp.sqlite_master LIMIT 1"); err != nil {
				return Session{}, err
			} else if len(objects) == 0 {
				continue
			}
			s.files = slices.Insert(s.files, 0, db)
		} else {
			s.files = append(s.files, db)
		}
		s.Private = s.Private || db.file == "" || db.name == "temp"
		s.Scope = join(s.Scope, db.name, db.file)
	}
	return s, nil
}

// Databases implements [Catalog]. SQLite does not tell the name of a database in memory.
func (SQLite) Databases(ctx context.Context, q Querier) ([]Database, error) {
	rows, err := query(ctx, q, 3, "PRAGMA database_list")
	var databases []Database
	for _, r := range rows {
		d := Database{Path: r[2], Main: r[1] == "main"}
		if r[1] == "temp" {
			continue
		} else if d.Path == "" {
			d.Memory = AnyMemory
		} else if info, err := os.Stat(d.Path); err == nil {
			d.File = info
		}
		databases = append(databases, d)
	}
	return databases, err
}

// InTransaction implements [Catalog]. A BEGIN that is ended at once takes no lock.
func (SQLite) InTransaction(ctx context.Context, q Querier) (bool, error) {
	ctx = context.WithoutCancel(ctx) // or the BEGIN might be left open
	if _, err := query(ctx, q, 0, "BEGIN DEFERRED"); err != nil {
		if strings.Contains(err.Error(), "within a transaction") {
			err = nil
		}
		return true, err
	}
	_, err := query(ctx, q, 0, "COMMIT")
	return err != nil, err
}

// Fate implements [Catalog]. A call's outcome is settled when it returns.
func (SQLite) Fate(context.Context, Querier, LostWrite) (Activity, error) { return Gone, nil }

// Aside implements [Catalog].
func (SQLite) Aside(_ context.Context, _ Querier, lookUp func()) { lookUp() }
