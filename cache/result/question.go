package result

import (
	"math"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// Where a result does not show when a test against the present next changes, the server is asked that just ahead
// of the query. It answers by its own clock, and only the length of time is taken from it, so the clocks need not agree.
// The read's version is older than the question, so a write that would change the answer invalidates the result.

// drift is the part of a time by which two clocks' rates may differ.
const drift = 1000

// mayAsk reports whether a question would see what the read sees, and its failure would harm no transaction.
func (r *read) mayAsk() bool {
	c := r.conn
	hasLocalSettings := slices.ContainsFunc(c.state.Settings(), func(s connstate.Setting) bool { return s.Local })
	isApart := c.busy() == "" || (c.host.IsHeldBack() && !hasLocalSettings)
	return isApart && c.view.reader.HasTime(r.ctx)
}

// ask returns the moment below which each test is as it is now for all rows, or 0 if that is not known.
func (r *read) ask() (until int64) {
	m, account := &r.moment, &r.shape.questions
	// A driver may turn such a call away, to have it prepared. It then comes again, with another key.
	mayComeAgain := r.conn.proof.isDirect && !account.runsDirectly.Load()
	if mayComeAgain || !r.mayAsk() || !account.allows(r.shape.kind.Typical()) {
		return 0
	}
	q := dialect.Question{Dialect: r.cache.dialect, Literals: r.call.Scanned.Literals, Forms: r.call.Forms}
	if r.hasPlainArguments() {
		q.Args = r.call.Args
	}
	for i := range r.plan.Expiries {
		if m.has(i) && !q.Add(&r.plan.Expiries[i], r.scaleOf(i)) {
			return 0
		}
	}
	text, args := q.Query()
	sent := r.cache.clock.Now()
	rows, err := schema.Query(r.ctx, r.conn.view.reader, 3, text, args...)
	if account.charge(r.cache.clock.Now() - sent); err != nil || len(rows) == 0 {
		return 0
	}
	until = math.MaxInt64
	for _, row := range rows {
		until = min(until, m.until(row, sent))
	}
	return until
}

func (r *read) scaleOf(expiry int) footprint.Scale {
	switch r.moment.kind {
	case serverTime:
		return r.shape.Bounds[expiry].Scale
	case timeArgument:
		return footprint.Times
	}
	return footprint.Numbers
}

// until reads one row of the answer to a [dialect.Question] that was sent at the given time.
func (m *moment) until(row schema.Row, sent time.Duration) int64 {
	const largest = 1 << 53 // that a float holds exactly
	first, bound, wall := float64(largest), number(row[1]), number(row[2])
	if row[0] != "" {
		first = min(first, number(row[0]))
	}
	if m.kind == numberArgument {
		return int64(first)
	}
	if bound <= 0 {
		return 0
	}
	// Past the end of a quarter, a zone may have changed its offset, and an interval of days or months may leap.
	end := quarter.Seconds()
	ahead := min(first-bound, end-math.Mod(bound, end))
	if m.kind == timeArgument {
		// The driver may have rounded the time down by any amount.
		behind := max(0, time.Duration(m.at%int64(quarter))-seconds(math.Mod(bound, end)))
		return m.at + int64(seconds(max(0, ahead))-behind-rounding)
	}
	left := seconds(max(0, min(ahead, end-math.Mod(wall, end))))
	return int64(sent + left - left/drift - rounding)
}

// number returns 0 for anything but a positive number.
func number(text string) float64 {
	if n, err := strconv.ParseFloat(text, 64); err == nil && n > 0 {
		return n
	}
	return 0
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

// questions weighs what a shape's questions cost against the hits that they bring. Concurrent calls may overdraw it, which does no harm.
type questions struct {
	// count and time are debts. A hit pays for one question, and for as long as its query takes.
	count, time atomic.Int64
	// runsDirectly is set once the driver has run a call with arguments that was not prepared.
	runsDirectly atomic.Bool
}

const (
	// A miss with no question pays this part of what a hit does, so that a shape is tried again now and then.
	missesPerTrial = 256
	// No question is asked at these debts. Hits can build up as much credit again.
	maxQuestions    = 32 * missesPerTrial
	maxQuestionTime = int64(2 * time.Second)
)

func (q *questions) isOverdrawn() bool {
	return q.count.Load() >= maxQuestions || q.time.Load() >= maxQuestionTime
}

// allows is for a miss, whose query takes about the given time.
func (q *questions) allows(typical time.Duration) bool {
	if !q.isOverdrawn() {
		return true
	}
	q.pay(1, typical/missesPerTrial)
	return false
}

func (q *questions) charge(took time.Duration) {
	q.count.Add(missesPerTrial)
	q.time.Add(int64(took))
}

// pay writes nothing for a shape that mostly hits.
func (q *questions) pay(count int64, saved time.Duration) {
	if q.count.Load() > -maxQuestions {
		q.count.Add(-count)
	}
	if q.time.Load() > -maxQuestionTime {
		q.time.Add(-int64(saved))
	}
}

// clockCheck is what a connection has found out about a clock that its session can stop.
type clockCheck struct {
	isMade, runs bool
	asOf         connstate.Changes
}

// clockRuns reads the session's clock twice after each change of its settings. No setting shows that it stands still.
func (r *read) clockRuns() bool {
	c, query := r.conn, r.cache.dialect.Clock.Microseconds
	check := &c.proof.clock
	if query == "" {
		return true
	}
	if !check.isMade || check.asOf != c.state.Changes() {
		if !c.view.reader.HasTime(r.ctx) {
			return false
		}
		first, firstErr := schema.Value(r.ctx, c.host, query)
		second, secondErr := schema.Value(r.ctx, c.host, query)
		isMade := firstErr == nil && secondErr == nil
		*check = clockCheck{isMade, isMade && first != second, c.state.Changes()}
	}
	return check.runs
}
