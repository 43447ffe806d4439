package planner

import (
	"errors"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// filter holds the user's lists of tables and columns.
type filter struct {
	include, exclude, exactColumns *nameList
	qualifiers                     int
}

// Lists are the user's, as they were typed.
type Lists struct{ Include, Exclude, ExactColumns []string }

// newFilter lets a name start with a database if all of a session's tables are in its one.
func newFilter(lists Lists, hasDatabases bool) (*filter, error) {
	f := &filter{
		include:      &nameList{field: "Include", key: "cache_include"},
		exactColumns: &nameList{field: "ExactColumns", key: "cache_exact_columns"},
		qualifiers:   1,
	}
	if hasDatabases {
		f.qualifiers++
	}
	f, err := f.excluding(lists.Exclude)
	return f, errors.Join(f.include.parse(lists.Include, "table", f.qualifiers), err, f.exactColumns.parse(lists.ExactColumns, "table.column", f.qualifiers))
}

// excluding returns a filter that has another list of excluded tables.
func (f filter) excluding(tables []string) (*filter, error) {
	f.exclude = &nameList{field: "Exclude", key: "cache_exclude"}
	return &f, f.exclude.parse(tables, "table", f.qualifiers)
}

// unmatched returns, by DSN key, the names that no table has matched so far.
func (f *filter) unmatched() (byKey map[string][]string) {
	for _, list := range []*nameList{f.include, f.exclude, f.exactColumns} {
		if names := list.unmatched(); len(names) > 0 {
			if byKey == nil {
				byKey = map[string][]string{}
			}
			byKey[list.key] = names
		}
	}
	return byKey
}

// filtered is the schema and the filter by which one statement is resolved. It notes the
// listed names that the statement's tables match, so that checking them takes no query.
type filtered struct {
	*schema.LookUp
	filter *filter
	// database is empty unless a listed name may start with it.
	database string
}

func (f *filtered) Includes(schemaName, table string) bool {
	return f.filter.include.isEmpty() || f.filter.include.has(f.spellings(schemaName, table))
}

func (f *filtered) Excludes(schemaName, table string) bool {
	return !f.filter.exclude.isEmpty() && f.filter.exclude.has(f.looseSpellings(schemaName, table))
}

func (f *filtered) isExact(rel *schema.Relation, column string) bool {
	return !f.filter.exactColumns.isEmpty() && f.filter.exactColumns.has(f.looseSpellings(rel.Schema, rel.Table.Name+"."+column))
}

func (f *filtered) Relation(name schema.Name) *schema.Relation {
	rel := f.LookUp.Relation(name)
	if rel == nil || rel.Kind == schema.Missing {
		return rel
	}
	if lists := f.filter; !lists.include.isEmpty() || !lists.exclude.isEmpty() {
		for _, t := range slices.Concat(rel.Family, []schema.Table{{Schema: rel.Schema, Name: rel.Table.Name}}) {
			lists.include.match(f.spellings(t.Schema, t.Name))
			lists.exclude.match(f.looseSpellings(t.Schema, t.Name))
		}
	}
	if exact := f.filter.exactColumns; !exact.isEmpty() {
		for _, column := range rel.Columns {
			exact.match(f.looseSpellings(rel.Schema, rel.Table.Name+"."+column.Name))
		}
	}
	return rel
}

// spellings returns the ways to list a table, or a table.column.
func (f *filtered) spellings(schemaName, name string) []string {
	qualified := strings.ToLower(schemaName + "." + name)
	all := []string{strings.ToLower(name), qualified}
	if f.database != "" {
		all = append(all, strings.ToLower(f.database)+"."+qualified)
	}
	return all
}

// looseSpellings adds database.table. That may have been meant as a schema of the same name,
// so it is only for the lists in which a match too many costs hits, and not freshness.
func (f *filtered) looseSpellings(schemaName, name string) []string {
	all := f.spellings(schemaName, name)
	if f.database != "" {
		all = append(all, strings.ToLower(f.database+"."+name))
	}
	return all
}
