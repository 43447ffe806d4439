package result

import (
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
)

// A miss may send a query of the cache's own just ahead of the caller's; see learn.go and question.go.
// The read's version is older than both, so a write between them counts against the result.

// mayQueryAhead is false where a failure would fail the caller's transaction, or where the server does not have its settings.
func (r *read) mayQueryAhead() bool {
	c := r.conn
	hasLocal := slices.ContainsFunc(c.state.Settings(), func(s connstate.Setting) bool { return s.Local })
	// A driver may turn such a call away, to have it prepared. It then comes again with another key, and may be a hit.
	mayComeAgain := r.isDirect() && !r.shape.runsDirectly.Load()
	return !c.isOpenOnServer() && !hasLocal && !mayComeAgain && c.view.reader.HasTime(r.ctx)
}

func (r *read) isDirect() bool {
	return r.conn.view.traits.TwoProtocols && !r.call.Prepared && len(r.call.Args) > 0
}

// partsOf returns a time in parts of a shape's typical query.
func partsOf(took, typical time.Duration) int32 {
	return int32(min(oneQuery*took/max(1, typical), maxDebt))
}
