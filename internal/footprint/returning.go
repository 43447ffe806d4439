package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Returning says what an UPDATE's or an INSERT's own rows tell of the rows that it has written.
type Returning struct {
	// Keys is set if some of the plan's keys take their values from them.
	Keys bool
	// Row is set for an update by a unique key, and for an insert. It describes all columns of the table.
	Row *Layout
	// Silent is set if it has no RETURNING of its own.
	Silent bool
	// pins, if set, are the keys that select its rows by a unique key.
	pins []int
	// single is set if it inserts one row.
	single bool
}

// AtMostOne reports whether a call can return no second row, which QueryRow would never ask for.
func (r *Returning) AtMostOne(v Values) bool {
	return r.single || (&Use{Pins: r.pins, Joined: true}).foundAll(v, 1)
}

// Inserts tells an insert from an update, where there is a Row.
func (r *Returning) Inserts() bool { return r.single }

// returned confines the rows that a write stores, by the columns that it returns, other than those that are known.
func (r *resolver) returned(s *scope, o *occurrence, known []Confinement) (keys []Confinement) {
	root := s.tree.Root
	if !s.ownValues || o.block != root || len(root.From) > 1 || len(root.Output) == 0 {
		return nil
	}
	for i := range o.rel.Columns {
		column := &o.rel.Columns[i]
		if _, isKnown := keyOf(known, column.Name); isKnown || column.Key.Form == schema.NoKey || len(keys) == maxConfinements || !isIndexed(o.rel, column.Name) {
			continue
		}
		if output := s.output(reference{o, column}); output != nil {
			if key, ok := s.keys.add(Key{Of: column.Key, Output: output}); ok {
				keys = append(keys, Confinement{column.Name, key})
			}
		}
	}
	r.Returning = Returning{Keys: keys != nil, pins: s.pins()[o], single: s.insertsOne()}
	return keys
}

// returnsRow sets Returning.Row if the statement does nothing but update or insert one row, and reports whether it has.
func (r *resolver) returnsRow(s *scope, o *occurrence) bool {
	root, t := s.tree.Root, &r.Returning
	isOtherWrite := func(block *syntax.Statement) bool { return block != root && block.Verb.Writes() }
	isPlain := s.ownValues && o.block == root && len(root.From) == 1 && root.Limit == nil && len(root.OrderBy) == 0
	if !isPlain || slices.ContainsFunc(s.tree.Statements, isOtherWrite) {
		return false
	}
	t.pins, t.single, t.Silent = s.pins()[o], s.insertsOne(), len(root.Output) == 0
	// RETURNING would bring in the policies for SELECT. An update's WHERE has done that already.
	isInsert := t.single && len(root.Insertion.Upserts) == 0 && o.rel.Security == nil
	if isInsert || (root.Verb == syntax.Update && t.pins != nil) {
		t.Row = s.layoutOf(o, o.allShown())
	}
	return t.Row != nil
}

func (s *scope) insertsOne() bool {
	root := s.tree.Root
	return root.Verb == syntax.Insert && len(root.Insertion.Rows) == 1 && !s.mayReturnSet(root.Insertion.Rows[0])
}

// finishReturning gives up the row if code runs that might see the added RETURNING, or change how the row is written out.
func (r *resolver) finishReturning() {
	if len(r.Sets) > 0 || r.mayReadText || !slices.ContainsFunc(r.Writes.Changes, Change.LeavesRows) {
		r.Returning.Row = nil
	}
}

func (s *scope) mayReturnSet(row *syntax.Expr) bool {
	isUnknownCall := func(e *syntax.Expr) bool {
		if e.Kind != syntax.Call {
			return false
		}
		name := s.functionName(e)
		return !rowFunctions[name] && !scalarFunctions[name] && !isInertFunction(schema.Name{Name: name}) && name != "NEXTVAL"
	}
	return s.tree.Dialect.ExpandsSets() && slices.ContainsFunc(slices.Collect(row.Nodes), isUnknownCall)
}

// isIndexed picks out the columns that rows are likely to be looked up by.
func isIndexed(rel *schema.Relation, column string) bool {
	return slices.Contains(rel.PrimaryKey, column) ||
		slices.ContainsFunc(rel.Indexes, func(index schema.Index) bool { return slices.Contains(index.Columns, column) })
}
