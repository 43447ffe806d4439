package result

import (
	"cmp"
	"database/sql/driver"
	"math"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A read such as "WHERE expires > $1" has another argument on each call. If that is the
// present time, it is left out of the key, and the result is kept with a window: the
// arguments for which it is the answer. A read such as "WHERE expires > now()" has
// a window too, on the cache's own clock. See [footprint.Expiry], and question.go.

const (
	// nearNow is how far from the clock an argument counts as the present. Any other is
	// likely to come again as it is, among others with which it must not share an entry.
	nearNow = 10 * time.Second
	// quarter divides every zone's offset and every change of it. So within one, a later
	// time is later by any wall clock too. The key says which one it is.
	quarter = 15 * time.Minute
	// rounding allows for a driver or a server that rounds a time.
	rounding = time.Second
	// farOff is more than the difference between any two zones.
	farOff = 48 * time.Hour
)

// moment is the present time, as a call passes it or the server reads it. The zero value is none.
type moment struct {
	kind momentKind
	// tests has a bit for each of the plan's expiries that takes it, and expiry is the first of those.
	tests  uint8
	expiry *footprint.Expiry
	at     int64
	// shape is credited with its hits.
	shape *shape
}

// momentKind says what a moment counts.
type momentKind uint8

const (
	timeArgument   momentKind = iota + 1 // Unix nanoseconds
	numberArgument                       // the argument itself
	serverTime                           // the cache's own clock
)

func (m *moment) has(expiry int) bool { return m.tests>>expiry&1 != 0 }

// lapses reports whether the result's own rows are all that can change it.
func (m *moment) lapses() bool { return m.tests&(m.tests-1) == 0 && m.expiry.Lapses }

// needsQuestion reports whether a result with rows cannot show its window.
func (m *moment) needsQuestion() bool {
	return m.expiry != nil && (!m.lapses() || m.expiry.Output == nil)
}

// findServerTime sets the moment of a call that reads the server's clock, or returns why that cannot be followed.
func (r *read) findServerTime() Reason {
	m, literals := moment{kind: serverTime, at: int64(r.now), shape: r.shape}, r.call.Scanned.Literals
	for i := range r.shape.Bounds {
		words := r.shape.Bounds[i].Words
		if len(words) > 0 && !dialect.SaysNow(literals[words[0].Literal].Text()) {
			continue
		}
		isOdd := slices.ContainsFunc(words, func(w footprint.BoundWord) bool { return !w.Allows(literals[w.Literal].Text()) })
		if isOdd || len(r.plan.Expiries) == 0 || r.plan.Expiries[0].Argument >= 0 {
			return reasonClock
		}
		m.tests, m.expiry = m.tests|1<<i, cmp.Or(m.expiry, &r.plan.Expiries[i])
	}
	switch {
	case m.tests == 0:
		return ""
	case r.conn.busy() != "": // now() stands still in a transaction, so it must be read there
		return reasonInTransaction
	case !r.clockRuns():
		return reasonClock
	}
	r.moment = m
	return ""
}

// mayServeServerTime spares a shape that is asked no questions the storing of results that nobody can be served.
func (r *read) mayServeServerTime() bool {
	if account := &r.shape.questions; !account.isSolvent() {
		e := r.cache.store.Find(r.hash)
		return (e != nil && !e.Window.Excludes(r.moment.at)) || account.allows()
	}
	return true
}

// findMoment also returns what stands for its arguments in the key.
func (r *read) findMoment() (m moment, standIn driver.Value) {
	args := r.call.Args
	for i := 0; i < len(r.plan.Expiries) && len(args) == r.plan.Keys.Arguments; i++ {
		e := &r.plan.Expiries[i]
		switch {
		case e.Argument < 0:
		case standIn == nil:
			if m, standIn = momentOf(args[e.Argument].Value, &e.Column.Key); standIn != nil {
				m.tests, m.expiry, m.shape = 1<<i, e, r.shape
			}
		case args[e.Argument].Value == args[m.expiry.Argument].Value: // whose type can be compared
			m.tests |= 1 << i
		}
	}
	if standIn == nil || !r.hasPlainArguments() {
		return moment{}, nil
	}
	return m, standIn
}

func momentOf(argument driver.Value, key *schema.Key) (_ moment, standIn driver.Value) {
	switch value := argument.(type) {
	case time.Time:
		if key.Times && time.Since(value.Round(0)).Abs() < nearNow {
			return moment{kind: timeArgument, at: value.UnixNano()}, value.Truncate(quarter)
		}
	case int64:
		// Rounding down to a power of two keeps apart those that fit a column and those that do not.
		if step := unixStep(value); step > 0 && (key.Form == schema.IntegerKey || key.Form == schema.DynamicKey) {
			return moment{kind: numberArgument, at: value}, value &^ (step - 1)
		}
	}
	return moment{}, nil
}

// unixStep returns about a quarter of an hour in the unit of a present Unix time, or 0 for any other number.
func unixStep(n int64) int64 {
	const tenDigits = 1e9
	if n < tenDigits {
		return 0
	}
	switch now := time.Now(); {
	case now.Sub(time.Unix(n, 0)).Abs() < nearNow:
		return 1 << 10
	case now.Sub(time.UnixMilli(n)).Abs() < nearNow:
		return 1 << 20
	}
	return 0
}

// rulesOut returns why a stored result may not be the answer at the moment, or "" if it is.
func (m *moment) rulesOut(e *store.Entry) Reason {
	switch w := e.Window; {
	case w == nil:
		return ""
	case !w.Excludes(m.at):
		if m.needsQuestion() {
			m.shape.questions.earn()
		}
		return ""
	case w.Until == w.From && m.kind != serverTime && m.columnIn(e.Header.Names) < 0:
		return reasonNoExpiryColumn
	}
	return reasonTimeChanged
}

// columnIn returns the place of the compared column among a result's names, or -1.
func (m *moment) columnIn(names []string) int {
	if m.expiry == nil || m.needsQuestion() {
		return -1
	}
	return m.expiry.Output.In(names)
}

// firstExpiry finds the first argument at which a row of a result may leave it.
type firstExpiry struct {
	moment
	column int // or -1
	until  int64
	// answered is the server's word for until, or 0.
	answered int64
}

func (l *firstExpiry) begin(names []string) {
	if l.column, l.until = l.columnIn(names), l.at; l.expiry != nil && l.lapses() {
		l.until = math.MaxInt64
	}
}

func (l *firstExpiry) add(row []driver.Value) {
	switch {
	case l.expiry == nil:
	case l.column < 0:
		l.until = l.at
	default:
		l.until = min(l.until, l.leaves(row[l.column]))
	}
}

// leaves returns an argument below which a cell compares as it does at the moment.
func (l *firstExpiry) leaves(cell driver.Value) int64 {
	switch value := cell.(type) {
	case nil:
		return math.MaxInt64
	case int64:
		if l.kind == numberArgument {
			return value
		}
	case time.Time:
		ahead := value.Sub(time.Unix(0, l.at))
		switch {
		case l.kind != timeArgument, ahead > -farOff && ahead <= rounding:
		case ahead.Abs() >= farOff:
			return math.MaxInt64
		case l.expiry.Column.Type == schema.Instant:
			return l.at + int64(ahead-rounding)
		default: // it may have been read in another zone than it is compared in
			return l.at + int64((ahead+rounding)%quarter-2*rounding)
		}
	}
	return l.at
}

func (l *firstExpiry) window() *store.Window {
	switch {
	case l.expiry == nil:
		return nil
	case l.kind == serverTime: // a call that came earlier is still waiting, so this answer falls within it
		return &store.Window{Until: l.answered, IsTime: true}
	case l.answered > l.at:
		return &store.Window{From: l.at, Until: max(l.until, l.answered)}
	case l.answered != 0 && l.until == l.at: // it is known to change at once, which an empty window would not tell
		return &store.Window{From: l.at}
	}
	return &store.Window{From: l.at, Until: l.until}
}
