package footprint

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// addUses takes in the occurrences of a read, or of the query of a view that it uses.
func (r *resolver) addUses(s *scope, via origin) {
	s.findUsedColumns()
	noRows := "it is read through a view or a function"
	if s.ownValues {
		noRows = s.whyNotByRow()
	} else if via.reading != nil {
		noRows = "a policy reads it"
	}
	var pins map[*occurrence][]int
	var columns []shown
	if root := s.tree.Root; noRows == "" && len(root.OrderBy) > 0 && root.Offset == nil {
		r.Keys.limit = s.limit()
	}
	hasTotals := s.tree.Tokens.Has("OVER")
	if r.addExpiries(s, noRows == "" && !hasTotals); noRows == "" {
		pins, columns = s.pins(), s.shownColumns()
	}
	learnt := s.learntKeys(pins)
	for _, o := range s.occurrences {
		if o.rel.Kind != schema.Plain {
			r.addWhole(o.rel)
			continue
		}
		if via.policy != nil && o.block == s.tree.Root {
			*via.policy = restriction{o.used, o.keys}
			continue
		}
		keys := o.keys
		if o.rel.Security != nil {
			restricted := r.restrictOccurrence(o, via)
			o.use(restricted.columns, filters)
			keys = slices.Concat(keys, restricted.keys)
		}
		use := Use{Tables: ownTables(o.rel), Events: schema.AnyEvent, Columns: o.used, Keys: keys, NoRows: noRows, Digest: o.rel.Digest()}
		use.Learnt = learnt[o]
		for _, c := range use.Learnt {
			r.Keys.List[c.Key].Lookup.Use = len(r.Uses)
		}
		if s.showsRows(o) {
			use.Identity = identityOf(o.rel)
		}
		switch {
		case noRows != "":
		case o.block != s.tree.Root:
			use.NoRows = "it is read in a subquery"
		default:
			use.Deciding, use.Pins, use.Joined = o.deciding, pins[o], len(o.block.From) > 1
			use.Filtering, use.Unique = o.filtering, o.confinedUnique()
			use.Removable = !o.isNullable() && o.block.Offset == nil && !hasTotals
			use.Layout, use.Returned = s.layoutOf(o, columns), o.onlyReturned(columns)
			if use.Layout != nil && len(r.Expiries) == 0 { // a new row may expire at another time
				use.Layout.List = s.listOf(o, &use, columns)
			}
			if use.Held = s.held(o); use.Held == nil {
				use.NoRows = "the result has no primary key of a comparable type"
			}
		}
		r.Uses = append(r.Uses, use)
		r.addParents(o.rel, o.keys)
	}
}

// addWhole takes in a relation of which anything may be used.
func (r *resolver) addWhole(rel *schema.Relation) {
	r.Uses = append(r.Uses, Use{Tables: ownTables(rel), Events: schema.AnyEvent, Columns: allColumns, NoRows: "it is read as a whole"})
	r.addParents(rel, nil)
}

// ownTables leaves out the parents, whose columns are not the relation's.
func ownTables(rel *schema.Relation) (tables []schema.Table) {
	for _, table := range rel.Reads {
		if table == rel.Table || !slices.ContainsFunc(rel.Parents, func(p schema.Parent) bool { return p.Table == table }) {
			tables = append(tables, namesOf(rel, table)...)
		}
	}
	return tables
}

// namesOf adds a table's name alone, as a change may be reported by that.
func namesOf(rel *schema.Relation, table schema.Table) []schema.Table {
	byName := schema.Table{Name: strings.ToLower(table.Name)}
	if rel.Kind != schema.Plain || table == byName {
		return []schema.Table{byName}
	}
	return []schema.Table{table, byName}
}

// addParents takes in the writes to other tables that cascade to the confined rows.
func (r *resolver) addParents(rel *schema.Relation, keys []Confinement) {
	for _, parent := range rel.Parents {
		use := Use{
			Tables: namesOf(rel, parent.Table), Events: parent.Events, Columns: Columns{parent.References, parent.References == nil},
			NoRows: "it is not read, but cascades",
		}
		for i, column := range parent.Columns {
			if key, found := keyOf(keys, column); found {
				use.Keys = append(use.Keys, Confinement{parent.References[i], key})
			}
		}
		r.Uses = append(r.Uses, use)
	}
}
