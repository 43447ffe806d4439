package result

import (
	"bytes"
	"cmp"
	"database/sql/driver"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	// maxKeptBuffer is the most memory that a session keeps between calls, for each purpose.
	maxKeptBuffer = 8 << 10
	// maxDerivations bounds the wider results that one miss reads.
	maxDerivations = 2
)

// read is a request that may use the cache.
type read struct {
	*request
	hash   uint64
	maxAge time.Duration
	// version, stamp and standing were taken before anything was looked up or sent.
	version  uint64
	stamp    Stamp
	standing freshness.Standing
	// textStart is where the key goes on after the profile's id.
	textStart int
	// isBound is set if connection.bound is this call's.
	isBound bool
	moment  moment
}

// answer serves the call, or runs it.
func (r *request) answer(run Runner) (driver.Rows, Outcome, error) {
	if r.refusal != "" {
		return r.bypass(run, r.refusal)
	}
	rd := read{request: r}
	defer rd.tidy()
	if reason := rd.enter(); reason != "" {
		return r.bypass(run, reason)
	}
	rows, reason := rd.find()
	if rows == nil {
		rows, reason = rd.findAgain(reason)
	}
	switch {
	case rows != nil:
		r.shape.noteHit()
		return rows, Outcome{Status: Hit}, nil
	case reason.isNote(), reason == reasonWriteInProgress:
		return r.bypass(run, reason)
	case rd.literalsSayNow(): // never stored, so never found
		return r.bypass(run, reasonClock)
	}
	return rd.miss(run, reason)
}

func (r *read) literalsSayNow() bool {
	return r.shape.ParsesTimes && dialect.LiteralsReadClock(r.call.Scanned.Literals, r.plan.plainTexts.Literals, r.shape.Constants.Fixed)
}

func (r *read) tidy() {
	if cap(r.key) > maxKeptBuffer {
		r.key = nil
	}
	if r.plan != nil && r.plan.wider != nil {
		r.bound.Forget()
	}
}

// enter makes the key and notes the versions, or returns why the cache cannot be used.
func (r *read) enter() Reason {
	c := r.cache
	if reason := r.makeKey(); reason != "" {
		return reason
	}
	if c.opts.Shared != nil {
		if reason := r.askShared(); reason != "" {
			return reason
		}
	}
	// In this order: a change of schema that the version includes is then noticed.
	if r.version = c.changes.Version(); !r.view.KnowsScope() {
		return reasonNoCatalog
	}
	if r.maxAge = c.opts.TTL; r.hint.MaxAge > 0 {
		r.maxAge = min(r.hint.MaxAge, MaxTTL)
	}
	return ""
}

// protocol tells apart the calls for which the driver may give other Go values.
func (r *request) protocol() (protocol uint64) {
	if !r.view.traits.TwoProtocols && !r.preparedDiffers() {
		return 0
	}
	if r.call.Prepared {
		protocol |= 1
	}
	if len(r.call.Args) > 0 {
		protocol |= 2
	}
	return protocol
}

// withoutTrace cuts off a final block comment, where tracers put theirs, if the
// scan has stripped it.
func withoutTrace(text string, scanned *parameterize.Scanned) string {
	if !scanned.StripComments {
		return text
	}
	body, closed := strings.CutSuffix(strings.TrimSuffix(text, ";"), "*/")
	start := strings.LastIndex(body, "/*")
	if !closed || start < 0 || bytes.HasSuffix(bytes.TrimSuffix(scanned.Key, []byte(";")), []byte("*/")) {
		return text
	}
	// The text may end in a line comment that only looks like the end of a block.
	if comment := body[start:]; strings.Contains(comment, "--") || strings.Contains(comment, "#") {
		return text
	}
	return text[:start]
}

func (r *read) makeKey() Reason {
	key := binary.AppendUvarint(r.key[:0], r.view.profile.id)
	r.textStart = len(key)
	if !r.shape.namedByComment {
		r.text = withoutTrace(r.text, r.call.Scanned)
	}
	args := r.call.Args
	if len(r.plan.expiries) > 0 {
		var standIn driver.Value
		if r.moment, standIn = r.findMoment(); standIn != nil {
			args = slices.Clone(args)
			args[r.moment.expiry.Argument].Value = standIn
		}
	}
	key = binary.AppendUvarint(append(key, byte(r.protocol())|byte(r.moment.number)<<2), uint64(len(r.text)))
	arguments := codec.Arguments{Monotonic: r.view.traits.TimesAsText, Forms: r.call.Forms}
	if r.shape.ParsesTimes {
		arguments.Suspect, arguments.Trusted = dialect.SaysNow, uint64(r.plan.plainTexts.Arguments(len(r.call.Args)))
	}
	var verdict codec.Verdict
	r.key, verdict = arguments.Append(append(key, r.text...), args)
	switch {
	case verdict == codec.Inexact:
		return reasonBadArgument
	case verdict == codec.Suspect:
		return reasonClock
	case len(r.key) >= r.cache.store.Limit():
		return reasonTooLarge
	}
	r.hash = xxh3.Hash(r.key)
	return ""
}

