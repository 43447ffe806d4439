package sqlite

import (
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

type indexKey struct {
	schema.Attached
	scope uint64 // of a database that has no file
}

// objectIndex is what cannot be asked about one table alone. Names are folded. It does not change.
type objectIndex struct {
	version string
	read    time.Time
	bytes   int

	rows     map[string]int64    // each table's and view's rowid in sqlite_master
	cascades map[string][]string // the tables that a write to one changes through their keys
	triggers map[string][]int64  // the rowids of those on each table
	virtual  map[string]bool
}

// objects returns the index of a database's schema, which it reads if that has changed. The
// age limit bounds the harm from a file that is replaced by one of the same schema_version.
func (c *catalog) objects(q *schema.Inquiry, db schema.Attached) *objectIndex {
	// The version comes first, so that DDL in between only causes one more reading.
	version := q.Row(1, "PRAGMA "+quoted(db)+".schema_version")[0]
	key := indexKey{Attached: db}
	if db.File == "" || db.Name == "temp" {
		key.scope = q.Session.Owner
	}
	if stored, found := c.indexes.Load(key); found {
		if known := stored.(*objectIndex); known.version == version && time.Since(known.read) < c.limits.MaxAge {
			return known
		}
	}
	objects := readObjects(q, db, version)
	if q.Err() != nil {
		return objects
	}
	grown := objects.bytes
	if old, found := c.indexes.Swap(key, objects); found {
		grown -= old.(*objectIndex).bytes
	}
	if grown > 0 {
		c.limits.Grow(grown)
	}
	return objects
}

// sqliteObjects gives rows of a tag, a name, and a rowid or a second name. A key
// that changes rows has an action with CASCADE or SET in it.
const sqliteObjects = `SELECT CASE WHEN type = 'table' AND NOT ifnull(rootpage, 0) THEN 'virtual' ELSE type END,
		CASE type WHEN 'trigger' THEN tbl_name ELSE name END, rowid FROM %[1]s WHERE type <> 'index'
	UNION ALL SELECT 'cascade', k."table", m.name FROM %[1]s m, pragma_foreign_key_list(m.name, %[2]s) k
	WHERE m.type = 'table' AND (instr(upper(m.sql), 'CASCADE') OR instr(upper(m.sql), 'SET'))
		AND (k.on_delete NOT IN ('NO ACTION', 'RESTRICT') OR k.on_update NOT IN ('NO ACTION', 'RESTRICT'))`

func readObjects(q *schema.Inquiry, db schema.Attached, version string) *objectIndex {
	const emptyBytes, entryBytes = 400, 80
	objects := &objectIndex{
		version: version, read: time.Now(), bytes: emptyBytes,
		rows: map[string]int64{}, cascades: map[string][]string{}, triggers: map[string][]int64{}, virtual: map[string]bool{},
	}
	rows := q.Rows(3, fmt.Sprintf(sqliteObjects, master(db), sqliteText(db.Name)))
	for _, r := range rows {
		name := syntax.LowerASCII(r[1])
		objects.bytes += entryBytes + len(r[1]) + len(r[2])
		switch r[0] {
		case "trigger":
			objects.triggers[name] = append(objects.triggers[name], r.Number(2))
		case "cascade":
			objects.cascades[name] = append(objects.cascades[name], syntax.LowerASCII(r[2]))
		case "virtual":
			objects.rows[name], objects.virtual[name] = r.Number(2), true
		default:
			objects.rows[name] = r.Number(2)
		}
	}
	return objects
}

// isOrdinary reports whether a table is neither virtual, nor where a virtual one keeps its data.
func (objects *objectIndex) isOrdinary(q *schema.Inquiry, db schema.Attached, name string) bool {
	for i := range len(name) {
		if name[i] == '_' && objects.virtual[name[:i]] {
			// Only the module knows its suffixes. This pragma passes over all tables.
			kind := q.Row(1, fmt.Sprintf("SELECT type FROM pragma_table_list(%s) WHERE schema = %s COLLATE NOCASE",
				sqliteText(name), sqliteText(db.Name)))[0]
			return kind == "table"
		}
	}
	return !objects.virtual[name]
}
