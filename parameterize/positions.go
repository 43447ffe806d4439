package parameterize

import (
	"iter"

	"github.com/cachingsql/cachingsql/internal/words"
)

// This file is the allow-list: every call of lift is a position known to be safe.

// items yields the comma-separated ranges of [lo, hi).
func (w *walker) items(lo, hi int) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		brackets := 0
		for i := lo; i < hi; i = w.next(i) {
			switch t := w.tok(i); {
			case t.Is("["):
				brackets++
			case t.Is("]"):
				brackets--
			case t.Is(",") && brackets == 0:
				if !yield(lo, i) {
					return
				}
				lo = i + 1
			}
		}
		yield(lo, hi)
	}
}

func (w *walker) lift(i int, sc scope, slot Slot) {
	if sc.frozen == "" {
		slot.Class = w.Tokens[i].Class
		w.Slots[w.Tokens[i].Link] = slot
	}
}

// plainCasts are the types for which '...'::type and $1::type mean the same.
var plainCasts = words.Set("UUID DATE TIMESTAMP TIMESTAMPTZ TEXT JSON JSONB BYTEA INET")

// endOfOperand returns the index after the literal at i and any plain cast of
// it, or -1 if no literal is there.
func (w *walker) endOfOperand(i int) int {
	switch t := w.tok(i); {
	case !t.isLiteral():
		return -1
	case t.Class == String && w.Dialect == PostgreSQL && w.tok(i+1).Is("::") && plainCasts[w.tok(i+2).Word]:
		return i + 3
	}
	return i + 1
}

// notCalls are the keywords that a parenthesis may follow.
var notCalls = words.Set(`ALL AND ANY ARRAY AS BETWEEN BY CASE DISTINCT ELSE ESCAPE EXISTS FILTER FOR FROM GROUP ILIKE IN IS
	LIKE NOT ON OR OVER ROW SOME SYMMETRIC THEN TO USING VALUES WHEN WHERE`)

// takesFrom are the functions with FROM among their arguments.
var takesFrom = words.Set("EXTRACT OVERLAY SUBSTR SUBSTRING TRIM")

// expression finds the calls and subqueries in a range, and lifts only inside the subqueries.
func (w *walker) expression(lo, hi int, sc scope) {
	for i := lo; i < hi; {
		i = w.term(i, sc, w.tok(lo-1).Is("(") && takesFrom[w.tok(lo-2).Word])
	}
}

// term reads one token, name or group of an expression, and returns the index after it.
func (w *walker) term(i int, sc scope, fromAllowed bool) int {
	switch t, word := w.tok(i), w.keyword(i); {
	case t.Is("(") && w.holdsQuery(i):
		w.statement(i+1, t.Link, sc)
	case t.Is("("):
		// ROW(t.*) = ROW($1, $2) types the parameters by position.
		w.ColumnsByName = w.ColumnsByName && (!w.tok(t.Link-1).Is("*") || t.Link == i+2)
		w.expression(i+1, t.Link, sc)
	case t.isLiteral() && sc.frozen != "":
		w.Slots[t.Link].Why = sc.frozen
	case t.Type == Placeholder:
		w.placeholderInName = w.placeholderInName || sc.frozen == whyColumnName && t.Text != "?"
	case word == "SELECT", word == "JOIN", word == "TABLE", word == "FROM" && !fromAllowed && !w.isDistinctFrom(i),
		t.Is(";"), t.Is("{"):
		w.Complete = false
	case word == "IN" && w.Dialect == SQLite && !w.tok(i+1).Is("("):
		return w.tableReference(i+1, sc, false)
	case t.isName():
		name, end := w.name(i)
		isType := w.tok(i-1).Is("::") || w.tok(i-1).Is("AS")
		isKeyword := end == i+1 && (notCalls[t.Word] || t.Is("ZONE") && w.tok(i-1).Is("TIME"))
		if w.tok(end).Is("(") && !isType && !isKeyword {
			w.Calls = append(w.Calls, name)
		}
		return end
	}
	return w.next(i)
}

// output reads a select list. Its own literals are never lifted. PostgreSQL does
// not name a column after its text, and neither does any engine given an alias,
// so there a subquery's literals can be.
func (w *walker) output(lo, hi int, sc scope) {
	namedByText := w.Dialect != PostgreSQL
	for first, end := range w.items(lo, hi) {
		w.Star = w.Star || w.tok(end-1).Is("*")
		inner := sc
		if namedByText && !w.tok(end-2).Is("AS") {
			inner = sc.freeze(whyColumnName)
			w.checkStrippedComments(first, end)
		}
		for i := first; i < end; i++ {
			if t := w.tok(i); t.isLiteral() {
				w.Slots[t.Link].Why = whyColumnName
			}
		}
		w.expression(first, end, inner)
	}
}

