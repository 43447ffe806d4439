package parameterize

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/words"
)

// tables reads a FROM list with its joins.
func (w *walker) tables(lo, hi int, sc scope, written bool) {
	for i := lo; i < hi; {
		if w.Dialect == PostgreSQL {
			i = w.skip(i, "LATERAL", "ONLY")
		}
		i = w.tableReference(i, sc, written)
		end := i
		for end < hi && !w.startsTable(end) {
			end = w.next(end)
		}
		w.afterTable(i, end, sc)
		i = end + 1
	}
}

func (w *walker) startsTable(i int) bool {
	word := w.keyword(i)
	return w.tok(i).Is(",") || word == "JOIN" || word == "STRAIGHT_JOIN" && w.Dialect == MySQL
}

func (w *walker) tableReference(i int, sc scope, written bool) int {
	switch t := w.tok(i); {
	case t.Is("(") && w.holdsQuery(i):
		w.statement(i+1, t.Link, sc)
	case t.Is("("):
		w.tables(i+1, t.Link, sc, written)
	case !t.isName() || t.Is("ROWS") && w.tok(i+1).Is("FROM"):
		w.Complete = false
	default:
		name, end := w.name(i)
		if w.tok(end).Is("(") {
			w.expression(i, w.next(end), sc)
			return w.next(end)
		}
		w.addTable(name, sc, written)
		return end
	}
	return w.next(i)
}

func (w *walker) addTable(name Name, sc scope, written bool) {
	if len(name.Parts) == 1 {
		folded := name.Parts[0].Folded(w.Dialect)
		isCTE := slices.ContainsFunc(sc.ctes, func(cte Part) bool { return cte.Folded(w.Dialect) == folded })
		if isCTE && !written || w.Dialect == MySQL && upperASCII(name.Text) == "DUAL" {
			return
		}
	}
	w.Tables = append(w.Tables, Table{Name: name, Written: written})
}

// afterTable reads an alias, hints and a join condition.
func (w *walker) afterTable(lo, hi int, sc scope) {
	for i := lo; i < hi; i = w.next(i) {
		switch t := w.tok(i); {
		case w.keyword(i) == "ON":
			for hi > i && joinWords[w.keyword(hi-1)] {
				hi--
			}
			w.predicate(i+1, hi, sc)
			return
		case t.Is("INDEXED"):
			w.indexedBy = true
		case t.Is("TABLESAMPLE"), t.Is("USING") && !w.tok(i+1).Is("("), t.Is("(") && w.holdsQuery(i),
			!t.isName() && !t.Is("(") && !t.Is("*"):
			w.Complete = false
		case t.Is("(") && !w.tok(i-1).Is("USING"):
			w.ColumnsByName = false // an alias with a column list
		}
	}
}

var joinWords = words.Set("INNER LEFT RIGHT FULL OUTER CROSS NATURAL")

// holdsQuery reports whether the parenthesis at i holds a statement.
func (w *walker) holdsQuery(i int) bool {
	switch w.tok(i + 1).Word {
	case "SELECT", "WITH", "TABLE":
		return true
	case "VALUES":
		return w.tok(i+2).Is("(") || w.tok(i+2).Is("ROW")
	}
	if !w.tok(i + 1).Is("(") {
		return false
	}
	switch w.tok(w.next(i + 1)).Word {
	case "UNION", "INTERSECT", "EXCEPT", "ORDER", "LIMIT", "OFFSET", "FETCH", "FOR":
		return w.holdsQuery(i+1) || w.tok(i+2).Is("(")
	}
	return w.next(i+1) == w.Tokens[i].Link && w.holdsQuery(i+1)
}

// insertTarget reads what follows INSERT INTO, and returns the column list.
func (w *walker) insertTarget(lo, hi int, sc scope) (columns []Part) {
	if !w.tok(lo).isName() {
		w.Complete = false
		return nil
	}
	name, i := w.name(lo)
	w.addTable(name, sc, true)
	for ; i < hi; i = w.next(i) {
		switch t := w.tok(i); {
		case t.Is("(") && w.holdsQuery(i):
			w.statement(i+1, t.Link, sc)
		case t.Is("("):
			columns = []Part{}
			for lo, hi := range w.items(i+1, t.Link) {
				// A field or an element, as in (tags[1]), stays an empty Part.
				if columns = append(columns, Part{}); hi == lo+1 && w.tok(lo).isName() {
					columns[len(columns)-1] = partOf(w.tok(lo))
				} else {
					w.expression(lo, hi, sc)
				}
			}
		case !t.isName():
			w.Complete = false
		}
	}
	return columns
}
