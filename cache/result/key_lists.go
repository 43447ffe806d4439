package result

import (
	"bytes"
	"cmp"
	"database/sql/driver"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A key has each list in order, so that calls which take theirs from a map share a result. Such a key
// is that of a call which could have been made, so it means the same to a process that sorts nothing.

// longList is where MariaDB makes a table of a list, and may return rows in that table's order. Engines sort a shorter one.
const longList = 1000

func (r *read) maySort(items int) bool {
	return items < longList || !syntax.Dialect(r.call.Scanned.Dialect).JoinsLongLists() || r.plan.Freedoms.Cut == footprint.NoFreedom
}

// sortArguments takes a copy of the call's arguments.
func (r *read) sortArguments(args []driver.NamedValue) {
	for _, list := range r.shape.Lists {
		switch {
		case list.Kind == footprint.ArrayList:
			args[list.Start].Value = sortedArray(args[list.Start].Value)
		case list.Kind == footprint.ArgumentList && r.maySort(list.End-list.Start):
			// Only the values move, so nothing else may tell the items apart.
			forms := r.call.Forms
			if len(forms) == 0 || !slices.ContainsFunc(forms[list.Start:list.End], func(form string) bool { return form != forms[list.Start] }) {
				sortItems(args[list.Start:list.End])
			}
		}
	}
}

func sortItems(items []driver.NamedValue) {
	switch items[0].Value.(type) {
	case int64:
		sortValues(items, cmp.Compare[int64])
	case int:
		sortValues(items, cmp.Compare[int])
	case int32:
		sortValues(items, cmp.Compare[int32])
	case uint:
		sortValues(items, cmp.Compare[uint])
	case uint64:
		sortValues(items, cmp.Compare[uint64])
	case string:
		sortValues(items, strings.Compare)
	case []byte:
		sortValues(items, bytes.Compare)
	case [16]byte:
		sortValues(items, compareUUIDs)
	}
}

func compareUUIDs(a, b [16]byte) int { return bytes.Compare(a[:], b[:]) }

// sortValues does nothing unless all are of one type.
func sortValues[T any](items []driver.NamedValue, compare func(a, b T) int) {
	if slices.ContainsFunc(items, func(item driver.NamedValue) bool { _, is := item.Value.(T); return !is }) {
		return
	}
	first := items[0].Ordinal
	slices.SortFunc(items, func(a, b driver.NamedValue) int { return compare(a.Value.(T), b.Value.(T)) })
	for i := range items {
		items[i].Ordinal = first + i
	}
}

// sortedArray leaves the caller's own memory as it is.
func sortedArray(array driver.Value) driver.Value {
	switch items := array.(type) {
	case []int64:
		return sortedSlice(array, items, cmp.Compare)
	case []int:
		return sortedSlice(array, items, cmp.Compare)
	case []int32:
		return sortedSlice(array, items, cmp.Compare)
	case []string:
		return sortedSlice(array, items, strings.Compare)
	case [][16]byte:
		return sortedSlice(array, items, compareUUIDs)
	case string:
		if sorted := sortedArrayText(items); sorted != items {
			return sorted
		}
	}
	return array
}

func sortedSlice[T any](array driver.Value, items []T, compare func(a, b T) int) driver.Value {
	if slices.IsSortedFunc(items, compare) {
		return array
	}
	items = slices.Clone(items)
	slices.SortFunc(items, compare)
	return items
}

// compareTexts puts plain numbers in their own order, in which many lists already are.
func compareTexts(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b)) }

// usualItems is how many can be sorted without an allocation.
const usualItems = 64

// sortedArrayText sorts a text such as {2,1} or {"b","a"}, if each of its commas is sure to end an item.
func sortedArrayText(text string) string {
	inner, opens := strings.CutPrefix(text, "{")
	inner, closes := strings.CutSuffix(inner, "}")
	if !opens || !closes {
		return text
	}
	items := make([]string, 0, usualItems)
	for item := range strings.SplitSeq(inner, ",") {
		content := item
		if len(item) >= 2 && item[0] == '"' && item[len(item)-1] == '"' {
			content = item[1 : len(item)-1]
		}
		if syntax.EndOfRun(&plainItemByte, content, 0) < len(content) {
			return text
		}
		items = append(items, item)
	}
	// In an array of boxes, four numbers are one item.
	if slices.IsSortedFunc(items, compareTexts) || (len(items) == 4 && inner[0] != '"') {
		return text
	}
	slices.SortFunc(items, compareTexts)
	return "{" + strings.Join(items, ",") + "}"
}

var plainItemByte = syntax.SetOf("0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_-.@ ")

// sortLiterals takes a copy of the call's text.
func (r *read) sortLiterals(text []byte) {
	for _, list := range r.shape.Lists {
		if list.Kind != footprint.LiteralList {
			continue
		}
		literal := &r.call.Scanned.Literals[list.Start]
		isSorted := slices.IsSortedFunc(literal.Items, func(a, b parameterize.Literal) int { return compareTexts(a.Raw, b.Raw) })
		if isSorted || literal.Items[0].Class == parameterize.Opaque || !r.maySort(len(literal.Items)) {
			continue
		}
		// A scan does not say where a literal stands. If its spelling comes twice, the other may be in a string.
		if start := strings.Index(r.text, literal.Raw); start >= 0 && !strings.Contains(r.text[start+1:], literal.Raw) {
			writeSorted(text[start:], literal)
		}
	}
}

// writeSorted writes a list over itself, with the same commas and spaces between the items.
func writeSorted(dst []byte, list *parameterize.Literal) {
	items := make([]string, 0, usualItems)
	for i := range list.Items {
		items = append(items, list.Items[i].Raw)
	}
	slices.SortFunc(items, compareTexts)
	rest := list.Raw
	for i, item := range items {
		rest = rest[len(list.Items[i].Raw):]
		gap := syntax.EndOfRun(&listGapByte, rest, 0)
		dst = dst[copy(dst, item):]
		dst, rest = dst[copy(dst, rest[:gap]):], rest[gap:]
	}
}

var listGapByte = syntax.SetOf("," + syntax.PlainSpaces)
