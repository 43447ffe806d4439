package result

import "github.com/cachingsql/cachingsql/parameterize"

// Binding stands for a stretch of a session in which names keep their meaning. A
// MySQL statement stays with the database and SQL mode that it was prepared under.
// Only the driver package needs it.
type Binding struct {
	scope string // empty unless the session was read during the stretch
}

// Binding returns the [Call.Binding] of a statement that is prepared now.
func (s *Session) Binding() *Binding { return s.binding }

// note takes in a change to the session.
func (s *Session) note(change sessionChange) {
	s.unread = max(s.unread, change)
	if change == changesScope && s.dialect == parameterize.MySQL {
		s.binding = new(Binding)
	}
}

// boundElsewhere reports whether the statement may mean something else than its text now would.
func (r *request) boundElsewhere() bool {
	b := r.call.Binding
	return b != nil && b != r.binding && (r.unread == changesScope || b.scope != r.state.Scope)
}

// unresolvable returns the shape of a statement whose names cannot be looked up.
func unresolvable(sh *shape) *shape {
	return &shape{refusal: SessionState, control: sh.control, writesAnywhere: sh.writes || sh.incomplete || len(sh.calls) > 0}
}
