package dialect

import (
	"context"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Reuse says which prepared statements one connection may use again, through any driver.
// Embed [Cautious] for the defaults.
type Reuse interface {
	// Decline returns why the call must not use a cached statement, or "".
	Decline(call *Call, facts *parameterize.Facts, inTransaction bool) string
	// Reject returns why a rewrite is unsafe to prepare, or "".
	Reject(rewrite *parameterize.Rewrite) string
	// Refusal returns non-nil if err proves that a prepared statement did not run,
	// for a reason that the original text does not share.
	Refusal(err error) *Refusal
	// Effect takes in a statement that was sent, and returns what it may have done to cached
	// statements. For DDL, [SchemaEffect] overrides that.
	Effect(statement Sent) Effect
	// WithTimeLimit returns a query that the server gives up after a time, if there is a way.
	WithTimeLimit(text string, limit time.Duration) string
	// NewHistory returns nil if the server runs a statement the second time as it did the first.
	NewHistory() History
}

// History follows the executions of a statement that the server may treat differently for them.
type History interface {
	// Reusable and Suits are those of [Prepared].
	Reusable(ctx context.Context, q schema.Querier, facts *parameterize.Facts) string
	Suits(call *Call) bool
	// Note comes ahead of each execution.
	Note(call *Call)
	// RunsTriggers reports whether an error may come from a trigger, and so proves nothing.
	RunsTriggers(ctx context.Context, q schema.Querier) bool
}

// Cautious is the [Reuse] for a database of which nothing is known: statements are
// dropped after any statement that might change what they mean.
type Cautious struct{}

// Decline implements [Reuse].
func (Cautious) Decline(*Call, *parameterize.Facts, bool) string { return "" }

// Reject implements [Reuse].
func (Cautious) Reject(*parameterize.Rewrite) string { return "" }

// Refusal implements [Reuse].
func (Cautious) Refusal(error) *Refusal { return nil }

// Effect implements [Reuse].
func (Cautious) Effect(statement Sent) Effect {
	if statement.Kind == parameterize.Transaction || statement.Kind == parameterize.Inspect {
		return NoEffect
	}
	return OnConnection
}

// WithTimeLimit implements [Reuse].
func (Cautious) WithTimeLimit(text string, _ time.Duration) string { return text }

// NewHistory implements [Reuse].
func (Cautious) NewHistory() History { return nil }

// Unknown is the dialect of a driver that is not recognized. It caches statements by exact text.
var Unknown = &Dialect{
	SQL:      parameterize.Generic,
	Lifts:    func(parameterize.Slot) bool { return false },
	NewReuse: func(string, bool) Reuse { return Cautious{} },
	Sessions: PlainSessions{},
}
