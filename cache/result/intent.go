package result

import (
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// This file works out what a call may change, before it is sent. write.go goes on from there.

// intent is what a statement may write.
type intent struct {
	writes     freshness.Set
	generation uint64
	// unplanned is set if the statement's names are to be looked up later. Its worst is not.
	unplanned unplanned
	// isGuess says that writes is only the worst case.
	isGuess bool
	// declared is what the caller says it writes besides.
	declared freshness.Set
}

// mayWrite returns what the call may change, and the generation of the schema in which that is so.
func (r *request) mayWrite() (freshness.Set, uint64) {
	c, sh := r.cache, r.shape
	switch {
	case r.plan != nil:
		if r.plan.Writes.Empty() {
			return freshness.Set{}, r.plan.Generation
		}
		r.written = r.plan.Keys.Bind(nil, r.call.Scanned, r.call.Args)
		return r.plan.Writes.With(r.written), r.plan.Generation
	case sh.Anything:
		return freshness.Anything(), c.schema.Generation()
	case !sh.NeedsSchema():
		return c.changes.Track(footprint.Footprint{All: sh.WritesAnywhere}), c.schema.Generation()
	}
	return r.worst()
}

// worst is mayWrite for a statement whose names are not known.
func (r *request) worst() (freshness.Set, uint64) {
	c, sh, v := r.cache, r.shape, &r.conn.view
	code, generation := c.schema.Code(v.session.Database)
	if v.unknown == schema.ScopeChange && !v.traits.FixedDatabase {
		code = nil // it may be in any database
	}
	return c.changes.Track(sh.Worst(c.dialect.Footprints, code)), generation
}

// declare narrows an intent to the statement's text and the caller's word, if there is one.
func (r *request) declare(w *intent) {
	if r.hint.Writes == "" {
		return
	}
	w.declared = r.cache.changes.Track(declaredTables(r.hint.Writes))
	if r.plan != nil {
		w.declared.Sign(usage.AuthorOf(r.shape.Hash))
	} else {
		w.declared.Sign(r.unplannedAuthor())
	}
	if !r.takesCallersWord() || !w.writes.HasAll() {
		return
	}
	switch w.unplanned.declared, r.conn.tookCallersWord = true, true; {
	case r.plan != nil:
		w.writes = r.plan.Shown
	case r.shape.Anything:
		w.writes = freshness.Set{}
	}
}

// start is called just before the call goes to the database.
func (r *request) start() execution {
	c, sh := r.conn, r.shape
	if r.mayRunApart() {
		c.host.RunApart()
		defer r.noteUnseen() // by its transaction
	} else {
		r.showUnseenRead()
	}
	// Open rows may show what a statement nested in them does, which in a transaction invalidates nothing yet.
	if c.openRows > 0 && (c.fill.comparing || c.state.Phase() != connstate.Idle) {
		c.fill.abandon("")
	}
	if sh.AsksDiagnostics && c.lastHit.text != "" && c.openRows == 0 {
		// FOUND_ROWS() and SHOW WARNINGS are about a read that the server has yet to see.
		c.showServer(r.ctx, c.lastHit.text, c.lastHit.args)
	}
	// Other tables than those whose reads are cached may begin no transaction, and so leave SET TRANSACTION for the next.
	readsPlainTables := len(sh.Tables) > 0 && sh.Refusal == "" && r.plan != nil && r.plan.Refusal == ""
	st := execution{Control: sh.Control, usesTables: readsPlainTables, setsSettings: sh.SetsSettings, acts: r.acts(), sentAt: r.now}
	if c.view.unknown == schema.ScopeChange {
		st.timedFrom = r.cache.clock.Now()
	}
	w := r.intent()
	r.expectChanges(&st, w.writes)
	r.declare(&w)
	row := r.expectRow(&w)
	if c.open(&st, &w); c.openRows == 0 {
		c.returning.expect(r.plan, r.written, row)
	}
	return st
}

func (r *request) intent() intent {
	sh := r.shape
	w := intent{isGuess: r.plan == nil && !sh.Anything && sh.NeedsSchema()}
	w.writes, w.generation = r.mayWrite()
	// The loader needs no reminder, where a connection has to wait until it is idle.
	lacksPlan := r.scope != nil && (r.plan == nil || r.now >= r.plan.Expires)
	if lacksPlan && (r.conn.loader == nil || (w.isGuess && !w.writes.Empty())) {
		w.unplanned = unplanned{shape: sh, scope: r.scope}
	}
	if r.plan == nil && !w.writes.Empty() {
		w.writes.Sign(r.unplannedAuthor())
	}
	return w
}

// expectChanges adds what the call's code may do to the session. No declaration narrows that.
func (r *request) expectChanges(st *execution, writes freshness.Set) {
	c, sessions := r.conn, r.cache.dialect.Sessions
	if r.plan != nil {
		st.sets = r.plan.Sets
	}
	if r.plan != nil && r.plan.Setter != nil {
		statement := dialect.NewSent(r.call.Scanned, r.shape.Facts)
		statement.Args = r.call.Args
		r.events = sessions.EventsOfCall(statement, r.plan.Setter)
		st.events, st.setsSettings = r.events, true
	}
	if r.plan != nil && writes.HasSchema() {
		st.Changes = schema.ScopeChange
	} else if writes.HasAll() && c.view.traits.TriggersChangeSettings {
		st.Changes = max(st.Changes, schema.SettingsChange)
	}
	if (r.plan != nil && writes.HasSchema()) || (r.shape.Anything && showsCode(r.call.Scanned)) {
		r.cache.schema.NoteLasting("")
	}
	if st.Changes != schema.NoChange {
		r.cache.schema.NoteSettings(sessions.SettingNames(r.call.Scanned, r.call.Args)...)
	}
	if st.Changes == schema.ScopeChange && sessions.MayAttach(r.call.Scanned.Text) {
		c.location.reach, c.location.stale = freshness.Anywhere(), true
	}
}
