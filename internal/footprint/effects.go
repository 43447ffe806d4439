package footprint

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file follows a change of rows through the triggers and foreign keys that it sets off.

// Past these limits, a write counts for all that its table can reach.
const (
	maxRowWrites = 64
	maxChanges   = 512
)

// rowWrite is one kind of change to one relation.
type rowWrite struct {
	rel           *schema.Relation
	event         schema.Events
	columns       Columns
	before, after []Confinement
	// returned confines the stored rows too, once the statement has given them.
	returned []Confinement
	// returnsRow is set if the statement may give the whole row.
	returnsRow bool
	// replaces is set under OR REPLACE, which also holds for the statements of its triggers.
	replaces bool
	// cascaded is set if a foreign key makes it.
	cascaded bool
	cause    string
}

// repeats reports whether another change says all that this one does. One that is narrowed to its own rows does not.
func (w *rowWrite) repeats(other rowWrite) bool {
	runsAsMore := w.cascaded && !other.cascaded && len(w.rel.Effects.Owners) > 0
	isNarrowed := other.returned != nil || other.returnsRow
	return !runsAsMore && !isNarrowed && w.rel == other.rel && w.event == other.event && w.replaces == other.replaces && reflect.DeepEqual(w.columns, other.columns) &&
		slices.Equal(w.before, other.before) && slices.Equal(w.after, other.after)
}

// overtakes reports whether it may take rows out of an earlier change's keys, before that has come to them.
func (w *rowWrite) overtakes(earlier rowWrite) bool {
	changesKeys := len(without(earlier.before, w.columns)) < len(earlier.before)
	return w.event == schema.Update && w.rel.Table == earlier.rel.Table && (changesKeys || w.changesIdentity())
}

func (w *rowWrite) changesIdentity() bool {
	return slices.ContainsFunc(w.rel.PrimaryKey, w.columns.has)
}

// moves reports whether it may move rows between partitions, if it also changes some further columns.
func (w *rowWrite) moves(further Columns) bool {
	return w.event == schema.Update && slices.ContainsFunc(w.rel.Effects.PartitionKey, func(column string) bool {
		return column == "" || w.columns.has(column) || further.has(column)
	})
}

// write takes in a change with all that follows from it. It returns what confines the rows as they are stored.
func (r *resolver) write(w rowWrite) (stored []Confinement) {
	effects := w.rel.Effects
	if effects == nil || len(r.rowWrites) == maxRowWrites || len(r.Writes.Changes)+3*len(effects.Tables) > maxChanges {
		r.writeWhole(w.rel)
		return nil
	}
	r.runs(effects.Code, "a default, check, policy or rule of "+w.rel.Table.Name+" may write")
	given := w
	bodies, obscure := r.fire(&w)
	if obscure != nil {
		r.runs(max(w.rel.OnWrite, schema.Writes), whyObscure(obscure, w.rel.Table.Name))
	}
	if obscure != nil || effects.Code >= schema.Writes {
		r.writeWhole(w.rel)
		return nil
	}
	if slices.ContainsFunc(r.rowWrites, given.repeats) {
		return w.after
	}
	r.overtakes = r.overtakes || slices.ContainsFunc(r.rowWrites, w.overtakes)
	r.rowWrites = append(r.rowWrites, given)
	moves, before, after := w.moves(Columns{}), w.before, w.after
	if !slices.ContainsFunc(bodies, maySkipOutput) {
		if after = slices.Concat(after, w.returned); w.event == schema.Update {
			before = slices.Concat(before, without(w.returned, w.columns))
		}
	}
	digest := w.rel.Digest()
	for _, table := range effects.Tables {
		r.list(&r.Writes, table)
		r.Writes.Changes = append(r.Writes.Changes, Change{table, w.event, w.columns, before, after, w.cause, digest, nil})
		if moves && table != w.rel.Table {
			const cause = "a move between partitions"
			r.Writes.Changes = append(r.Writes.Changes, Change{Table: table, Event: schema.Delete, Before: w.before, Cause: cause, Digest: digest},
				Change{Table: table, Event: schema.Insert, After: w.after, Cause: cause, Digest: digest})
		}
	}
	if w.event == schema.Update && (w.replaces || effects.Replaces) {
		r.write(rowWrite{rel: w.rel, event: schema.Delete, replaces: true, cause: "the rows that it replaces"})
	}
	var lasting []Confinement
	if w.event == schema.Update && !w.changesIdentity() {
		lasting = without(w.before, w.columns)
	}
	rows := []namedRow{{"new", w.rel, w.after, lasting}, {"old", w.rel, w.before, lasting}}
	if moves {
		rows = nil
	}
	r.runTriggers(&w, bodies, rows)
	for _, key := range effects.Cascades {
		r.cascade(&w, &key)
	}
	return w.after
}

// runTriggers takes in the bodies that a write fires. Under a cascade, some run as the table's owner.
func (r *resolver) runTriggers(w *rowWrite, bodies []*schema.Body, rows []namedRow) {
	own, roles := r.place, []string{""}
	if w.cascaded {
		roles = append(roles, w.rel.Effects.Owners...)
	}
	for _, role := range roles {
		r.enter(schema.Place{Role: role}.Within(own))
		for _, body := range bodies {
			r.body(body, origin{rows: rows, replaces: w.replaces, cause: "a trigger on " + w.rel.Table.Name})
		}
	}
	r.enter(own)
}

func whyObscure(trigger *schema.Trigger, table string) string {
	if trigger.Unseen != "" {
		return "a write to " + table + " may fire triggers that cannot be seen, as " + trigger.Unseen
	}
	return "a trigger on " + table + " cannot be read"
}

