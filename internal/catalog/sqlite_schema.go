package catalog

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Memory is where a look-up leaves what later ones can use.
type Memory struct {
	Schemas *Schemas
	// Scope is equal for two sessions only if they have the same databases in memory.
	Scope uint64
	// MaxAge bounds the harm from a file that is replaced by one of the same schema_version.
	MaxAge time.Duration
	// Grow is told of the bytes that are added to Schemas.
	Grow func(bytes int)
}

// Schemas holds an index of each SQLite database's schema, as sqlite_master has none.
// The zero value is empty. It is safe for concurrent use.
type Schemas struct {
	mu     sync.Mutex
	byFile map[schemaKey]*sqliteSchema
}

type schemaKey struct {
	attached
	scope uint64 // of a database that has no file
}

// sqliteSchema is what cannot be asked about one table alone. Names are folded. It does not change.
type sqliteSchema struct {
	version string
	read    time.Time
	bytes   int

	rows               map[string]int64    // each table's and view's rowid in sqlite_master
	cascades           map[string][]string // the tables that a write to one changes through their keys
	triggered, virtual map[string]bool
}

// schema returns the index of a database's schema, which it reads if that has changed.
func (m Memory) schema(ctx context.Context, q Querier, db attached) (*sqliteSchema, error) {
	// The version comes first, so that DDL in between only causes one more reading.
	version, err := Value(ctx, q, "PRAGMA "+db.quoted()+".schema_version")
	if err != nil {
		return nil, err
	}
	key := schemaKey{attached: db}
	if db.file == "" || db.name == "temp" {
		key.scope = m.Scope
	}
	if known := m.Schemas.get(key); known != nil && known.version == version && time.Since(known.read) < m.MaxAge {
		return known, nil
	}
	schema, err := readSQLiteSchema(ctx, q, db, version)
	if err == nil {
		if grown := m.Schemas.put(key, schema); grown > 0 {
			m.Grow(grown)
		}
	}
	return schema, err
}

func (s *Schemas) get(key schemaKey) *sqliteSchema {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byFile[key]
}

// put returns by how many bytes the schemas have grown.
func (s *Schemas) put(key schemaKey, schema *sqliteSchema) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	grown := schema.bytes
	if old := s.byFile[key]; old != nil {
		grown -= old.bytes
	} else if s.byFile == nil {
		s.byFile = map[schemaKey]*sqliteSchema{}
	}
	s.byFile[key] = schema
	return grown
}

// sqliteObjects gives rows of a tag, a name, and a rowid or a second name. A key
// that changes rows has an action with CASCADE or SET in it.
const sqliteObjects = `SELECT CASE WHEN type = 'table' AND NOT ifnull(rootpage, 0) THEN 'virtual' ELSE type END,
		CASE type WHEN 'trigger' THEN tbl_name ELSE name END, rowid FROM %[1]s WHERE type <> 'index'
	UNION ALL SELECT 'cascade', k."table", m.name FROM %[1]s m, pragma_foreign_key_list(m.name, %[2]s) k
	WHERE m.type = 'table' AND (instr(upper(m.sql), 'CASCADE') OR instr(upper(m.sql), 'SET'))
		AND (k.on_delete NOT IN ('NO ACTION', 'RESTRICT') OR k.on_update NOT IN ('NO ACTION', 'RESTRICT'))`

func readSQLiteSchema(ctx context.Context, q Querier, db attached, version string) (*sqliteSchema, error) {
	const emptyBytes, entryBytes = 400, 80
	schema := &sqliteSchema{
		version: version, read: time.Now(), bytes: emptyBytes,
		rows: map[string]int64{}, cascades: map[string][]string{}, triggered: map[string]bool{}, virtual: map[string]bool{},
	}
	rows, err := query(ctx, q, 3, fmt.Sprintf(sqliteObjects, db.master(), sqliteText(db.name)))
	for _, r := range rows {
		name := foldASCII(r[1])
		schema.bytes += entryBytes + len(r[1]) + len(r[2])
		switch r[0] {
		case "trigger":
			schema.triggered[name] = true
		case "cascade":
			schema.cascades[name] = append(schema.cascades[name], foldASCII(r[2]))
		case "virtual":
			schema.rows[name], schema.virtual[name] = r.number(2), true
		default:
			schema.rows[name] = r.number(2)
		}
	}
	return schema, err
}

// isOrdinary reports whether a table is neither virtual, nor where a virtual one keeps its data.
func (schema *sqliteSchema) isOrdinary(ctx context.Context, q Querier, db attached, name string) (bool, error) {
	for i := range len(name) {
		if name[i] == '_' && schema.virtual[name[:i]] {
			// Only the module knows its suffixes. This pragma passes over all tables.
			kind, err := Value(ctx, q, fmt.Sprintf("SELECT type FROM pragma_table_list(%s) WHERE schema = %s COLLATE NOCASE",
				sqliteText(name), sqliteText(db.name)))
			return kind == "table", err
		}
	}
	return !schema.virtual[name], nil
}
