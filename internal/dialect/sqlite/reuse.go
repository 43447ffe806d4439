package sqlite

import (
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// reuse can be short, because SQLite compiles a statement again by itself when the schema has changed.
type reuse struct {
	dialect.Cautious
	// freshColumns is set for a driver that reads the columns after the first
	// step. Others would report those from before the schema changed.
	freshColumns bool
	// defersKeys is set once defer_foreign_keys has been used.
	defersKeys bool
}

func (r *reuse) Decline(_ *dialect.Call, facts *parameterize.Facts, _ bool) string {
	switch {
	case facts.Star && !r.freshColumns:
		return "star_on_this_driver"
	case facts.Writes && r.defersKeys:
		// The setting is compiled into a statement, and lapses by itself.
		return dialect.ReasonSetting
	}
	return ""
}

func (r *reuse) Effect(statement dialect.Sent) dialect.Effect {
	r.defersKeys = r.defersKeys || (statement.Keyword == "PRAGMA" && statement.Mentions("defer_foreign_keys"))
	if statement.Kind == parameterize.Session || statement.Keyword == "" {
		return dialect.OnConnection
	}
	return dialect.NoEffect
}