// fresh returns why a result that was asked for at the given times will not do, if it will not.
func (r *read) fresh(values footprint.Values, version uint64, asked time.Duration, stamp string) Reason {
	switch state := r.cache.changes.Check(&r.plan.reads, values, version); {
	case state == freshness.Stale || !r.standing.Admits(stamp):
		return reasonInvalidated
	case state == freshness.HeldBack:
		return reasonWriteInProgress
	case r.now-asked > r.maxAge:
		return reasonExpired
	}
	return ""
}

// find returns the rows that are stored for this very call, or why there are none.
func (r *read) find() (*storedRows, Reason) {
	e := r.cache.store.Find(r.hash)
	switch {
	case r.hint.Refresh:
		return nil, reasonRefreshed
	case e == nil:
		return nil, reasonAbsent
	case e.Header == nil:
		return nil, cmp.Or(r.noted(e), reasonAbsent)
	}
	rightAt := e.RightAt()
	if reason := r.fresh(r.plan.keys.Own(e.Values), rightAt, e.Asked, e.Stamp); reason != "" {
		return nil, reason
	}
	rows, reason := r.openStored(e)
	if rows != nil && r.version > rightAt {
		e.Confirmed.Store(r.version) // the next hit need not look at these writes again
	}
	return rows, reason
}

// findAgain follows a find that has failed. It sees whether a write under way makes a fill
// useless, and if so, whether that is a lost one which has ended.
func (r *read) findAgain(reason Reason) (*storedRows, Reason) {
	r.proof.bind(r)
	changes := r.cache.changes
	blocked := func() bool { return reason == reasonWriteInProgress || changes.Blocked(&r.plan.reads, r.proof.call) }
	if !blocked() {
		return nil, reason
	}
	if !changes.HasLost() {
		return nil, reasonWriteInProgress
	}
	r.pollLostWrites(r.ctx, r.now)
	if reason = r.enter(); reason != "" {
		return nil, reasonWriteInProgress
	}
	var rows *storedRows
	if rows, reason = r.find(); rows == nil && blocked() {
		return nil, reasonWriteInProgress
	}
	return rows, reason
}

// noted returns why an earlier fill was given up, if the entry says so. Writes to
// the tables do not lift that: each new attempt would push other results out.
func (r *read) noted(e *store.Entry) Reason {
	if e != nil && e.Header == nil && r.cache.changes.Current(&freshness.Set{}, e.Version) && r.now-e.Asked < r.cache.schema.MaxAge() {
		return notes[e.Note]
	}
	return ""
}

func (r *read) openStored(e *store.Entry) (*storedRows, Reason) {
	if !r.moment.within(e.Window) {
		return nil, reasonExpired
	}
	rows := r.newStoredRows(e.Header)
	if !r.cache.store.Read(&rows.body, e, r.key) {
		return nil, reasonEvicted
	}
	rows.begin()
	return rows, ""
}

// miss tries the other ways to the result, and last the database.
func (r *read) miss(run Runner, reason Reason) (driver.Rows, Outcome, error) {
	r.isBound = r.plan.wider != nil && !r.view.Session.OddNames && r.moment.expiry == nil &&
		r.bound.Bind(r.plan.wider, r.view.profile.id<<2|r.protocol(), r.call.Scanned, r.call.Args, r.call.Forms)
	if r.isBound && !r.hint.Refresh {
		if rows := r.derive(); rows != nil {
			return rows, Outcome{Status: WiderHit}, nil
		}
	}

	// Whether other processes repeat it cannot be told from here.
	if reason == reasonAbsent && !r.shares() && !r.worthStoring() {
		live, outcome, err := r.bypass(run, reasonNotRepeated)
		outcome.Status = Miss
		return live, outcome, err
	}

	f, entry := r.cache.flights.join(r)
	if entry != nil {
		if rows, _ := r.openStored(entry); rows != nil {
			return rows, Outcome{Status: SharedFill}, nil
		}
	}
	// A fill may have ended since the first look.
	rows, latest := r.find()
	status := Hit
	if latest.isNote() {
		r.cache.flights.leave(f, landed, nil)
		return r.bypass(run, latest)
	}
	if rows == nil {
		rows, status = r.fetch(), RemoteHit
	}
	if rows != nil {
		r.cache.flights.leave(f, landed, nil)
		return rows, Outcome{Status: status}, nil
	}

	r.fill.begin(r, f)
	live, outcome, err := r.run(run, true)
	outcome.Status, outcome.Reason = Miss, reason
	return live, outcome, err
}

