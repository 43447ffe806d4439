// Package catalog asks a database what the result cache must know: what a name
// refers to, what a write to it reaches, and what a session sees.
//
// It uses database/sql/driver alone, so it works through any driver of a dialect.
// Names go into its queries in hexadecimal, which no setting can misread. Its
// queries must run outside a transaction, on a connection with no open rows.
package catalog

import (
	"context"
	"database/sql/driver"
	"time"
)

// WatchFunction is the one PostgreSQL trigger function that is known to write
// nothing, in whatever schema. Any other makes each write invalidate everything.
const WatchFunction = "cachingsql_notify"

// Querier runs a query on one connection.
type Querier interface {
	Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error)
}

// Catalog holds the queries of one dialect.
type Catalog interface {
	// Session reads the connection's state. It also asks for the named settings, which
	// the server may have without listing them.
	Session(ctx context.Context, q Querier, settings ...string) (Session, error)
	// Databases says what the connection reaches.
	Databases(ctx context.Context, q Querier) ([]Database, error)
	// InTransaction asks whether a transaction is open. It may be called inside one.
	InTransaction(ctx context.Context, q Querier) (bool, error)
	// Code surveys the user-defined code that can run without being called by name.
	Code(ctx context.Context, q Querier, s *Session) (Code, error)
	// Relation describes the table or view that the session means by a name.
	Relation(ctx context.Context, q Querier, s *Session, name Name, m Memory) (Relation, error)
	// Function describes the worst of the functions that a name may call.
	Function(ctx context.Context, q Querier, s *Session, name Name) (Purity, error)
	// Fate reports on a write whose answer another connection has lost.
	Fate(ctx context.Context, q Querier, write LostWrite) (Activity, error)
	// Aside calls lookUp, unless its queries would spoil what the caller can still
	// ask about the COMMIT before it, and leaves no trace of them.
	Aside(ctx context.Context, q Querier, lookUp func())
}

// Name is a name in a statement, folded as the dialect folds it. Schema is empty
// if it is not qualified.
type Name struct {
	Schema, Name string
}

// Table identifies a table in the same way on every connection. Two tables may
// share one, which only invalidates more; see [Relation.Same].
type Table struct {
	Database, Schema, Name string
}

// Session is the state of a connection.
type Session struct {
	Database string
	// Scope is equal for two sessions only if names mean the same to both, unless Private.
	Scope string
	// Settings holds all else that may change an answer.
	Settings string
	// Private is set if the session may have objects that others cannot see.
	Private bool
	// DirtyReads is set if it sees writes before their commit.
	DirtyReads bool
	// Erratic is set if a setting makes answers depend on earlier statements.
	Erratic bool
	// OddEscapes is set if a backslash in a string is not read the dialect's default way.
	OddEscapes bool
	// OddNames is set if a column of a result is named as the query spells it.
	OddNames bool
	// Manual is set if statements do not commit on their own.
	Manual bool
	// Backend is the server's number for the connection.
	Backend int64
	// User is the account that it logged in with.
	User string
	// Extensions names the settings of the extensions that it has loaded.
	Extensions []string

	files       []attached // SQLite's databases, in the order of look-up
	mariaDB     bool
	exactText   bool // text arrives in UTF-8, as it is stored
	exactFloats bool
}

// LostWrite describes a write whose answer never came.
type LostWrite struct {
	// Backend and User are the [Session]'s. Backend is 0 if it is not known.
	Backend int64
	User    string
	// Sent and Lost say how long ago the write was sent, and given up on.
	Sent, Lost time.Duration
}

// fateSlack allows for the time that a write and a question about it spend on the way.
const fateSlack = 250 * time.Millisecond

func (w LostWrite) fate(backendGone, running bool) Activity {
	switch {
	case running:
		return Busy
	case backendGone && w.Backend != 0:
		return Gone
	}
	return Idle
}

// Activity is the state of a [LostWrite].
type Activity uint8

// The activities.
const (
	Idle Activity = iota // or not known
	Busy
	Gone
)

