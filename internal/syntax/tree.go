package syntax

import "unsafe"

// Tree is the syntax of one shape. It is immutable.
type Tree struct {
	Dialect Dialect
	Key     string
	// Tokens leaves out a final semicolon.
	Tokens Tokens
	// Flaw is Sound unless there is nothing but Tokens.
	Flaw Flaw
	// Root is set for a query, a write or a CALL, and Command for any other statement.
	Root    *Statement
	Command *Command
	// Complete is set if Root has no part that could hide a table or a call.
	Complete bool

	// These index Root, in the order of the text.
	Statements []*Statement
	Tables     []*Source // each occurrence of a table or view
	Calls      []*Expr
	Parameters Parameters

	endsInComment bool
	size          int
}

// Span is a half-open range of a tree's tokens.
type Span struct{ Start, End int }

// In returns the tokens of a span.
func (t *Tree) In(s Span) Tokens { return t.Tokens[s.Start:max(s.Start, s.End)] }

// CommentBefore reports whether a stripped comment stands before the token at i,
// which may be the end.
func (t *Tree) CommentBefore(i int) bool {
	return t.Tokens.At(i).afterStripped || (i == len(t.Tokens) && t.endsInComment)
}

// Size estimates the bytes that the tree keeps alive, apart from its key.
func (t *Tree) Size() int {
	return int(unsafe.Sizeof(*t)) + cap(t.Tokens)*int(unsafe.Sizeof(Token{})) + t.size
}

// Verb is the kind of a [Statement].
type Verb uint8

// The verbs.
const (
	Compound Verb = iota // a UNION or its kin, or a statement in parentheses
	Select
	Values
	Table // TABLE t
	Insert
	Update
	Delete
	Merge
	CallProcedure
)

// Writes reports whether a statement with the verb may change rows.
func (v Verb) Writes() bool { return v >= Insert }

// Statement is one level of a query or a write.
type Statement struct {
	Span
	Verb Verb
	// Parent is the statement that it stands in, or nil.
	Parent *Statement
	With   []CommonTable
	// Arms are the parts of a Compound.
	Arms []*Statement

	// Output is the select list, the rows of a Values, or a write's RETURNING.
	Output []Output
	// From holds the sources in order, with a write's targets first.
	From          []*Source
	Where, Having *Expr
	GroupBy       []*Expr
	Windows       []*Expr
	OrderBy       []Ordering
	Limit, Offset *Expr
	Set           []Assignment
	Insertion     *Insertion
	// Other holds what has no place above: DISTINCT ON, a locking clause, FETCH, MERGE's actions, a procedure's call.
	Other []*Expr

	Distinct bool
	Replaces bool // REPLACE, or OR REPLACE
	Locks    bool // FOR UPDATE and its kin
	// Into is the index of the token after INTO, where a SELECT makes a table or sets variables, or 0.
	Into int
}

// CommonTable is one definition after WITH.
type CommonTable struct {
	Name    Identifier
	Renames bool // it has a list of column names
	Query   *Statement
}

// Output is one item of a select list. The span takes in its alias, and the first one's DISTINCT.
type Output struct {
	Span
	// Expr ends in the alias, as a Phrase, if that has no AS.
	Expr *Expr
	// Aliased is set if it ends in AS and one more token.
	Aliased bool
}

// Ordering is one item of ORDER BY. With NULLS FIRST or the like, all of it is a Phrase.
type Ordering struct {
	Expr       *Expr
	Descending bool
}

// Assignment is one item of SET. Value is nil if it has no equals sign.
type Assignment struct{ Target, Value *Expr }

// Insertion is what only an Insert has.
type Insertion struct {
	// Columns is nil if the statement names none.
	Columns []*Expr
	// Rows holds a Group for each row of VALUES. Query is set instead if the rows are a query's.
	Rows    []*Expr
	Query   *Statement
	Upserts []Upsert
}

// Upsert is an ON CONFLICT or ON DUPLICATE KEY clause.
type Upsert struct {
	// Target is all between ON CONFLICT and SET, or nil.
	Target *Expr
	Set    []Assignment
	Where  *Expr
}

// SourceKind is the kind of a [Source].
type SourceKind uint8

// The kinds of source.
const (
	UnknownSource  SourceKind = iota
	TableSource               // a table or view; its name starts the span
	CommonSource              // a name from WITH, or MySQL's DUAL
	QuerySource               // a derived table
	FunctionSource            // a function's rows
	JoinSource                // joins in parentheses
)

// Join says how a source is joined to those before it.
type Join uint8

// The joins.
const (
	Inner Join = iota // also the first source, a comma and a cross join
	Left
	Right
	Full
)

// Source is one occurrence of a table, or of something that stands in for one.
type Source struct {
	// Span leaves out the alias and the join's condition.
	Span
	Kind     SourceKind
	Query    *Statement
	Function *Expr
	Joined   []*Source
	Alias    Identifier

	Join    Join
	Natural bool
	On      *Expr
	Using   []Identifier

	// Written is set for the target of a write. Where that is not certain, as in
	// MySQL's multi-table forms, every candidate has it.
	Written bool
	// Renames is set if the alias has a list of column names.
	Renames bool
	// Decorated is set if it has more than an alias: ONLY, LATERAL, a hint, a partition.
	Decorated bool
	IndexedBy bool
}

// ExprKind is the kind of an [Expr].
type ExprKind uint8

// The kinds of expression. Where nothing else is said, a node has no Args.
const (
	Unknown    ExprKind = iota // a token that may lead to a table
	Phrase                     // Args are operands and symbols in a row, whose meaning is not worked out
	Symbol                     // an operator, punctuation or a reserved word
	Literal                    // a value, or an IN list of values
	Parameter                  // one of the caller's placeholders
	Column                     // a name; in a Phrase it may also be an unreserved keyword or an alias
	Star                       // * or t.*
	TypeName                   // what follows :: or AS
	Call                       // a name, and its arguments as Args
	Group                      // parentheses around the items in Args
	Subquery                   // see Query
	Cast                       // Args are the operand, a TypeName, and any more of the type
	And                        // Args are the terms
	Or                         // Args are the terms
	Not                        // one or more NOTs before the one Arg
	Comparison                 // Args are the two sides; see Tree.Operator
	In                         // Args are the operand and what it is sought in
	Between                    // Args are the operand and the two bounds
	IsNull                     // the one Arg is the operand
)

// Expr is a node of an expression.
type Expr struct {
	Span
	Args  []*Expr
	Query *Statement
	// Source is, for a Column or a Star, the one occurrence that it can belong to. It
	// is nil if only the tables' columns can tell.
	Source *Source
	Kind   ExprKind
	// Negated is set for NOT IN, NOT BETWEEN and IS NOT NULL.
	Negated bool
}

// Token returns an expression's first token.
func (t *Tree) Token(e *Expr) Token { return t.Tokens.At(e.Start) }

// Name returns the name of a Column, a Call or a TypeName.
func (t *Tree) Name(e *Expr) Name { return t.Tokens.Name(e.Start) }

// Operator returns the operator of a Comparison.
func (t *Tree) Operator(e *Expr) string { return t.Tokens.At(e.Args[0].End).Text }
