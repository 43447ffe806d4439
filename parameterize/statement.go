package parameterize

import (
	"slices"
	"strings"
)

// walker reads a statement's structure. It is no validating parser: it splits
// each level into clauses, and gives up on whatever could hide a table.
// Ranges of tokens are half open.
type walker struct {
	*Facts
	endsInComment     bool
	placeholderInName bool
	indexedBy         bool
	exactOnly         bool // MERGE and CALL are prepared as written
}

// scope is what a nested statement inherits.
type scope struct {
	ctes   []Part
	frozen string // why no literal here may be lifted, if so
	top    bool
}

type clause uint8

const (
	noClause clause = iota
	outputClause
	fromClause
	targetClause // of UPDATE, DELETE or MERGE
	insertClause
	rowsClause
	predicateClause
	assignClause
	orderingClause
	limitClause
	conflictClause
	plainClause // expressions with nothing to lift
)

// tok returns a zero Token outside the statement.
func (w *walker) tok(i int) Token {
	if uint(i) < uint(len(w.Tokens)) {
		return w.Tokens[i]
	}
	return Token{}
}

// next returns the index after the token at i, or after the group that it opens.
func (w *walker) next(i int) int {
	if w.tok(i).Is("(") {
		return w.Tokens[i].Link + 1
	}
	return i + 1
}

// keyword returns the word at i, unless its place makes it a name.
func (w *walker) keyword(i int) string {
	if prev := w.tok(i - 1); prev.Is(".") || prev.Is("AS") || prev.Is("@") || w.tok(i+1).Is(".") {
		return ""
	}
	return w.tok(i).Word
}

// skip passes any of the given keywords.
func (w *walker) skip(i int, words ...string) int {
	for slices.Contains(words, w.tok(i).Word) && !w.tok(i+1).Is(".") {
		i++
	}
	return i
}

// level is the state of one statement, apart from those nested in it.
type level struct {
	scope
	clause  clause
	verb    string // the write keyword, if any
	columns []Part // an INSERT's column list
}

func (w *walker) statement(lo, hi int, sc scope) {
	l := level{scope: sc}
	w.ColumnsByName = w.ColumnsByName && lo == 0
	start := lo
	for i := lo; i < hi; {
		if w.tok(i).Is("WITH") && (l.clause == noClause || l.clause == insertClause) {
			w.clause(start, i, &l)
			i = w.commonTables(i+1, hi, &l.scope)
			start, l.clause = i, noClause
			continue
		}
		next, width := w.clauseAt(i, &l)
		if width == 0 {
			i = w.next(i)
			continue
		}
		w.clause(start, i, &l)
		i = min(i+width, hi)
		start, l.clause = i, next
	}
	w.clause(start, hi, &l)
}

