package engine

import (
	"reflect"

	"github.com/cachingsql/cachingsql/parameterize"
)

// postgresRules is for PostgreSQL through a driver that cannot pipeline a guard.
// It keeps only what needs none: statements whose every parameter is typed in
// the text, outside transactions, where a stale one fails without harm.
type postgresRules struct{}

func (postgresRules) lifts(slot parameterize.Slot) bool {
	return slot.Class != parameterize.String && slot.Position != parameterize.Stored
}

func (postgresRules) decline(s *standardSession, call *Call, facts *parameterize.Facts) string {
	switch {
	case s.InTransaction():
		return "transaction_on_this_driver"
	case call.Prepared || facts.Placeholders > 0 || len(call.Args) > 0:
		return "untyped_parameter_on_this_driver"
	}
	return ""
}

func (postgresRules) reject(_ *parameterize.Facts, rewrite *parameterize.Rewrite) string {
	switch {
	case rewrite.InlineClock:
		return ReasonClock
	case rewrite.InlineDated:
		return "date_in_literal_on_this_driver"
	}
	return ""
}

// The error code says too little, and messages are localized. An error with a
// context came from inside a function, when the statement was already running.
func (postgresRules) refusal(err error) *Refusal {
	routine, where := errorField(err, "Routine"), errorField(err, "Where")
	if routine.Kind() != reflect.String || where.Kind() != reflect.String || where.String() != "" {
		return nil
	}
	// Only analysis gives a position, and it would be one in the rewrite.
	position := errorField(err, "Position")
	switch {
	case routine.String() == "RevalidateCachedQuery", position.IsValid() && !position.IsZero():
		return &Refusal{Reason: ReasonStale, Cause: err}
	case routine.String() == "FetchPreparedStatement":
		return &Refusal{Reason: ReasonStale, Scope: ThisConnection, Cause: err}
	}
	return nil
}

func (postgresRules) effect(statement Sent) Effect {
	// A plan does not check again for USAGE on its schemas.
	if sets := PostgresSettings(statement); statement.Keyword == "DO" || sets.Role || sets.Parsing || sets.Planning {
		return OnConnection
	}
	return PostgresEffect(statement)
}

// PostgresEffect is the effect of a statement other than a setting, on any PostgreSQL driver.
func PostgresEffect(statement Sent) Effect {
	switch statement.Keyword {
	case "DISCARD", "LOAD":
		return OnConnection
	case "DEALLOCATE":
		tokens := statement.tokens(parameterize.PostgreSQL)
		if len(tokens) == 0 || tokens[len(tokens)-1].Is("ALL") || statement.Mentions(PostgresNamePrefix) {
			return OnConnection
		}
	}
	if statement.Kind == parameterize.Schema {
		return SchemaEffect(statement)
	}
	return NoEffect
}

// PostgresNamePrefix starts the name of every statement that cachingpg prepares.
const PostgresNamePrefix = "cachingsql_"
