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
	switch routine.String() {
	case "RevalidateCachedQuery":
		return &Refusal{Reason: ReasonStale, Cause: err}
	case "FetchPreparedStatement":
		return &Refusal{Reason: ReasonStale, Scope: ThisConnection, Cause: err}
	}
	return nil
}

func (postgresRules) effect(statement Sent) Effect {
	// A plan does not check again for USAGE on its schemas.
	if statement.Keyword == "DO" || ChangesPostgresRole(statement) {
		return OnConnection
	}
	return PostgresEffect(statement)
}

// isSetting reports whether a PostgreSQL statement sets run-time parameters. The
// wrapper reports a preparable statement only if it calls set_config.
func isSetting(statement Sent) bool {
	return statement.Keyword == "SET" || statement.Keyword == "RESET" || statement.Kind.Preparable()
}

// ChangesPostgresRole reports whether the statement may change the current role.
func ChangesPostgresRole(statement Sent) bool {
	return isSetting(statement) && statement.Mentions("role", "authorization")
}

// PostgresEffect is the effect of a statement on any PostgreSQL driver. Most
// settings have none: the server plans again by itself for search_path and row
// security, and reads the others on each run.
func PostgresEffect(statement Sent) Effect {
	var drops bool
	switch {
	case statement.Kind == parameterize.Schema:
		return SchemaEffect(statement)
	case statement.Keyword == "DISCARD", statement.Keyword == "LOAD":
		drops = true
	case statement.Keyword == "DEALLOCATE":
		tokens := statement.tokens(parameterize.PostgreSQL)
		drops = len(tokens) == 0 || tokens[len(tokens)-1].Is("ALL") || statement.Mentions(PostgresNamePrefix)
	case isSetting(statement):
		drops = statement.Keyword == "RESET" && statement.Mentions(" all") || statement.Mentions(
			"transform_null_equals", "array_nulls", "backslash_quote", "timezone_abbreviations",
			"lc_monetary", "xmloption", "xml option", "client_encoding", "set names", "enable_")
	}
	if drops {
		return OnConnection
	}
	return NoEffect
}

// PostgresNamePrefix starts the name of every statement that cachingpg prepares.
const PostgresNamePrefix = "cachingsql_"