// clauseAt returns the clause that starts at i, and how many tokens introduce it.
func (w *walker) clauseAt(i int, l *level) (clause, int) {
	word, next := w.keyword(i), w.tok(i+1)
	if l.clause == noClause && l.verb == "" {
		if c, width := w.verbAt(i); width > 0 {
			w.Writes, l.verb = true, word
			return c, width
		}
	}
	inserting := l.verb == "INSERT" || l.verb == "REPLACE"
	switch word {
	case "SELECT":
		w.ReturnsRows = w.ReturnsRows || l.top && l.verb == ""
		return outputClause, 1
	case "RETURNING":
		if l.verb != "" {
			w.ReturnsRows = w.ReturnsRows || l.top
			return outputClause, 1
		}
	case "TABLE":
		w.Star, w.ReturnsRows = true, w.ReturnsRows || l.top && l.verb == ""
		return fromClause, 1
	case "VALUES", "VALUE":
		if l.clause == insertClause && next.Is("(") {
			return rowsClause, 1
		}
		if l.clause == noClause {
			w.ReturnsRows = w.ReturnsRows || l.top && l.verb == ""
			return outputClause, 1
		}
	case "FROM":
		if !w.isDistinctFrom(i) {
			return fromClause, 1
		}
	case "USING":
		if l.clause == targetClause && (l.verb == "DELETE" && w.Dialect != MySQL || l.verb == "MERGE") {
			return fromClause, 1
		}
	case "WHEN":
		if l.verb == "MERGE" && (next.Is("MATCHED") || next.Is("NOT") && w.tok(i+2).Is("MATCHED")) {
			return plainClause, 1
		}
	case "WHERE", "HAVING":
		if l.clause != conflictClause {
			return predicateClause, 1
		}
	case "SET":
		if l.clause == targetClause || l.clause == conflictClause || l.clause == insertClause {
			return assignClause, 1
		}
	case "ON":
		if inserting && next.Is("CONFLICT") {
			return conflictClause, 2
		}
		if inserting && next.Is("DUPLICATE") && w.tok(i+2).Is("KEY") {
			return assignClause, 4
		}
	case "GROUP", "ORDER":
		if next.Is("BY") {
			return orderingClause, 2
		}
	case "WINDOW":
		if w.tok(i+2).Is("AS") && w.tok(i+3).Is("(") {
			return orderingClause, 1
		}
	case "LIMIT":
		return limitClause, 1
	case "OFFSET":
		if w.Dialect == PostgreSQL || l.clause == limitClause {
			return limitClause, 1
		}
	case "FETCH":
		if next.Is("FIRST") || next.Is("NEXT") {
			return plainClause, 2
		}
	case "UNION", "INTERSECT", "EXCEPT":
		w.ColumnsByName = false
		return noClause, w.skip(i+1, "ALL", "DISTINCT") - i
	case "FOR", "LOCK":
		return w.lockingAt(i)
	case "INTO":
		// SELECT INTO makes a table, or sets variables.
		w.Writes, w.Complete, w.Obstacle = true, false, Utility
	}
	return noClause, 0
}

// verbAt reads the keywords between a write's first word and its target.
func (w *walker) verbAt(i int) (clause, int) {
	end := i + 1
	if w.tok(end).Is("OR") {
		end += 2
	}
	if w.Dialect == MySQL {
		end = w.skip(end, "LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE")
	}
	switch w.tok(i).Word {
	case "INSERT", "REPLACE":
		return insertClause, w.skip(end, "INTO") - i
	case "UPDATE":
		return targetClause, end - i
	case "DELETE":
		// MySQL's DELETE a FROM t a may name an alias first.
		w.Complete = w.Complete && w.tok(end).Is("FROM")
		return targetClause, end + 1 - i
	case "MERGE":
		w.exactOnly, w.ColumnsByName = true, false
		return targetClause, w.skip(end, "INTO") - i
	case "CALL":
		w.exactOnly, w.ReturnsRows = true, true
		return plainClause, 1
	}
	return noClause, 0
}

func (w *walker) lockingAt(i int) (clause, int) {
	next := w.tok(i + 1).Word
	switch {
	case w.tok(i).Is("LOCK") && (next != "IN" || !w.tok(i+2).Is("SHARE")):
		return noClause, 0
	case next == "UPDATE" || next == "SHARE" || next == "NO" || next == "KEY" || next == "IN":
		w.Locks = true
	default:
		w.Complete = false // FOR SYSTEM_TIME, NEXT VALUE FOR, an index hint
	}
	return plainClause, 2
}

func (w *walker) isDistinctFrom(i int) bool {
	return w.tok(i-1).Is("DISTINCT") && (w.tok(i-2).Is("IS") || w.tok(i-2).Is("NOT"))
}

