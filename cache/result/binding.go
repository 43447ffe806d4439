package result

import (
	"slices"

	"github.com/cachingsql/cachingsql/parameterize"
)

// Binding stands for a stretch of a session in which a text keeps its meaning. A
// prepared statement stays with its database and SQL mode on MySQL, and with the
// settings that its strings were read under on PostgreSQL. Only the driver package needs it.
type Binding struct {
	scope, settings string // empty unless the session was read during the stretch
}

// Binding returns the [Call.Binding] of a statement that is prepared now.
func (s *Session) Binding() *Binding { return s.binding }

// note takes in a change to the session.
func (s *Session) note(change sessionChange) {
	s.unread = max(s.unread, change)
	if change == changesScope && s.dialect == parameterize.MySQL ||
		change != changesNothing && s.dialect == parameterize.PostgreSQL {
		s.binding = new(Binding)
	}
}

// boundElsewhere reports whether a MySQL statement may mean something else than its text now would.
func (r *request) boundElsewhere() bool {
	b := r.call.Binding
	return b != nil && b != r.binding && r.dialect == parameterize.MySQL &&
		(r.unread == changesScope || b.scope != r.state.Scope)
}

// holdsOldStrings reports whether a PostgreSQL statement may have read a string under other settings.
func (r *request) holdsOldStrings() bool {
	b := r.call.Binding
	return b != nil && b != r.binding && r.dialect == parameterize.PostgreSQL && b.settings != r.state.Settings &&
		slices.ContainsFunc(r.call.Scanned.Literals, func(l parameterize.Literal) bool {
			return l.Class == parameterize.String || l.Class == parameterize.Opaque || l.Items != nil
		})
}

// unresolvable returns the shape of a statement whose names cannot be looked up.
func unresolvable(sh *shape) *shape {
	return &shape{refusal: reasonSessionState, control: sh.control, writesAnywhere: sh.writes || sh.incomplete || len(sh.calls) > 0}
}
