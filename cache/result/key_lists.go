package result

import (
	"cmp"
	"database/sql/driver"
	"slices"
)

// sortLists returns the arguments with each IN list in order, so that calls which take theirs from a map share a result.
func (r *read) sortLists(args []driver.NamedValue) []driver.NamedValue {
	isNamed := func(arg driver.NamedValue) bool { return arg.Name != "" }
	if len(args) != r.plan.Keys.Arguments || slices.ContainsFunc(args, isNamed) {
		return args
	}
	args = slices.Clone(args)
	for _, list := range r.shape.Lists {
		// Only the values move, so nothing else may tell the items apart.
		if forms := r.call.Forms; len(forms) > 0 && slices.ContainsFunc(forms[list.Start:list.End], func(form string) bool { return form != forms[list.Start] }) {
			continue
		}
		switch items := args[list.Start:list.End]; items[0].Value.(type) {
		case int64:
			sortValues[int64](items)
		case int:
			sortValues[int](items)
		case string:
			sortValues[string](items)
		}
	}
	return args
}

// sortValues does nothing unless all are of one type.
func sortValues[T cmp.Ordered](items []driver.NamedValue) {
	if slices.ContainsFunc(items, func(item driver.NamedValue) bool { _, is := item.Value.(T); return !is }) {
		return
	}
	first := items[0].Ordinal
	slices.SortFunc(items, func(a, b driver.NamedValue) int { return cmp.Compare(a.Value.(T), b.Value.(T)) })
	for i := range items {
		items[i].Ordinal = first + i
	}
}
