package result

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// maxKeptBuffer is the most memory that a session keeps between calls, for each purpose.
const maxKeptBuffer = 8 << 10

// read is a request that may use the cache.
type read struct {
	*request
	hash   uint64
	maxAge time.Duration
	// version, stamp and remote were taken before anything was looked up or sent.
	version uint64
	stamp   Stamp
	remote  freshness.RemoteState
	// textStart is where the key goes on after the profile's id, and contextEnd where it does after its context.
	textStart, contextEnd int
	inSnapshot            bool
	// isBound is set if connection.bound is this call's.
	isBound bool
	moment  moment
	// entry holds the result that has been opened. If that is not a stored one, origin is set instead.
	entry  *store.Entry
	origin *origin
	// culprit is set once find has given reasonInvalidated.
	culprit usage.Culprit
}

// answer serves the call, or runs it.
func (r *request) answer(run Runner) (driver.Rows, Outcome, error) {
	if r.refusal == reasonWasted {
		r.countRest()
	}
	if r.refusal != "" {
		return r.bypass(run, r.refusal)
	}
	if r.cache.pending.count.Load() > 0 {
		r.settlePending()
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
		return rd.serve(run, rows, Hit)
	case reason.isNote(), reason == reasonWriteInProgress:
		return r.bypass(run, reason)
	case rd.literalsSayNow(): // never stored, so never found
		return r.bypass(run, reasonClock)
	}
	return rd.miss(run, reason)
}

func (r *read) serve(run Runner, rows *storedRows, status Status) (driver.Rows, Outcome, error) {
	r.shape.admission.noteHit(status)
	var saved time.Duration
	if r.entry != nil {
		saved = r.cache.store.Saves(r.entry, r.shape.kind)
	} else {
		saved = r.shape.kind.Typical()
	}
	// A shared fill is the database's answer, and may be older than a write that its caller has waited through.
	if status != SharedFill && r.conn.samples() {
		return r.verify(run, rows, Outcome{Status: status, Saved: saved})
	}
	if !r.keepAlive() {
		_ = rows.Close() // stored rows cannot fail
		return r.bypass(run, reasonNoCatalog)
	}
	return rows, Outcome{Status: status, Saved: saved}, nil
}

func (r *read) literalsSayNow() bool {
	return r.shape.ParsesTimes && dialect.LiteralsReadClock(r.call.Scanned.Literals, r.plan.PlainTexts.Literals, r.shape.Constants.Fixed)
}

func (r *read) tidy() {
	if cap(r.conn.key) > maxKeptBuffer {
		r.conn.key = nil
	}
	if r.plan != nil && (r.plan.Wider != nil || r.contextEnd > r.textStart) {
		r.conn.bound.Forget()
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
	if r.version = c.changes.Version(); !r.scope.Current() {
		return reasonNoCatalog
	}
	if r.inSnapshot = r.conn.inSnapshot(); r.inSnapshot && !r.pinSnapshot() {
		return reasonInTransaction
	}
	if r.maxAge = c.opts.TTL; r.hint.MaxAge > 0 {
		r.maxAge = min(r.hint.MaxAge, MaxTTL)
		c.noteAge(r.now, r.maxAge)
	}
	return ""
}

// fresh returns why a result that was asked for at the given times will not do, if it will not.
func (r *read) fresh(values footprint.Values, version uint64, asked time.Duration, stamp string) Reason {
	switch state := r.cache.changes.Check(&r.plan.Reads, values, version); {
	case state == freshness.Stale || !r.remote.Admits(stamp):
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
		r.culprit = r.cache.writes.Recall(r.hash)
		return nil, fates[r.cache.store.Fate(r.hash)]
	case e.Header == nil:
		return nil, cmp.Or(r.noted(e), reasonAbsent)
	}
	rightAt := e.RightAt()
	reason := r.fresh(r.plan.Keys.Own(e.Values), rightAt, e.Asked, e.Stamp)
	if reason == reasonInvalidated {
		e, reason = r.update(e)
		rightAt = e.RightAt()
	}
	if reason != "" {
		r.free(e, reason)
		return nil, reason
	}
	if !r.isInSight(e) {
		return nil, reasonOtherSnapshot
	}
	e = r.cache.store.Use(e)
	rows, reason := r.openStored(e)
	if rows != nil && r.version > rightAt {
		e.Confirmed.Store(r.version) // the next hit need not look at these writes again
		r.noteLearntHit(e, rightAt)
	}
	return rows, reason
}

// free drops a result that this call could not use, unless another call might.
func (r *read) free(e *store.Entry, reason Reason) {
	if reason == reasonInvalidated {
		r.culprit = r.cache.changes.Blame(&r.plan.Reads, r.plan.Keys.Own(e.Values), e.RightAt())
		r.cache.writes.Note(r.hash, r.culprit)
	}
	switch age := r.now - e.Asked; {
	case reason == reasonInvalidated && age > 0:
		r.cache.store.Drop(e, saving.Invalidated)
	case age > r.cache.lifetime(r.now):
		r.cache.store.Drop(e, saving.Expired)
	}
}

// findAgain follows a find that has failed. It sees whether a write under way makes a fill
// useless, and if so, whether that is a lost one which has ended.
func (r *read) findAgain(reason Reason) (*storedRows, Reason) {
	r.conn.proof.bind(r)
	changes := r.cache.changes
	blocked := func() bool {
		return reason == reasonWriteInProgress || changes.Blocked(&r.plan.Reads, r.conn.proof.call)
	}
	if !blocked() {
		return nil, reason
	}
	if !changes.HasLost() {
		return nil, reasonWriteInProgress
	}
	r.conn.pollLostWrites(r.ctx, r.now)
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
		r.cache.store.Use(e)
		return notes[e.Note]
	}
	return ""
}