func (r *request) bypass(run Runner, reason Reason) (driver.Rows, Outcome, error) {
	rows, outcome, err := r.run(run, false)
	outcome.Reason = reason
	return rows, outcome, err
}

// run sends the call to the database.
func (r *request) run(run Runner, filling bool) (_ driver.Rows, outcome Outcome, err error) {
	if err := r.interruption(); err != nil {
		if filling {
			r.fill.abandon("")
		}
		return nil, outcome, err
	}
	st := r.start()
	var inner driver.Rows
	err = errPanicked
	defer func() {
		if err == nil {
			return
		}
		if filling && errors.Is(err, driver.ErrSkip) {
			r.fill.drop(landed)
		} else if filling {
			r.fill.abandon("")
		}
		outcome.Invalidated = r.finish(&st, err)
	}()
	if inner, err = run.Query(r.ctx); err != nil {
		return nil, outcome, err
	}
	outcome.Invalidated = st.counted && !r.writes.running.Empty()
	return r.watch(inner, st, filling), outcome, nil
}

// derive answers the call from a wider result, and stores the answer.
func (r *read) derive() *storedRows {
	c := r.cache
	tries := 0
	for source := range c.sources.Candidates(&r.bound) {
		e := c.store.Find(source.Hash)
		if e == nil || e.ID() != source.ID {
			continue
		}
		// The answer is what this query would have given then. So it is this query's footprint that counts.
		rightAt := e.RightAt()
		if !r.standing.Admits(e.Stamp) || r.now-e.Asked > r.maxAge || !c.changes.MayBeFresh(&r.plan.reads, r.proof.call, rightAt) {
			continue
		}
		derivation := r.bound.Derive(source, e.Header, e.Size())
		if derivation == nil {
			continue
		}
		if answer, ok := r.runDerivation(derivation, e); ok {
			if r.proof.addBody(answer.Header, answer.Body); r.fresh(r.proof.values(), rightAt, e.Asked, e.Stamp) == "" {
				// It is as old as its source.
				r.keep(answer.Header, answer.Body, answer.Rows, max(r.version, rightAt), e.Asked, nil)
				return rowsOf(answer.Header, answer.Body)
			}
		}
		if tries++; tries == maxDerivations {
			break
		}
	}
	return nil
}

func (r *read) runDerivation(d *wider.Derivation, e *store.Entry) (wider.Answer, bool) {
	var body store.Reader
	if !r.cache.store.Read(&body, e, nil) {
		return wider.Answer{}, false
	}
	defer body.Close()
	return d.Run(&body)
}

// keep stores a whole result that did not come from the database, if there is room. The
// connection's evidence must have seen it.
func (r *read) keep(header *codec.Header, body []byte, rows int, version uint64, asked time.Duration, source *wider.Source) {
	c := r.cache
	w := c.store.NewWriter(nil, r.hash, r.key)
	if !w.Fits(len(body)) {
		return
	}
	w.Buffer = append(w.Buffer, body...)
	e := w.Entry
	e.Version, e.Asked, e.Stamp, e.Rows = version, asked, r.standing.Stamp, uint32(rows)
	if r.proof.attach(e); w.Finish(c.store.Intern(header)) {
		c.publish(e, source)
	} else {
		w.Abandon()
	}
}

// publish puts a finished entry in the index, and reports whether it stayed there.
func (c *Cache) publish(e *store.Entry, source *wider.Source) bool {
	if !c.store.Put(e) {
		return false
	}
	if source != nil {
		c.sources.Add(source, e.Hash, e.ID(), int(e.Rows))
	}
	c.counters.stores.Add(1)
	return true
}

// newSource returns what lets this call's result answer others, or nil.
func (r *read) newSource() *wider.Source {
	if !r.isBound {
		return nil
	}
	return r.bound.NewSource()
}
