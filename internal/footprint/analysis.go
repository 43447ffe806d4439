package footprint

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// Analysis is what a shape tells before the schema is asked. It is immutable once
// [Analyze] has returned it.
type Analysis struct {
	// Refusal is empty for a read that may be cacheable.
	Refusal Reason
	// Anything is set if there is no telling what the statement changes.
	Anything bool
	// Writes is set if it writes rows, even if Tables does not say where.
	Writes bool
	// WritesAnywhere is set if it may write any table, but changes no definition.
	WritesAnywhere bool
	// Incomplete is set if it may use tables and functions that are not listed.
	Incomplete bool
	// Inert is set if its own text neither writes nor locks. The code that it runs still may.
	Inert bool

	Tables   []TableUse
	Calls    []schema.Name
	Mentions []schema.Mention
	// MayRunCode is set if a mention may run a function even where no table is read.
	MayRunCode bool

	// ParsesTimes is set if a string among its values may be read as a time.
	ParsesTimes bool
	Constants   Constants
	// Lists and Switches are set only for a read that may be cacheable.
	Lists    []List
	Switches []Switch
	// Bounds are where such a read compares a column with the server's clock.
	Bounds []Bound
	// MustHoldTimes lists the columns that are cast to a time. As text, they might say 'now'.
	MustHoldTimes []string
	// Operands is set on an engine that gives a time of day today's date.
	Operands *Operands

	Control
	// SetsSettings is set if it has a SET or a call that sets a setting, which the dialect follows by value.
	SetsSettings bool
	// OnlyCalls is set if it does nothing but call one function, once.
	OnlyCalls bool

	boundCalls []schema.Name           // which are not among Calls
	tree       *syntax.Tree            // nil if there is none
	mentioned  map[schema.Mention]bool // while it is being analysed
}

// TableUse is one table that a statement names.
type TableUse struct {
	schema.Name
	Written bool
}

// Operands is what a statement may compute with.
type Operands struct {
	TimeOfDay, Date bool
	// Names is in upper case, and leaves out the columns that are only returned or sorted by.
	Names     map[string]bool
	AnyColumn bool
}

// Control is what a statement does to its session and its transaction.
type Control struct {
	Ending  Ending
	Changes schema.SessionChange
	// SetsNextTransaction is set if it sets up the next transaction, which any query would use up.
	SetsNextTransaction bool
	// NextIsolation is the level that it gives that transaction, if it is certain to.
	NextIsolation              string
	LocksTables, UnlocksTables bool
	// AsksDiagnostics is set if it asks about the statement before it.
	AsksDiagnostics bool
}

// Ending says what a statement does to a transaction, if it succeeds.
type Ending uint8

// The endings. Their order counts.
const (
	Keeps     Ending = iota
	Releases         // commits only a transaction that SAVEPOINT began
	MayEnd           // may commit or roll back, and may begin one
	Begins           // leaves one open, on MySQL after committing the last
	Commits          // leaves none of its writes pending
	RollsBack        // leaves none of its writes pending
)

// NeedsSchema reports whether [Resolve] has anything to add.
func (s *Analysis) NeedsSchema() bool {
	return s.Incomplete || s.MayRunCode || len(s.Tables)+len(s.Calls) > 0
}

// Refuse keeps the first reason that it is given.
func (s *Analysis) Refuse(reason Reason) { s.Refusal = cmp.Or(s.Refusal, reason) }

// MayDoAnything gives the cautious answer to every question about a write.
func (s *Analysis) MayDoAnything() {
	s.Anything, s.Ending, s.Changes = true, MayEnd, schema.ScopeChange
}

// NameOf folds a name. It leaves out the database of one in three parts, which must be the current one.
func NameOf(d syntax.Dialect, name syntax.Name) schema.Name {
	return schema.Name{Schema: name.Qualifier().Folded(d), Name: name.Last().Folded(d)}
}

// clockFunctions are refused by the catalog too. They are here to give the better reason.
var clockFunctions = words.Set("CLOCK_TIMESTAMP CURDATE CURTIME NOW STATEMENT_TIMESTAMP TIMEOFDAY TRANSACTION_TIMESTAMP UNIX_TIMESTAMP")

// inertFunctions vary, but unlike other volatile ones are known to take no lock.
var inertFunctions = words.Set("CURRENT_SETTING GEN_RANDOM_UUID RAND RANDOM UUID VERSION")

func isInertFunction(name schema.Name) bool {
	word := strings.ToUpper(name.Name)
	return clockFunctions[word] || inertFunctions[word]
}

// AddCall adds a function for the catalog to grade.
func (s *Analysis) AddCall(name schema.Name) {
	if word := strings.ToUpper(name.Name); clockFunctions[word] || clockWords[word] {
		if s.readClock(name); s.Bounds != nil {
			// Until there is a plan, this shows that the statement may call an application's function of that name.
			s.AddMention(schema.Mention{As: schema.AsAttribute, Name: name.Name})
			return
		}
	}
	s.Calls = include(s, s.Calls, name)
}

// readClock takes in a function that reads the clock. If there are bounds, it is in one.
func (s *Analysis) readClock(name schema.Name) {
	if s.Bounds == nil {
		s.Refuse(Clock)
	} else {
		s.boundCalls = include(s, s.boundCalls, name)
	}
}

// AddMention adds something else that may run a function.
func (s *Analysis) AddMention(m schema.Mention) {
	switch {
	case s.mentioned[m]:
	case len(s.Mentions) == maxMentions:
		s.giveUp()
	default:
		if s.mentioned == nil {
			s.mentioned = map[schema.Mention]bool{}
		}
		// The catalog's answer outlives the statement, and must not keep its text.
		m.Schema, m.Name = strings.Clone(m.Schema), strings.Clone(m.Name)
		s.mentioned[m], s.Mentions = true, append(s.Mentions, m)
		s.MayRunCode = s.MayRunCode || m.As == schema.AsOperator || m.As == schema.AsField
	}
}

// RequireTimes adds to MustHoldTimes.
func (s *Analysis) RequireTimes(column string) {
	s.MustHoldTimes = include(s, s.MustHoldTimes, column)
}

// AddWritten adds the tables that a command writes, and reports whether the parser knew them.
func (s *Analysis) AddWritten(tree *syntax.Tree) bool {
	s.Writes = true
	for _, name := range tree.Command.Written {
		s.Tables = append(s.Tables, TableUse{NameOf(tree.Dialect, name), true})
	}
	return len(s.Tables) > 0
}

// WritesTableLike reports whether a written table's name has a prefix. That is how
// to tell the catalog's own tables in a transaction, where there is no asking it.
func (s *Analysis) WritesTableLike(prefix string) bool {
	return slices.ContainsFunc(s.Tables, func(t TableUse) bool { return t.Written && strings.HasPrefix(t.Name.Name, prefix) })
}

// These bound a statement's lists, and so the time to make them.
const (
	maxNames    = 512
	maxMentions = 4096
)

func include[T comparable](s *Analysis, list []T, item T) []T {
	switch {
	case slices.Contains(list, item):
	case len(list) == maxNames:
		s.giveUp()
	default:
		return append(list, item)
	}
	return list
}

func (s *Analysis) giveUp() {
	s.Refuse(NotUnderstood)
	s.MayDoAnything()
}
