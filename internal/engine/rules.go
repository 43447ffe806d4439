package engine

import (
	"github.com/cachingsql/cachingsql/parameterize"
)

// unknownRules is for a database of which nothing is known: statements are kept
// by exact text, and dropped on any error and after any statement that might
// change what they mean.
type unknownRules struct{}

func (unknownRules) lifts(parameterize.Slot) bool { return true }

func (unknownRules) decline(*standardSession, *Call, *parameterize.Facts) string { return "" }

func (unknownRules) reject(*parameterize.Facts, *parameterize.Rewrite) string { return "" }

func (unknownRules) refusal(error) *Refusal { return nil }

func (unknownRules) effect(statement Sent) Effect {
	if statement.Kind == parameterize.Transaction || statement.Kind == parameterize.Inspect {
		return NoEffect
	}
	return OnConnection
}

// sqliteRules can be short, because SQLite compiles a statement again by itself
// when the schema has changed.
type sqliteRules struct {
	unknownRules
	// freshColumns is set for a driver that reads the columns after the first
	// step. Others would report those from before the schema changed.
	freshColumns bool
}

func (r sqliteRules) decline(s *standardSession, _ *Call, facts *parameterize.Facts) string {
	switch {
	case facts.Star && !r.freshColumns:
		return "star_on_this_driver"
	case facts.Writes && s.defersKeys:
		// The setting is compiled into a statement, and lapses by itself.
		return ReasonSetting
	}
	return ""
}

func (sqliteRules) effect(statement Sent) Effect {
	if statement.Kind == parameterize.Session || statement.Keyword == "" {
		return OnConnection
	}
	return NoEffect
}
