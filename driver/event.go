package driver

import (
	"context"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Status says how one tier dealt with a call. It is empty if the tier is off, or
// the call did not reach it.
type Status string

// The statuses.
const (
	Hit      Status = "hit"
	Miss     Status = "miss"   // it could have been a hit
	Bypassed Status = "bypass" // it could not
)

// Outcome is what one tier did with a call.
type Outcome struct {
	Status Status
	// Reason is one of a small, fixed set of words. It is empty for a plain hit.
	Reason string
}

type outcome struct {
	statement, result Outcome
	saved, spent      time.Duration // by the result cache

	exec, lifted, prepared, retried, invalidated, planGivenUp, verified bool
}

// Event describes a finished Query, Exec, Begin, Commit or Rollback, or a failed
// Prepare. A Query finishes when its rows are closed.
type Event struct {
	Start    time.Time
	Duration time.Duration
	// Statement and Result are the outcomes of the two tiers.
	Statement, Result Outcome
	// Lifted is set if the call ran with literals as parameters.
	Lifted bool
	// Prepared is set if a statement was prepared for it.
	Prepared bool
	// Retried is set if a cached statement was refused before it ran, and the
	// original text ran in its place.
	Retried bool
	// Invalidated is set if it invalidated cached results.
	Invalidated bool
	// PlanFallback is set if it made its statement go back to planning each value.
	PlanFallback bool
	// Verified is set if the result cache had a hit, but the caller got the database's answer,
	// under cache_results=shadow or cache_verify.
	Verified bool
	// Mismatch is set if the call has shown a cached result to be wrong. Under cache_watch, a verdict
	// waits some seconds for word of a write, so it may be about an earlier call.
	Mismatch *Mismatch
	// Err is the caller's error. Its message may quote values.
	Err error

	dialect parameterize.Dialect
	text    string
	shape   *shape
}

// Description is a statement without its values and comments.
type Description struct {
	// ShapeID is the same for all texts of a shape, in every process. It is empty
	// for a text that can have no shape.
	ShapeID string
	// Text has ? for each literal. Where it is not certain what is a literal, it
	// is the first keyword alone.
	Text string
	// Summary is the first keyword and the tables, as in "SELECT orders users".
	Summary string
	// Operation is the first keyword in upper case, or empty if that is unknown.
	Operation string
}

// Describe returns the call's statement. It is free for a cached shape, and
// analyses the text otherwise.
func (e Event) Describe() Description {
	if e.shape != nil {
		return describeShape(e.shape)
	}
	var scan parameterize.Scanned
	scan.Scan(e.dialect, e.text)
	return describeText(&scan)
}

// Operation returns Describe().Operation, and is always cheap.
func (e Event) Operation() string {
	keyword, _ := parameterize.Classify(e.dialect, e.text)
	return keyword
}

// ErrorCode returns the database's code for Err, such as a SQLSTATE, or "".
func (e Event) ErrorCode() string { return dialect.ErrorCode(e.Err) }

func describeShape(s *shape) Description {
	labels := s.Labels()
	return Description{ShapeID: labels.ID, Text: labels.Redacted, Summary: labels.Summary, Operation: s.Facts.Keyword}
}

func describeText(scan *parameterize.Scanned) Description {
	d := Description{Text: scan.Redacted(), Summary: scan.Keyword, Operation: scan.Keyword}
	if obstacle(scan) == "" && !scan.EscapedQuote {
		d.ShapeID = cache.ShapeID(scan.Key)
		d.Summary = parameterize.Analyze(scan.Dialect, string(scan.Key)).Summary()
	}
	return d
}

// Observer is told of each call, with the caller's context, on the goroutine that
// finished it. It must be quick, and must not use the pool's database.
type Observer func(ctx context.Context, event Event)

type observation struct{ observer Observer }

// Observe adds an observer, until stop is called. Calls under way at that moment
// may still reach it.
func (p *Pool) Observe(observer Observer) (stop func()) {
	added := &observation{observer}
	p.editObservers(func(all []*observation) []*observation { return append(all, added) })
	return func() {
		p.editObservers(func(all []*observation) []*observation {
			return slices.DeleteFunc(all, func(o *observation) bool { return o == added })
		})
	}
}

func (p *Pool) editObservers(edit func([]*observation) []*observation) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var all []*observation
	if old := p.observers.Load(); old != nil {
		all = slices.Clone(*old)
	}
	if all = edit(all); len(all) == 0 {
		p.observers.Store(nil)
	} else {
		p.observers.Store(&all)
	}
}

func (p *Pool) emit(r *record, took time.Duration, err error) {
	observers := p.observers.Load()
	if observers == nil {
		return
	}
	o := &r.outcome
	event := Event{
		Start: time.Now().Add(-took), Duration: took, Statement: o.statement, Result: o.result, Err: err,
		Lifted: o.lifted, Prepared: o.prepared, Retried: o.retried, Invalidated: o.invalidated, PlanFallback: o.planGivenUp,
		dialect: p.dialect, text: r.text, shape: r.shape, Verified: o.verified,
	}
	if o.result.Status != "" {
		if m := r.conn.results.TakeMismatch(); m != nil {
			event.Mismatch = new(exportMismatch(m))
		}
	}
	for _, observation := range *observers {
		observation.observer(r.ctx, event)
	}
}
