package parameterize

import (
	"slices"
	"strings"
	"unsafe"

	"github.com/cachingsql/cachingsql/internal/words"
)

// Facts is what holds for every text of one shape. It is immutable.
type Facts struct {
	Dialect Dialect
	Key     string
	Keyword string // see Classify
	// Tokens leaves out a final semicolon.
	Tokens []Token
	// Obstacle is empty if the statement can be prepared. Otherwise only Tokens
	// and Slots are to be relied on.
	Obstacle Obstacle
	// Slots has one entry for each of Scanned.Literals.
	Slots []Slot
	// Tables lists each mention of a table or view, in order. CTE names are left out.
	Tables []Table
	// Calls lists each name that is followed by an argument list.
	Calls []Name
	// Complete is set if the whole statement was understood, so that Tables and
	// Calls miss nothing that the text names.
	Complete bool
	// Writes is set for INSERT, UPDATE, DELETE, MERGE and CALL, in a CTE too.
	Writes bool
	// Locks is set for FOR UPDATE and its kin.
	Locks bool
	// ReturnsRows is set if there is a top-level select list or RETURNING.
	ReturnsRows bool
	// Star is set if a select list or RETURNING has a *.
	Star bool
	// ColumnsByName is set if the statement has one level, and reaches its tables'
	// columns only by their own names, or by a * in its output.
	ColumnsByName bool
	// PlainCalls is set if every call is to a well-known built-in function
	// without side effects.
	PlainCalls bool
	// Placeholders counts the caller's placeholders.
	Placeholders int
	// OrdersByPlaceholder is set if one stands in GROUP BY, ORDER BY or a window.
	OrdersByPlaceholder bool

	args        argumentStyle
	literalEnds []int // in Key
}

// Name is a possibly qualified name.
type Name struct {
	// Text is the name as written, fit to be put in another statement.
	Text  string
	Parts []Part
}

// Part is one identifier of a Name, without its quotes and not folded.
type Part struct {
	Text   string
	Quoted bool
}

// Table is one mention of a table or view.
type Table struct {
	Name
	// Written is set for the target of a write. Where the target is not certain,
	// as in MySQL's multi-table forms, every candidate has it.
	Written bool
}

// Position is where a literal stands.
type Position uint8

// The positions that a literal can be lifted from.
const (
	Unsafe    Position = iota
	Predicate          // a comparison, IN or BETWEEN
	Stored             // a whole value in VALUES or SET
	Increment          // the 1 of SET n = n + 1
	RowCount           // LIMIT or OFFSET
)

// Slot describes one literal of a shape.
type Slot struct {
	Position Position
	Class    Class
	// Why says why an Unsafe literal is so.
	Why string
	// Column is the column that a Stored literal goes to. If the statement names
	// none, Column.Text is empty and Ordinal counts the table's columns from 0.
	Column  Part
	Ordinal int
}

// Reasons for Slot.Why.
const (
	whyPosition   = "not a plain operand of a comparison, IN, BETWEEN, VALUES, SET, LIMIT or OFFSET"
	whyColumnName = "may be part of a column's name or type"
	whyOrdering   = "in GROUP BY, ORDER BY or a window"
	whyConflict   = "in a conflict target, which must match an index"
	whyForm       = "this form of literal has no exact parameter"
	whyStatement  = "the statement is not fully understood"
	whyIndexedBy  = "INDEXED BY may need the value"
	whyFunction   = "its type may come from a function, whose changes cannot be noticed"
	whyArguments  = "the statement's own placeholders cannot be renumbered"
	whyOwnText    = "the statement reads its own text"
	whyDialect    = "not lifted in this dialect"
)

