package postgres

import (
	"reflect"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// reuse is for a driver that cannot pipeline a guard.
// It keeps only what needs none: statements whose every parameter is typed in
// the text, outside transactions, where a stale one fails without harm.
type reuse struct{ dialect.Cautious }

func lifts(slot parameterize.Slot) bool {
	return slot.Class != parameterize.String && slot.Position != parameterize.Stored
}

func (reuse) Decline(call *dialect.Call, facts *parameterize.Facts, inTransaction bool) string {
	switch {
	case inTransaction:
		return "transaction_on_this_driver"
	case call.Prepared || facts.Placeholders > 0 || len(call.Args) > 0:
		return "untyped_parameter_on_this_driver"
	}
	return ""
}

func (reuse) Reject(rewrite *parameterize.Rewrite) string {
	switch {
	case rewrite.InlineClock:
		return dialect.ReasonClock
	case rewrite.InlineDated:
		return "date_in_literal_on_this_driver"
	}
	return ""
}

// Refusal goes by the routine, as the error code says too little,
// and messages are localized. An error with a context came from inside a function,
// when the statement was already running.
func (reuse) Refusal(err error) *dialect.Refusal {
	routine, where := dialect.ErrorField(err, "Routine"), dialect.ErrorField(err, "Where")
	if routine.Kind() != reflect.String || where.Kind() != reflect.String || where.String() != "" {
		return nil
	}
	// Only analysis gives a position, and it would be one in the rewrite.
	position := dialect.ErrorField(err, "Position")
	switch {
	case routine.String() == "RevalidateCachedQuery", position.IsValid() && !position.IsZero():
		return &dialect.Refusal{Reason: dialect.ReasonStale, Cause: err}
	case routine.String() == "FetchPreparedStatement":
		return &dialect.Refusal{Reason: dialect.ReasonStale, Scope: dialect.ThisConnection, Cause: err}
	}
	return nil
}

func (reuse) Effect(statement dialect.Sent) dialect.Effect {
	// A plan does not check again for USAGE on its schemas.
	if sets := SettingsOf(statement); statement.Keyword == "DO" || sets.Role || sets.Parsing || sets.Planning {
		return dialect.OnConnection
	}
	return EffectOf(statement)
}

// EffectOf is the effect of a statement other than a setting, on any driver.
func EffectOf(statement dialect.Sent) dialect.Effect {
	switch statement.Keyword {
	case "DISCARD", "LOAD":
		return dialect.OnConnection
	case "DEALLOCATE":
		tokens := statement.Tokens()
		if len(tokens) == 0 || tokens[len(tokens)-1].Is("ALL") || statement.Mentions(NamePrefix) {
			return dialect.OnConnection
		}
	}
	if statement.Kind == parameterize.Schema {
		return dialect.SchemaEffect(statement)
	}
	return dialect.NoEffect
}

// NamePrefix starts the name of every statement that cachingpg prepares.
const NamePrefix = "cachingsql_"
