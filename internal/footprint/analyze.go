package footprint

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// Analyze reads a tree.
func Analyze(tree *syntax.Tree, rules Rules) *Analysis { return analyze(&Analysis{tree: tree}, rules) }

func analyze(s *Analysis, rules Rules) *Analysis {
	tree := s.tree
	isOpaque := func(st *syntax.Statement) bool { return st.Verb == syntax.CallProcedure || st.Into > 0 }
	switch {
	case tree.Flaw != syntax.Sound:
		s.giveUp()
	case tree.Command != nil:
		s.Refuse(NotARead)
		if known := len(tree.Tokens) == 0 || s.readControl(tree.Command.Control) || rules.Command(s, tree); !known {
			s.Tables = nil
			s.MayDoAnything()
		}
	case slices.ContainsFunc(tree.Statements, isOpaque):
		s.Refuse(NotARead)
		s.MayDoAnything()
	default:
		s.readStatement(tree, rules)
	}
	s.mentioned, s.Inert = nil, s.Inert && !s.Anything
	return s
}

// Unreadable describes a script, or a text that could not be scanned.
func Unreadable(text string, rules Rules) *Analysis {
	s := &Analysis{}
	s.giveUp()
	rules.Unreadable(s, text)
	return s
}

// Unresolvable describes a statement whose names cannot be looked up.
func (s *Analysis) Unresolvable() *Analysis {
	return &Analysis{Refusal: SessionState, Control: s.Control, WritesAnywhere: s.Writes || s.Incomplete || len(s.Calls) > 0}
}

func (s *Analysis) readControl(control *syntax.Control) (known bool) {
	switch {
	case control == nil:
		return false
	case control.Action == syntax.Savepoint, control.Action == syntax.RollbackTo:
	case control.Action == syntax.Release:
		s.Ending = Releases
	case !control.Plain:
		return false
	case control.Action == syntax.Begin:
		s.Ending, s.UnlocksTables = Begins, true
	case control.Action == syntax.Commit:
		s.Ending = Commits
	default:
		s.Ending = RollsBack
	}
	s.Inert = true
	return true
}

var clockWords = words.Set("CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP SYSDATE UTC_DATE UTC_TIME UTC_TIMESTAMP")

func (s *Analysis) readStatement(tree *syntax.Tree, rules Rules) {
	locks, hasTarget := false, false
	for _, st := range tree.Statements {
		s.Writes, locks = s.Writes || st.Verb.Writes(), locks || st.Locks
	}
	for _, table := range tree.Tables {
		s.Tables = include(s, s.Tables, TableUse{NameOf(tree.Dialect, tree.Tokens.Name(table.Start)), table.Written})
		hasTarget = hasTarget || table.Written
	}
	s.Writes = s.Writes || (!tree.Complete && tree.Tokens.Has("INSERT", "UPDATE", "DELETE", "MERGE", "REPLACE"))
	s.Incomplete = !tree.Complete || (s.Writes && !hasTarget)
	switch s.Inert = !s.Writes && !locks && !s.Incomplete; {
	case s.Writes:
		s.Refuse(NotARead)
	case locks:
		s.Refuse(LockingRead)
	case s.Incomplete:
		s.Refuse(NotUnderstood)
	}
	if s.Incomplete && !s.Writes && tree.Tokens.Has("INTO") {
		s.MayDoAnything()
	}
	for i, token := range tree.Tokens {
		if clockWords[token.Word] {
			s.readClock(schema.Name{Name: strings.ToLower(token.Word)})
		} else if name := tree.Tokens.Identifier(i).Text; strings.EqualFold(name, "nextval") || strings.EqualFold(name, "currval") {
			s.Refuse(Sequence)
		}
	}
	if rules.Inspect(s, tree); len(s.Tables)+len(s.Calls) == 0 {
		s.Refuse(NoTables) // most likely a check that the database is there
	}
	if s.Refusal == "" {
		s.Lists, s.Switches = findLists(tree), findSwitches(tree)
	}
}