func (w *walker) checkStrippedComments(lo, hi int) {
	if w.Dialect == MySQL && w.tok(lo-1).Is(",") {
		lo-- // MariaDB starts a name at the comma
	}
	for i := lo + 1; i <= hi; i++ {
		if w.tok(i).afterStripped || i == len(w.Tokens) && w.endsInComment {
			w.Obstacle = CommentInName
		}
	}
}

func isComparison(t Token) bool {
	if t.Type != Operator {
		return false
	}
	switch t.Text {
	case "=", "==", "<>", "!=", "<", "<=", ">", ">=":
		return true
	}
	return false
}

// predicate reads a condition as tests joined by AND and OR.
func (w *walker) predicate(lo, hi int, sc scope) {
	depth, between := 0, false
	for i := lo; i < hi; i = w.next(i) {
		switch word := w.keyword(i); {
		case word == "CASE" || w.tok(i).Is("["):
			depth++
		case (word == "END" || w.tok(i).Is("]")) && depth > 0:
			depth--
		case depth > 0:
		case word == "BETWEEN":
			between = true
		case word == "AND" && between:
			between = false
		case word == "AND" || word == "OR":
			w.test(lo, i, sc)
			lo = i + 1
		}
	}
	w.test(lo, hi, sc)
}

// test reads one comparison, IN or BETWEEN, or a condition in parentheses.
func (w *walker) test(lo, hi int, sc scope) {
	lo = w.skip(lo, "NOT")
	if w.tok(lo).Is("(") && w.next(lo) == hi && !w.holdsQuery(lo) {
		w.predicate(lo+1, hi-1, sc)
		return
	}
	w.expression(lo, hi, sc)
	operator := lo
	for ; operator < hi; operator = w.next(operator) {
		t := w.tok(operator)
		if t.Is("CASE") || t.Is("[") {
			return
		}
		if isComparison(t) || t.Is("IN") || t.Is("BETWEEN") {
			break
		}
	}
	operand := func(lo, hi int) {
		if w.endOfOperand(lo) == hi {
			w.lift(lo, sc, Slot{Position: Predicate})
		}
	}
	right := operator + 1
	switch {
	case operator >= hi:
	case w.tok(lo).isLiteral():
		// 1 = 1 is for the planner to fold.
		if isComparison(w.tok(operator)) && w.tok(right).isName() {
			operand(lo, operator)
		}
	case w.tok(operator).Is("BETWEEN"):
		and := right
		for and < hi && !w.tok(and).Is("AND") {
			and = w.next(and)
		}
		operand(right, and)
		operand(and+1, hi)
	case w.tok(right).Is("(") && w.next(right) == hi && !w.holdsQuery(right):
		for lo, hi := range w.items(right+1, hi-1) {
			operand(lo, hi)
		}
	case isComparison(w.tok(operator)):
		operand(right, hi)
	}
}

// rows reads the VALUES of an INSERT.
func (w *walker) rows(lo, hi int, sc scope, columns []Part) {
	w.expression(lo, hi, sc)
	// With ORDER BY, LIMIT or UNION, it is a query, whose columns take other types.
	if next := w.tok(hi); hi < len(w.Tokens) && !next.Is("ON") && !next.Is("RETURNING") && !next.Is(")") {
		return
	}
	for row := range w.items(lo, hi) {
		if !w.tok(row).Is("(") || w.holdsQuery(row) {
			continue
		}
		ordinal := 0
		for lo, hi := range w.items(row+1, w.Tokens[row].Link) {
			switch {
			case w.endOfOperand(lo) != hi:
			case columns == nil:
				w.lift(lo, sc, Slot{Position: Stored, Ordinal: ordinal})
			case ordinal < len(columns) && columns[ordinal].Text != "":
				w.lift(lo, sc, Slot{Position: Stored, Column: columns[ordinal]})
			}
			ordinal++
		}
	}
}

// assignments reads a SET list.
func (w *walker) assignments(lo, hi int, sc scope) {
	w.expression(lo, hi, sc)
	for lo, hi := range w.items(lo, hi) {
		if !w.tok(lo).isName() || !w.tok(lo+1).Is("=") {
			continue
		}
		value := lo + 2
		if w.endOfOperand(value) == hi {
			w.lift(value, sc, Slot{Position: Stored, Column: partOf(w.tok(lo))})
		} else if w.tok(value).isName() {
			_, sign := w.name(value)
			step := w.tok(sign + 1)
			isNumber := step.Type == Value && (step.Class.integer() || step.Class == Decimal)
			if isNumber && sign+2 == hi && (w.tok(sign).Is("+") || w.tok(sign).Is("-")) {
				w.lift(sign+1, sc, Slot{Position: Increment})
			}
		}
	}
}

// limit reads what follows LIMIT or OFFSET.
func (w *walker) limit(lo, hi int, sc scope) {
	w.expression(lo, hi, sc)
	for lo, hi := range w.items(lo, hi) {
		if w.tok(lo).Type == Value && hi == lo+1 {
			w.lift(lo, sc, Slot{Position: RowCount})
		}
	}
}
