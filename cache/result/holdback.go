package result

import (
	"context"
	"crypto/sha256"
	"database/sql/driver"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A transaction of nothing but settings and hits need never reach the server. This file decides which statements the
// connection may hold back for that. Each needs a precedent, so that one which the server refuses still fails at once.
//
// Nor does a miss begin the transaction. It could as well have been a hit, which takes no lock and has no time.

const maxPrecedents = 8192

// precedent stands for the statements that the server must take, if it has taken one of them.
type precedent struct {
	profile   uint64
	statement [sha256.Size]byte
}

// precedents holds those that a pool has seen. It is safe for concurrent use.
type precedents struct {
	mu    sync.Mutex
	taken *simplelru.LRU[precedent, ruling]
}

// ruling is what a statement gave. It is as good as the catalog's answers, since a role or a privilege may be gone.
type ruling struct {
	result     driver.Result
	generation uint64
	expires    time.Duration
}

func (p *precedents) find(key precedent) (found ruling) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.taken != nil {
		found, _ = p.taken.Get(key)
	}
	return found
}

func (p *precedents) add(key precedent, r ruling) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.taken == nil {
		p.taken, _ = simplelru.NewLRU[precedent, ruling](maxPrecedents, nil) // fails only for a size below 1
	}
	p.taken.Add(key, r)
}

func (c *connection) holdsBack() bool {
	return c.cache.opts.Transactions && !c.mode.Off && !c.isShadow() && !c.cache.dialect.InProcess
}

// mayHoldBegin reports whether a BEGIN would do nothing but begin. On MySQL it can commit, and unlock tables.
func (r *request) mayHoldBegin() bool {
	return r.conn.holdsBack() && r.inTime && r.conn.busy() == "" && r.conn.knowsSession(r.now)
}

// execOrHold offers the call to be held back if it has a precedent, and else lets it set one.
func (r *request) execOrHold(run Runner, st *execution) (driver.Result, error) {
	c, t := r.cache, &r.conn.transaction
	key, holdable := r.precedent()
	if !holdable {
		return run.Exec(r.ctx)
	}
	found, generation := c.precedents.find(key), c.schema.Generation()
	isTaken := found.generation == generation && r.now < found.expires
	if isTaken && (r.shape.Ending == footprint.Begins || r.conn.host.IsHeldBack()) && r.hasDefinedAll() {
		r.conn.host.HoldBack(found.result)
		t.held, st.sentAt = append(t.held, key), 0
		return run.Exec(r.ctx)
	}
	result, err := run.Exec(r.ctx)
	if err == nil {
		c.precedents.add(key, ruling{result, generation, r.now + c.schema.MaxAge()})
	}
	return result, err
}

// mayRunApart reports whether a read gives the same answer, and fails no more often, outside its transaction.
func (r *request) mayRunApart() bool {
	level := r.conn.view.session.Isolation
	return r.refusal == "" && r.conn.host.IsHeldBack() && (level == connstate.ReadCommitted || level == "repeatable read")
}

// failHeld does to a transaction what the failure of a read that ran apart would have done.
func (c *connection) failHeld(failure error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	d := c.cache.dialect
	if c.host.SendHeld(ctx) == nil && d.FailTransaction != "" && d.Server.IsVerdict(failure) {
		_ = c.discard(ctx, d.FailTransaction, nil) // it is meant to fail
	}
}

// judgeHeld follows a statement that has been sent. Its failure may be that of one which was held back.
func (c *connection) judgeHeld(err error) {
	if err != nil && c.host.IsHeldBack() {
		c.failHeld(err)
	}
	t := &c.transaction
	for i := 0; err != nil && i < len(t.held); i++ {
		c.cache.precedents.add(t.held[i], ruling{})
	}
	if !c.host.IsHeldBack() {
		t.held = t.held[:0]
	}
}

// precedent reports false for a call that can never be held back.
func (r *request) precedent() (key precedent, holdable bool) {
	c, scan := r.conn, r.call.Scanned
	if !c.holdsBack() || !r.inTime || r.acts() || !c.knowsSession(r.now) {
		return key, false
	}
	var text []byte
	switch {
	case scan.Kind == parameterize.Transaction && scan.Obstacle == "":
		text, holdable = []byte(scan.Text), len(r.call.Args) == 0 && r.mayHoldControl()
	case c.servesTransaction() && r.shape.Ending == footprint.Keeps:
		text, holdable = r.describeSettings()
	}
	if !holdable {
		return key, false
	}
	return precedent{c.view.profileID(), sha256.Sum256(text)}, true
}

func (r *request) mayHoldControl() bool {
	tokens := r.shape.Facts.Tree().Tokens
	if r.shape.Ending == footprint.Begins {
		return r.mayHoldBegin() && r.conn.state.IsolationOfNext(dialect.IsolationOf(tokens)) == connstate.ReadCommitted
	}
	return r.shape.Ending >= footprint.Commits && !tokens.Has("CHAIN", "RELEASE")
}

// describeSettings returns all that decides whether the server takes a call, if that only sets things for its transaction.
func (r *request) describeSettings() (text []byte, onlySets bool) {
	if r.events == nil {
		r.events = r.cache.dialect.SettingsOf(r.call.Scanned, r.call.Facts, r.call.Args)
	}
	text = append(text, r.call.Scanned.Key...)
	for _, e := range r.events {
		may, anyValue := r.cache.dialect.Sessions.MayHoldBack(&r.conn.view.session, e.Setting)
		if !may || e.Kind != connstate.Set || !e.Setting.Local || e.Setting.Form != connstate.Given {
			return nil, false
		}
		if text = fmt.Appendf(text, "\x00%q", e.Setting.Name); !anyValue {
			text = fmt.Appendf(text, "=%q", e.Setting.Value)
		}
	}
	for _, arg := range r.call.Args { // the driver may refuse a value for its type
		switch arg.Value.(type) {
		case string, bool, int, int32, int64:
			text = fmt.Appendf(text, "\x00%T", arg.Value)
		default:
			return nil, false
		}
	}
	return fmt.Appendf(text, "%q", r.call.Forms), len(r.events) > 0
}

// hasDefinedAll reports whether the server knows each custom setting of the call, as it would after a rollback.
func (r *request) hasDefinedAll() bool {
	for _, e := range r.events {
		if defined, _ := r.conn.state.Defined(e.Setting.Name); e.Setting.Custom && !defined {
			return false
		}
	}
	return true
}