// maySkipOutput finds RAISE(IGNORE), which may leave a row changed but not returned.
func maySkipOutput(body *schema.Body) bool {
	return slices.ContainsFunc(body.Statements, func(tree *syntax.Tree) bool { return tree.Tokens.Has("IGNORE") })
}

// writeWhole takes in a write of which only the target is known.
func (r *resolver) writeWhole(rel *schema.Relation) {
	for _, table := range rel.Writes {
		r.list(&r.Writes, table)
		r.whole[table] = true
	}
	r.runs(rel.OnWrite, "a write to "+rel.Table.Name+" may run code that is not followed")
}

// fire returns the bodies of the triggers that a write fires, and widens it by the columns
// that they and the table itself set. It stops at a trigger that is not understood, and returns that.
func (r *resolver) fire(w *rowWrite) (bodies []*schema.Body, obscure *schema.Trigger) {
	effects, events := w.rel.Effects, w.event
	set := Columns{Names: slices.Clone(effects.Derived)}
	fired := make([]bool, len(effects.Triggers))
	// A column that one trigger sets may be another's UPDATE OF.
	for again := true; again; {
		if again = false; w.moves(set) {
			events |= schema.Insert | schema.Delete
		}
		for i, trigger := range effects.Triggers {
			isChanged := func(column string) bool { return w.columns.has(column) || set.has(column) }
			matching := trigger.Events & events
			if fired[i] || matching == 0 || (matching == schema.Update && trigger.Columns != nil && !slices.ContainsFunc(trigger.Columns, isChanged)) {
				continue
			}
			if trigger.Body == nil {
				return nil, &trigger
			}
			fired[i], again, bodies = true, true, append(bodies, trigger.Body)
			r.assigns(&set, w, trigger.Body)
		}
	}
	if w.after = without(w.after, set); w.event == schema.Update {
		w.columns.Names = slices.Clone(w.columns.Names)
		w.columns.merge(set)
	}
	return bodies, nil
}

// assigns adds the columns in which a trigger may store something else than was sent.
func (r *resolver) assigns(set *Columns, w *rowWrite, body *schema.Body) {
	for _, name := range body.Assigns {
		if column := columnOf(body.Dialect, w.rel, name); column != nil {
			set.add(column.Name)
		} else {
			*set = allColumns
		}
	}
	if body.MayKeepOld && w.event == schema.Update {
		set.merge(w.columns)
	}
}

func (r *resolver) cascade(w *rowWrite, key *schema.Cascade) {
	deletes := w.event == schema.Delete || w.moves(Columns{})
	updates := w.event == schema.Update && slices.ContainsFunc(key.References, w.columns.has)
	if deletes && key.OnDelete != schema.NoAction {
		r.reachChild(w, key, key.OnDelete, key.OnDelete == schema.Cascades)
	}
	if updates && key.OnUpdate != schema.NoAction {
		r.reachChild(w, key, key.OnUpdate, false)
	}
}

func (r *resolver) reachChild(parent *rowWrite, key *schema.Cascade, action schema.Action, deletes bool) {
	if len(r.rowWrites) == maxRowWrites { // which also bounds the look-ups
		r.writeWhole(parent.rel)
		return
	}
	child := r.names.Relation(key.Child)
	if child == nil || child.Effects == nil {
		r.writeWhole(parent.rel)
		return
	}
	w := rowWrite{rel: child, event: schema.Update, replaces: parent.replaces, cascaded: true, cause: "a foreign key to " + parent.rel.Table.Name}
	carried := func(keys []Confinement) (list []Confinement) {
		for i, name := range key.Columns {
			from, to := columnNamed(parent.rel, key.References[i]), columnNamed(child, name)
			if k, found := keyOf(keys, key.References[i]); found && from != nil && to != nil && from.Key.Matches(to.Key) {
				list = append(list, Confinement{name, k})
			}
		}
		return list
	}
	w.before = carried(parent.before)
	switch {
	case deletes:
		w.event = schema.Delete
	case action == schema.SetsNull && len(child.Effects.Triggers) == 0: // whose statements could select by the NULL
		w.after = w.before
	case action == schema.Cascades:
		w.after = carried(parent.after)
	}
	for _, name := range key.Columns {
		if !deletes {
			w.columns.All = w.columns.All || columnNamed(child, name) == nil
			w.columns.add(name)
		}
	}
	r.write(w)
}

// command takes in a table that a command such as TRUNCATE writes.
func (r *resolver) command(tree *syntax.Tree, rel *schema.Relation) {
	event := schema.Truncate
	if tree.Tokens.StartWith("COPY") {
		event = schema.Insert
	}
	r.write(rowWrite{rel: rel, event: event})
}

// finishWrites leaves out the changes of tables that are written as a whole anyway.
func (r *resolver) finishWrites() {
	r.Shown = r.Writes.Tables
	r.Writes.Changes = slices.DeleteFunc(r.Writes.Changes, func(c Change) bool { return r.whole[c.Table] })
	for i := range r.Writes.Changes {
		// The keys that were handed on to triggers and cascades are then not those of the rows.
		if c := &r.Writes.Changes[i]; r.overtakes && c.Cause != "" {
			c.Before, c.After = nil, nil
		}
	}
	if r.Writes.All {
		r.Writes.Tables, r.Writes.Changes = nil, nil
	}
}

// widen takes in a write to any table, and why it has come to that.
func (r *resolver) widen(f Footprint, why string) {
	if r.Writes.All, r.Writes.Schema = r.Writes.All || f.All, r.Writes.Schema || f.Schema; f.All {
		r.WhyAll = cmp.Or(r.WhyAll, why)
	}
}
