package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Footprint is a part of a database: some tables, or all.
type Footprint struct {
	Tables []schema.Table
	// Changes narrows a write. A table that has none is changed as a whole.
	Changes []Change
	All     bool
	// Schema stands for definitions and privileges. It implies All.
	Schema bool
	// LacksOldRows is set if a stream could have told more under REPLICA IDENTITY FULL.
	LacksOldRows bool
}

// Reason says why a read's results cannot be cached. docs/reasons.md lists them.
type Reason string

// Reasons that lie in the statement.
const (
	NotARead         Reason = "not_a_read"
	NotUnderstood    Reason = "not_understood"
	LockingRead      Reason = "locking_read"
	VolatileFunction Reason = "volatile_function"
	UserFunction     Reason = "user_function"
	Clock            Reason = "clock"
	SessionState     Reason = "session_state"
	NoTables         Reason = "no_tables"
	Skipped          Reason = "skip_hint"
)

// Reasons that lie in its tables.
const (
	UnknownTable   Reason = "unknown_table"
	TemporaryTable Reason = "temporary_table"
	SystemTable    Reason = "system_table"
	Sequence       Reason = "sequence"
	RowSecurity    Reason = "row_security"
	TableKind      Reason = "table_kind"
	Excluded       Reason = "excluded_table"
	Unwatched      Reason = "unwatched_table"
)

// Rules is a dialect's part in [Analyze].
type Rules interface {
	// Inspect comes after the common pass over a query or a write. It adds the calls, and
	// whatever else on this engine makes an answer vary, or runs code.
	Inspect(s *Analysis, tree *syntax.Tree)
	// Command reads a statement that is neither, nor plain transaction control. It reports
	// false unless it knows all that the statement does.
	Command(s *Analysis, tree *syntax.Tree) (known bool)
	// Unreadable may add to the little that is said of a text without a tree.
	Unreadable(s *Analysis, text string)
	// CodeMayRunDDL reports whether a function that a query calls can change the schema.
	CodeMayRunDDL() bool
}

// Worst is the most that a statement can change whose tables are not known. code is
// nil if that is not known either.
func Worst(rules Rules, code *schema.Code, writes, calls bool) Footprint {
	switch {
	case code == nil:
		return Footprint{All: true, Schema: rules.CodeMayRunDDL()}
	case !writes && !code.ReadsWrite:
		return Footprint{}
	}
	return Footprint{All: true, Schema: code.Reshapes || (calls && code.ReadsWrite && rules.CodeMayRunDDL())}
}

// Worst is the most that the statement can change if its names are not known. code is nil if that is not known either.
func (s *Analysis) Worst(rules Rules, code *schema.Code) Footprint {
	if code != nil && code.OnlyByName != nil && !s.Writes && !s.Incomplete && !s.names(code.OnlyByName) {
		return Footprint{}
	}
	return Worst(rules, code, s.Writes, len(s.Calls) > 0 || s.Incomplete)
}

// names reports whether the statement may call one of some functions.
func (s *Analysis) names(functions map[string]bool) bool {
	mayBeOne := func(name string) bool { return functions[name] || isOdd(syntax.Identifier{Text: name}) }
	return slices.ContainsFunc(s.Calls, func(call schema.Name) bool { return mayBeOne(call.Name) }) ||
		slices.ContainsFunc(s.Mentions, func(m schema.Mention) bool { return m.As <= schema.AsField && mayBeOne(m.Name) })
}
