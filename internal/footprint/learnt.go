package footprint

import (
	"database/sql/driver"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A query may confine a table only by way of another, as in "messages JOIN apps ON ... WHERE apps.owner = $1". A
// small query of that other table then gives the keys. They stay complete for as long as the result is fresh, since
// any write that could add one invalidates it through that other table.
//
// So no table may supply a key to one that it depends on. Each would be spared the row that the other lacks.

// These bound the learnt keys of a read, and the search for them.
const (
	maxLearnt      = 4
	maxLearntSteps = 256
)

// Lookup is the query that gives a key its values.
type Lookup struct {
	// Use is the index of the use that it confines, and From names the table that it reads.
	Use  int
	From string

	dialect syntax.Dialect
	query   template
}

// template is a text with a call's constants in it.
type template []slot

// slot is a text, or else the values of a key.
type slot struct {
	text string
	key  int
}

type learner struct {
	*scope
	pins map[*occurrence][]int
	// open holds the occurrences that are looking for their suppliers, and filters those that are done.
	open    map[*occurrence]bool
	filters map[*occurrence][]template
	learnt  map[*occurrence][]Confinement
	steps   int
	count   int
}

// learntKeys returns the keys that other occurrences can supply to each.
func (s *scope) learntKeys(pins map[*occurrence][]int) map[*occurrence][]Confinement {
	// A policy would be asked about other rows than the query's.
	if !s.ownValues || len(s.joins) == 0 || slices.ContainsFunc(s.occurrences, func(o *occurrence) bool { return o.rel.Security != nil }) {
		return nil
	}
	l := learner{scope: s, pins: pins, open: map[*occurrence]bool{}, filters: map[*occurrence][]template{}, learnt: map[*occurrence][]Confinement{}}
	for _, o := range s.occurrences {
		l.filtersOf(o)
	}
	return l.learnt
}

// filtersOf returns conditions that each row of an occurrence meets if it counts. Once there are any, they are final.
func (l *learner) filtersOf(o *occurrence) []template {
	if l.steps++; l.filters[o] != nil || l.open[o] || l.steps > maxLearntSteps {
		return l.filters[o]
	}
	l.open[o] = true
	defer delete(l.open, o)
	var filters []template
	for _, c := range o.keys {
		if l.hasSameConstants(o, c) {
			filters = append(filters, template{{text: l.quoted(c.Column)}, {key: c.Key}})
		}
	}
	for _, join := range l.joins {
		if join.to.occurrence != o || !l.isWanted(join) {
			continue
		}
		if query := l.valuesOf(join.from); query != nil && l.add(join, query) && compareAlike(join.from.column, join.to.column) {
			filters = append(filters, slices.Concat(template{{text: l.quoted(join.to.column.Name) + " IN (SELECT "}}, query, template{{text: ")"}}))
		}
	}
	l.filters[o] = filters
	return filters
}

// hasSameConstants reports whether the rows that count equal a key's constants, by their own column's comparison.
// A key that came through a join says only that they have one of its values in some spelling.
func (l *learner) hasSameConstants(o *occurrence, c Confinement) bool {
	differs := func(other *occurrence) bool {
		return slices.ContainsFunc(other.keys, func(theirs Confinement) bool {
			return theirs.Key == c.Key && !compareAlike(columnNamed(other.rel, theirs.Column), columnNamed(o.rel, c.Column))
		})
	}
	return slices.Contains(o.own, c) || !slices.ContainsFunc(l.occurrences, differs)
}

// compareAlike reports whether an equality of two columns that match means the same whichever comes first, and goes on to a third.
func compareAlike(a, b *schema.Column) bool {
	return hasOneSpelling(a) && hasOneSpelling(b) && (a.Type == schema.Number) == (b.Type == schema.Number)
}

// isWanted picks the joins that lead from an owner to what it owns, or to a table that nothing confines.
func (l *learner) isWanted(join equality) bool {
	to, column := join.to.occurrence, join.to.column.Name
	if _, has := keyOf(slices.Concat(to.keys, l.learnt[to]), column); has || l.pins[to] != nil || to.confinedUnique() != nil {
		return false
	}
	isOwner := func(key schema.UniqueKey) bool { return slices.Equal(key.Columns, []string{join.from.column.Name}) }
	return len(to.keys) == 0 || slices.ContainsFunc(join.from.rel.Unique, isOwner)
}

// valuesOf returns what follows SELECT in a query of a column's values in the rows that count, or nil if those are all.
func (l *learner) valuesOf(from reference) (query template) {
	for i, filter := range l.filtersOf(from.occurrence) {
		lead := " AND "
		if i == 0 {
			lead = l.quoted(from.column.Name) + " FROM " + l.tree.Tokens.Spelling(from.Start) + " k WHERE "
		}
		query = append(append(query, slot{text: lead}), filter...)
	}
	return query
}

func (l *learner) add(join equality, query template) bool {
	if l.count == maxLearnt {
		return false
	}
	key := Key{Of: join.to.column.Key, Lookup: &Lookup{From: nameOf(join.from.rel.Table), dialect: l.tree.Dialect, query: query}}
	// An outside write may come between the two queries. The rows that the result shows must be covered even so.
	if key.Output = l.shown(join.to); key.Output == nil {
		key.Output = l.shown(join.from)
	}
	index, ok := l.keys.add(key)
	if ok {
		l.count++
		l.learnt[join.to.occurrence] = append(l.learnt[join.to.occurrence], Confinement{join.to.column.Name, index})
	}
	return ok
}

func (l *learner) shown(ref reference) *Output {
	if ref.block != l.tree.Root {
		return nil
	}
	return l.output(ref)
}

// quoted spells a column of the innermost table.
func (l *learner) quoted(column string) string {
	return "k." + l.tree.Dialect.Quote(column)
}

// Query returns a key's look-up for one call. It reports false unless the call's values are plain ones.
func (k *Keys) Query(key int, call Values, scan *parameterize.Scanned, args []driver.NamedValue) (text string, own []driver.NamedValue, ok bool) {
	lookup := k.List[key].Lookup
	spell := func(o *Operand) string {
		if o.From == FromLiteral {
			return spellLiteral(&scan.Literals[o.Index])
		}
		own = append(own, driver.NamedValue{Ordinal: len(own) + 1, Value: o.value(scan.Literals, args)})
		return lookup.dialect.Placeholder(len(own))
	}
	parts := []string{"SELECT DISTINCT "}
	for _, p := range lookup.query {
		if p.text != "" {
			parts = append(parts, p.text)
			continue
		}
		if _, known := call.Of(p.key); !known {
			return "", nil, false
		}
		operands := k.List[p.key].Operands
		var items []string
		for i := range operands {
			if operands[i].Array && len(operands) > 1 {
				return "", nil, false
			}
			items = append(items, spell(&operands[i]))
		}
		test := " IN ("
		if operands[0].Array {
			test = " = ANY ("
		}
		parts = append(parts, test, strings.Join(items, ", "), ")")
	}
	return strings.Join(parts, "") + " LIMIT " + strconv.Itoa(maxKeyValues+1), own, true
}

func spellLiteral(l *parameterize.Literal) string {
	if l.Items == nil {
		return l.Raw
	}
	items := make([]string, len(l.Items))
	for i := range items {
		items[i] = l.Items[i].Raw
	}
	return strings.Join(items, ", ")
}

// Learn returns a call's values with those that a key's look-up has given, in memory of their own.
func (k *Keys) Learn(key int, call Values, cells iter.Seq[driver.Value]) Values {
	h, known := hasher{Key: &k.List[key].Of, hashes: slices.Clone(call)}, true
	for cell := range cells {
		known = known && h.cell(cell)
	}
	return h.hashes.endKey(key, len(call), known)
}

// Recall returns a call's values with those that were learnt for an earlier result of it.
func (k *Keys) Recall(call, earlier Values) Values {
	for i := range k.List {
		if learnt, known := earlier.Of(i); known && k.List[i].Lookup != nil && len(call) > 0 {
			call = append(call, learnt...).endKey(i, len(call), true)
		}
	}
	return call
}