// Analyze works out the facts of the shape with the given key, which must come
// from a scan without an obstacle.
func Analyze(d Dialect, key string) *Facts {
	f := &Facts{Dialect: d, Key: key}
	f.Tokens, f.Obstacle = Tokenize(d, key)
	endsInComment := false
	if n := len(f.Tokens); n > 0 && f.Tokens[n-1].Is(";") {
		endsInComment = f.Tokens[n-1].afterStripped
		f.Tokens = f.Tokens[:n-1]
	} else if n > 0 {
		endsInComment = strings.Contains(key[f.Tokens[n-1].end:], commentMarker)
	}
	for _, t := range f.Tokens {
		if t.isLiteral() {
			f.Slots = append(f.Slots, Slot{Class: t.Class, Why: whyPosition})
			f.literalEnds = append(f.literalEnds, int(t.end))
		}
	}
	var kind Kind
	if f.Keyword, kind = Classify(d, strings.ReplaceAll(key, commentMarker, " ")); f.Obstacle == "" && !kind.Preparable() {
		f.Obstacle = Utility
	}
	if f.Obstacle != "" {
		f.keep(whyStatement, func(Slot) bool { return true })
		return f
	}
	f.Complete, f.ColumnsByName = true, true
	w := walker{Facts: f, endsInComment: endsInComment}
	w.statement(0, len(f.Tokens), scope{top: true})
	f.PlainCalls = plainCalls(f.Calls)
	f.readPlaceholders(w.placeholderInName)
	f.restrict(&w)
	return f
}

// restrict withdraws the positions that are safe as such, but not in this statement or dialect.
func (f *Facts) restrict(w *walker) {
	all := func(Slot) bool { return true }
	f.keep(whyForm, func(s Slot) bool { return s.Class == Opaque || s.Position == RowCount && !s.Class.integer() })
	switch {
	case !f.Complete || f.Obstacle != "":
		f.keep(whyStatement, all)
	case f.Dialect == Generic || f.Dialect == MySQL || w.exactOnly:
		f.keep(whyDialect, all)
	case w.indexedBy:
		f.keep(whyIndexedBy, all)
	case slices.ContainsFunc(f.Tokens, func(t Token) bool { return t.Is("CURRENT_QUERY") }):
		f.keep(whyOwnText, all)
	case f.args.fixed:
		f.keep(whyArguments, all)
	case f.Dialect == PostgreSQL && !f.PlainCalls:
		f.keep(whyFunction, func(s Slot) bool { return s.Class == String && s.Position == Predicate })
	}
}

func (f *Facts) keep(why string, match func(Slot) bool) {
	for i, slot := range f.Slots {
		if (slot.Position != Unsafe || why == whyStatement) && match(slot) {
			f.Slots[i] = Slot{Class: slot.Class, Why: why}
		}
	}
}

var plainFunctions = words.Set(`ABS ARRAY_AGG AVG BOOL_AND BOOL_OR BTRIM CAST CEIL CHAR_LENGTH COALESCE CONCAT COUNT
	DATE DATE_PART DATE_TRUNC DENSE_RANK EXTRACT FLOOR GREATEST GROUP_CONCAT IFNULL JSON_AGG JSON_BUILD_OBJECT
	JSONB_AGG JSONB_BUILD_OBJECT LAG LEAD LEAST LENGTH LOWER LTRIM MAX MD5 MIN NOW NULLIF RANK REPLACE ROUND
	ROW_NUMBER RTRIM STRING_AGG SUBSTR SUBSTRING SUM TO_CHAR TRIM UNNEST UPPER`)

func plainCalls(calls []Name) bool {
	for _, call := range calls {
		if len(call.Parts) > 1 || call.Parts[0].Quoted || !plainFunctions[upperASCII(call.Text)] {
			return false
		}
	}
	return true
}

// Names returns every word and quoted name of the statement, keywords included.
func (f *Facts) Names() (names []Part) {
	for _, t := range f.Tokens {
		if t.isName() {
			names = append(names, partOf(t))
		}
	}
	return names
}

// Size estimates the bytes that the facts keep alive.
func (f *Facts) Size() int {
	names := len(f.Tables) + len(f.Calls)
	return int(unsafe.Sizeof(*f)) + 2*len(f.Key) +
		cap(f.Tokens)*int(unsafe.Sizeof(Token{})) +
		cap(f.Slots)*int(unsafe.Sizeof(Slot{})) +
		names*int(unsafe.Sizeof(Table{})+2*unsafe.Sizeof(Part{}))
}