func (r *read) openStored(e *store.Entry) (*storedRows, Reason) {
	if reason := r.moment.rulesOut(e); reason != "" {
		return nil, reason
	}
	rows := r.conn.newStoredRows(e.Header)
	if !r.cache.store.Read(&rows.body, e, r.conn.key) {
		return nil, reasonEvicted
	}
	rows.begin()
	r.entry = e
	return rows, ""
}

// miss tries the other ways to the result, and last the database.
func (r *read) miss(run Runner, reason Reason) (driver.Rows, Outcome, error) {
	r.isBound = r.plan.Wider != nil && !r.conn.view.session.OddNames && r.moment.expiry == nil &&
		r.conn.bound.Bind(r.plan.Wider, r.conn.view.profileID()<<2|r.protocol(), r.call.Scanned, r.call.Args, r.call.Forms)
	if r.conn.bound.Within(r.conn.key[r.textStart:r.contextEnd]); r.isBound && !r.hint.Refresh {
		if rows := r.derive(); rows != nil {
			return r.serve(run, rows, WiderHit)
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
		if rows := r.openAwaited(entry); rows != nil {
			return r.serve(run, rows, SharedFill)
		}
	}
	// A fill may have ended since the first look.
	culprit := r.culprit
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
		return r.serve(run, rows, status)
	}

	if confirmer, must := r.conn.watcher.(feed.Confirmer); must && !confirmer.Confirm(r.ctx, r.plan.Tables) {
		r.cache.flights.leave(f, failed, nil)
		return r.bypass(run, reasonNoCatalog)
	}
	r.learnKeys()
	r.beginFill(f)
	live, outcome, err := r.run(run, true)
	if outcome.Status, outcome.Reason = Miss, reason; reason == reasonInvalidated && !isSkip(err) {
		r.wantRows()
		r.blame(culprit)
		r.noteWaste()
	}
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
			r.conn.fill.abandon("")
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
			r.conn.fill.drop(landed)
		} else if filling {
			r.conn.fill.fail(err)
		}
		outcome.Invalidated = r.conn.finish(&st, err)
	}()
	var began time.Duration
	if filling {
		began = r.cache.clock.Now()
	}
	if inner, err = run.Query(r.ctx); err != nil {
		return nil, outcome, err
	}
	if filling {
		r.conn.fill.took = r.cache.clock.Now() - began
	}
	outcome.Invalidated = st.counted && !r.conn.writes.running.Empty()
	return r.conn.watch(inner, st, filling), outcome, nil
}
