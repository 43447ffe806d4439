package parameterize

import (
	"slices"
	"strings"
	"unsafe"

	"github.com/cachingsql/cachingsql/internal/syntax"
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

	tree *syntax.Tree
	// fixedArguments is set if no parameter may be added to the caller's own.
	fixedArguments bool
	// leaders is nil, or has an entry for each slot; see Leader.
	leaders  []int32
	paddings []padding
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

// Folded returns the identifier in the form under which the dialect compares it.
// MySQL's table names are left alone: whether their case counts is a server setting.
func (p Part) Folded(d Dialect) string { return syntax.Identifier(p).Folded(d.lexical()) }

// Table is one mention of a table or view.
type Table struct {
	Name
	// Written is set for the target of a write. Where the target is not certain,
	// as in MySQL's multi-table forms, every candidate has it.
	Written bool
}

var flawObstacles = map[syntax.Flaw]Obstacle{syntax.Malformed: Malformed, syntax.TooDeep: TooDeep}

// Analyze works out the facts of the shape with the given key, which must come
// from a scan without an obstacle.
func Analyze(d Dialect, key string) *Facts {
	tree := syntax.Parse(d.lexical(), key)
	f := &Facts{Dialect: d, Key: key, Tokens: exportTokens(tree.Tokens), Obstacle: flawObstacles[tree.Flaw], tree: tree}
	f.Keyword, _ = Classify(d, strings.ReplaceAll(key, syntax.CommentMarker, " "))
	if tree.Root != nil {
		f.describe()
	} else if f.Obstacle == "" {
		f.Obstacle = Utility
	}
	f.findSlots()
	return f
}

// describe sums up the tree of a query or a write.
func (f *Facts) describe() {
	tree := f.tree
	for _, source := range tree.Tables {
		f.Tables = append(f.Tables, Table{Name: f.nameAt(source.Start), Written: source.Written})
	}
	for _, call := range tree.Calls {
		f.Calls = append(f.Calls, f.nameAt(call.Start))
	}
	f.Complete, f.PlainCalls, f.Placeholders = tree.Complete, plainCalls(f.Calls), len(tree.Parameters.Uses)
	f.ReturnsRows, f.ColumnsByName = returnsRows(tree.Root), usesColumnsByName(tree)
	isPlaceholder := func(t syntax.Token) bool { return t.Type == syntax.Placeholder }
	for _, s := range tree.Statements {
		f.Writes, f.Locks = f.Writes || s.Verb.Writes() || s.Into > 0, f.Locks || s.Locks
		wholeTable := s.Verb == syntax.Table && !tree.Tokens.At(s.Start-1).Is("IN")
		f.Star = f.Star || wholeTable || slices.ContainsFunc(s.Output, func(o syntax.Output) bool { return tree.Tokens.At(o.End - 1).Is("*") })
		for place, e := range s.Exprs {
			f.OrdersByPlaceholder = f.OrdersByPlaceholder || (place == syntax.InOrdering && slices.ContainsFunc(tree.In(e.Span), isPlaceholder))
		}
		if s.Into > 0 {
			f.Obstacle = Utility // it makes a table, or sets variables
		}
	}
}

func (f *Facts) nameAt(token int) Name {
	name := Name{Text: f.tree.Tokens.Spelling(token)}
	for _, id := range f.tree.Tokens.Name(token) {
		name.Parts = append(name.Parts, Part(id))
	}
	return name
}

func returnsRows(s *syntax.Statement) bool {
	switch s.Verb {
	case syntax.Compound:
		return slices.ContainsFunc(s.Arms, returnsRows)
	case syntax.Table, syntax.CallProcedure:
		return true
	}
	return len(s.Output) > 0
}

func usesColumnsByName(tree *syntax.Tree) bool {
	root, levels := tree.Root, 1
	if insertion := root.Insertion; insertion != nil && insertion.Columns == nil {
		return false
	} else if insertion != nil && insertion.Query != nil {
		levels++
	}
	if len(tree.Statements) != levels || root.Verb == syntax.Merge {
		return false
	}
	for _, s := range tree.Statements {
		for source := range s.Sources {
			if source.Renames {
				return false
			}
		}
	}
	for e := range tree.Nodes {
		// ROW(t.*) = ROW($1, $2) types the parameters by position.
		inParentheses := e.Kind == syntax.Group || e.Kind == syntax.Call
		if inParentheses && tree.Tokens.At(e.End-2).Is("*") && !tree.Tokens.At(e.End-3).Is("(") {
			return false
		}
	}
	return true
}

var plainFunctions = words.Set(`ABS ARRAY_AGG AVG BOOL_AND BOOL_OR BTRIM CAST CEIL CHAR_LENGTH COALESCE CONCAT COUNT
	DATE DATE_PART DATE_TRUNC DENSE_RANK EXTRACT FLOOR GREATEST GROUP_CONCAT IFNULL JSON_AGG JSON_BUILD_OBJECT
	JSONB_AGG JSONB_BUILD_OBJECT LAG LEAD LEAST LENGTH LOWER LTRIM MAX MD5 MIN NOW NULLIF RANK REPLACE ROUND
	ROW_NUMBER RTRIM STRING_AGG SUBSTR SUBSTRING SUM TO_CHAR TRIM UNNEST UPPER`)

func plainCalls(calls []Name) bool {
	for _, call := range calls {
		if len(call.Parts) > 1 || call.Parts[0].Quoted || !plainFunctions[syntax.UpperASCII(call.Text)] {
			return false
		}
	}
	return true
}

// Size estimates the bytes that the facts keep alive.
func (f *Facts) Size() int {
	names := len(f.Tables) + len(f.Calls)
	return int(unsafe.Sizeof(*f)) + 2*len(f.Key) +
		f.tree.Size() +
		cap(f.Slots)*int(unsafe.Sizeof(Slot{})) +
		4*cap(f.leaders) + cap(f.paddings)*int(unsafe.Sizeof(padding{})) +
		names*int(unsafe.Sizeof(Table{})+2*unsafe.Sizeof(Part{}))
}
