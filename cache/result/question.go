package result

import (
	"math"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// Where a result does not show when a test against the present next changes, the server is asked that just ahead
// of the query. It answers by its own clock, and only the length of time is taken from it, so the clocks need not agree.

// drift is the part of a time by which two clocks' rates may differ.
const drift = 1000

// questions is a shape's record.
type questions struct {
	payoff
	asked atomic.Uint64
}

// freeQuestions are asked for a shape before any has to bring a hit.
const freeQuestions = 32

// charge counts a question for one query at least, since its result was stored for nothing if no hit follows.
func (q *questions) charge(took, typical time.Duration) {
	if q.asked.Add(1) > freeQuestions {
		q.spend(max(oneQuery, partsOf(took, typical)))
	}
}

// ask returns the moment below which each test is as it is now for all rows, or 0 if that is not known.
func (r *read) ask() (until int64) {
	m, account := &r.moment, &r.shape.questions
	if !r.mayQueryAhead() || !account.allows() {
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
	if account.charge(r.cache.clock.Now()-sent, r.shape.kind.Typical()); err != nil || len(rows) == 0 {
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

// openAwaited opens the result of a fill that the call has waited for. A write may have overtaken that, which
// does no harm unless it came after the question, and the call has another time than the one that was asked about.
func (r *read) openAwaited(e *store.Entry) *storedRows {
	isForAnotherTime := r.moment.needsQuestion() && r.moment.kind != serverTime && e.Window != nil && r.moment.at != e.Window.From
	if isForAnotherTime && r.fresh(r.plan.Keys.Own(e.Values), e.Version, e.Asked, e.Stamp) != "" {
		return nil
	}
	rows, _ := r.openStored(e)
	return rows
}

// number returns 0 for anything but a positive number.
func number(text string) float64 {
	if n, err := strconv.ParseFloat(text, 64); err == nil && n > 0 {
		return n
	}
	return 0
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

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