func (w *walker) clause(lo, hi int, l *level) {
	sc := scope{ctes: l.ctes, frozen: l.frozen}
	switch l.clause {
	case noClause:
		if lo < hi && (w.next(lo) != hi || !w.tok(lo).Is("(")) {
			w.Complete = false
		} else if lo < hi {
			sc.top = l.top && l.verb == ""
			w.statement(lo+1, hi-1, sc)
		}
	case outputClause:
		w.output(lo, hi, sc)
	case fromClause, targetClause:
		w.tables(lo, hi, sc, l.clause == targetClause)
	case insertClause:
		l.columns = w.insertTarget(lo, hi, sc)
		w.ColumnsByName = w.ColumnsByName && l.columns != nil
	case rowsClause:
		w.rows(lo, hi, sc, l.columns)
	case predicateClause:
		w.predicate(lo, hi, sc)
	case assignClause:
		w.assignments(lo, hi, sc)
	case limitClause:
		w.limit(lo, hi, sc)
	case orderingClause:
		isPlaceholder := func(t Token) bool { return t.Type == Placeholder }
		w.OrdersByPlaceholder = w.OrdersByPlaceholder || slices.ContainsFunc(w.Tokens[lo:hi], isPlaceholder)
		w.expression(lo, hi, sc.freeze(whyOrdering))
	case conflictClause:
		w.expression(lo, hi, sc.freeze(whyConflict))
	case plainClause:
		w.expression(lo, hi, sc)
	}
}

func (sc scope) freeze(why string) scope {
	if sc.frozen == "" {
		sc.frozen = why
	}
	return sc
}

// commonTables reads the definitions after WITH, and returns the index after them.
func (w *walker) commonTables(i, hi int, sc *scope) int {
	// Otherwise a body sees only earlier names, and its own name is a table's.
	recursive := w.tok(i).Is("RECURSIVE") || w.Dialect == SQLite
	i = w.skip(i, "RECURSIVE")
	outer := len(sc.ctes)
	sc.ctes = slices.Clip(sc.ctes)
	var bodies []int
	for ; ; i++ {
		name := w.tok(i)
		if i++; w.tok(i).Is("(") {
			i = w.next(i)
		}
		body := w.skip(i+1, "NOT", "MATERIALIZED")
		if !name.isName() || !w.tok(i).Is("AS") || !w.tok(body).Is("(") || body >= hi || len(sc.ctes) == maxCommonTables {
			w.Complete = false
			return hi
		}
		sc.ctes, bodies = append(sc.ctes, partOf(name)), append(bodies, body)
		if i = w.next(body); !w.tok(i).Is(",") {
			break
		}
	}
	for n, body := range bodies {
		inner := scope{ctes: sc.ctes, frozen: sc.frozen}
		if !recursive {
			inner.ctes = sc.ctes[:outer+n]
		}
		w.statement(body+1, w.next(body)-1, inner)
	}
	return i
}

// maxCommonTables keeps the look-up of table names among CTE names linear.
const maxCommonTables = 128

func partOf(t Token) Part {
	if t.Type != QuotedName {
		return Part{Text: t.Text}
	}
	text, quote := t.Text[1:len(t.Text)-1], t.Text[:1]
	if quote != "[" {
		text = strings.ReplaceAll(text, quote+quote, quote)
	}
	return Part{Text: text, Quoted: true}
}

// Folded returns the identifier in the form under which the dialect compares it.
// MySQL's table names are left alone: whether their case counts is a server setting.
func (p Part) Folded(d Dialect) string {
	if d != SQLite && (d != PostgreSQL || p.Quoted) {
		return p.Text
	}
	folded := []byte(p.Text)
	for i, b := range folded {
		if b-'A' < 26 {
			folded[i] = b - 'A' + 'a'
		}
	}
	return string(folded)
}

// name reads a qualified name, and returns the index after it.
func (w *walker) name(i int) (Name, int) {
	var name Name
	var text strings.Builder
	for {
		text.WriteString(w.tok(i).Text)
		name.Parts = append(name.Parts, partOf(w.tok(i)))
		if !w.tok(i+1).Is(".") || !w.tok(i+2).isName() {
			name.Text = text.String()
			return name, i + 1
		}
		text.WriteByte('.')
		i += 2
	}
}
