package engine

import (
	"reflect"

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

// mysqlRules caches only what the bare driver would prepare. The text and the
// binary protocol round floats differently, so reads with literals must stay on
// the first, and writes gain next to nothing from the second.
type mysqlRules struct{ unknownRules }

func (mysqlRules) decline(_ *standardSession, call *Call, facts *parameterize.Facts) string {
	switch {
	case !call.Prepared && len(call.Args) > 0:
		return ReasonArguments
	case !call.Prepared:
		return "text_protocol"
	case call.Scan.Kind == parameterize.Call:
		// An error from inside a procedure looks like one from before it ran.
		return string(parameterize.Utility)
	case facts.OrdersByPlaceholder:
		// If its first value is an integer, it stays that column's position for good.
		return "placeholder_in_order_by"
	}
	return ""
}

func (mysqlRules) refusal(err error) *Refusal {
	const (
		unknownStatement  = 1243
		tooManyStatements = 1461
		needsReprepare    = 1615
	)
	number := errorField(err, "Number")
	if number.Kind() != reflect.Uint16 {
		return nil
	}
	switch number.Uint() {
	case tooManyStatements:
		return &Refusal{Reason: "server_statement_limit", Scope: ThisPool, Cause: err}
	case needsReprepare, unknownStatement:
		return &Refusal{Reason: ReasonStale, Cause: err}
	}
	return nil
}

// A statement keeps the database, sql_mode and character set that it was prepared under.
func (mysqlRules) effect(statement Sent) Effect {
	switch statement.Keyword {
	case "SET":
		if !statement.Mentions("sql_mode", "names", "char", "collation", "role", "optimizer", "time_zone", "old_", "div_precision", "/*!", "/*m!") {
			return NoEffect
		}
	case "USE", "EXECUTE", "RESET", "":
	default:
		return NoEffect
	}
	return OnConnection
}