// Code is what user-defined code in a database may do.
type Code struct {
	// Unsurveyed is set if there is too much of it to read. Reshapes and ReadsWrite
	// are then set, and any [Mention] may run some.
	Unsurveyed bool
	// Reshapes is set if a trigger or the like may run DDL or change a setting.
	Reshapes bool
	// ReadsWrite is set if there is a function through which a query could write.
	ReadsWrite bool
	// TypesWrite is set if a domain's default or check may be such a function.
	TypesWrite bool
	// Implicit is the worst of the code that any statement may run: casts, and
	// operators that keywords stand for.
	Implicit Purity
	// Operators and Attributes name the impure operators, and the functions that
	// can be called as if they were columns.
	Operators, Attributes map[string]bool
}

// ReshapedBy reports whether running code of a grade may end in DDL or a changed setting.
// A survey also covers code that nothing is seen to lead to, so it has the last word.
func (c *Code) ReshapedBy(purity Purity) bool {
	least := Writes
	if c.Unsurveyed {
		least = RunsAny
	}
	return purity == Reshapes || (c.Reshapes && purity >= least)
}

// Purity grades a function. Higher is worse.
type Purity uint8

// The grades.
const (
	Pure     Purity = iota // depends on its arguments and the session's settings
	Volatile               // built in and writes no table, but depends on more
	Reads                  // user-defined, and writes nothing
	Writes                 // may write any table
	RunsAny                // may also set off code that was not followed
	Reshapes               // may also run DDL or change a setting
)

// Kind is the kind of a relation.
type Kind uint8

// The kinds.
const (
	Missing Kind = iota
	Plain        // a table or materialized view whose changes all come from statements
	View
	Temporary
	System
	Sequence
	Foreign // a foreign or virtual table, or any other kind
)

// Relation describes a table or view.
type Relation struct {
	Table Table
	// Schema is the name under which the session knows the table's schema.
	Schema string
	// Spelling is the table's name with its case, where Table has lost that.
	Spelling string
	Kind     Kind
	// Definition is a view's query. It is empty if the session may not see it.
	Definition string
	// DefinitionSchema, if set, is where the definition's bare table names belong.
	DefinitionSchema string
	RowSecurity      bool

	// Reads holds the table and each other whose writes may change its rows.
	Reads []Table
	// Writes holds the table and each other that a write to it may change. A table
	// may be left out of either list if the other side's list makes up for it.
	Writes []Table
	// OnRead and OnWrite grade the hidden code that a read and a write run.
	OnRead, OnWrite Purity

	Columns []Column
	// Dates and TimesOfDay name, in upper case, MySQL's columns with a date and of type TIME.
	Dates, TimesOfDay []string
	// PrimaryKey is empty unless it holds for every row that a query returns, with no NULL.
	PrimaryKey []string
	Indexes    []Index
	// Clustered is set if rows are stored in the order of the primary key.
	Clustered bool
}

// Same reports whether two relations of one scope are certain to be the same.
func (rel *Relation) Same(other *Relation) bool {
	return rel.Table == other.Table && rel.Schema == other.Schema && rel.Spelling == other.Spelling
}

// Index describes an index.
type Index struct {
	Columns []string
	// Partial is set if the columns do not say which queries can use the index.
	Partial bool
	// Unordered is set unless a scan gives rows in ascending order of the columns.
	Unordered bool
}

// Column describes a column.
type Column struct {
	Name string
	Type Type
	// Bits is the width of an Integer, if the server refuses wider arguments.
	Bits int
}

// Type says how a column's values compare.
type Type uint8

// The types.
const (
	Other    Type = iota // only the server knows
	Integer              // as int64
	Float                // as float64, NaN apart
	Number               // SQLite: as numbers, where they are numbers
	Text                 // equal if their bytes are, in an unknown order
	Bytewise             // text in the order of its bytes
	Bool
	Instant  // a point in time, to the microsecond
	Calendar // any other date or timestamp; only the server compares it
)
