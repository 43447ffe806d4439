package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// pendingStatement is one that the pool knows, and this connection has yet to prepare. That
// costs no round trip: the original text runs, and its request carries the look-ups and the
// prepares. If their replies call for other guards, the next call carries those.
type pendingStatement struct {
	cacheOnly
	session *session
	facts   *parameterize.Facts
	rewrite *parameterize.Rewrite

	typeGuard    string
	lookedUp     bool
	catalogTests []string

	done   *guardedStatement
	broken bool
}

func newPending(s *session, facts *parameterize.Facts, rewrite *parameterize.Rewrite) *pendingStatement {
	return &pendingStatement{session: s, facts: facts, rewrite: rewrite, typeGuard: wideTypeGuard(facts, rewrite)}
}

func (p *pendingStatement) Run(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue) (reply dialect.Reply, err error) {
	s := p.session
	if p.done != nil {
		return p.done.Run(ctx, call, args)
	}
	if call.Original != "" {
		return reply, refusedUnguarded
	}
	if err := s.pingIfDue(ctx); err != nil {
		return reply, err
	}
	if types := s.unprepared.typesFor(call); types != nil && !s.compiler.preparesAlone {
		return p.runAndPrepare(ctx, call, types)
	}
	if p.done, err = s.compiler.compile(ctx, call, p.facts, p.rewrite, true); err != nil {
		p.broken = true
		return reply, err
	}
	return p.done.Run(ctx, call, args)
}

func (p *pendingStatement) runAndPrepare(ctx context.Context, call *dialect.Call, types *dialect.Types) (dialect.Reply, error) {
	s := p.session
	var extra extraWork
	var probeName string
	layered := s.layered
	if !s.peer.probed {
		probeName, layered = s.names.next(), layered || s.engine.layered.Load()
		addProbe(&extra.lookUps, probeName)
	}
	if !p.lookedUp {
		if args := catalogTestsArguments(p.facts, p.rewrite); args != nil {
			addLookUp(&extra.lookUps, catalogTestsSQL, args...)
		}
	}
	tests := p.catalogTests
	if layered {
		tests = slices.Concat(tests, shadowTests(p.facts))
	}
	st, texts := s.compiler.outline(p.rewrite.Text, p.typeGuard, tests)
	for i, name := range st.names {
		extra.prepares.Add(3, &pgproto3.Parse{Name: name, Query: texts[i]}, &pgproto3.Describe{ObjectType: 'S', Name: name})
	}

	reply, err := s.unprepared.runDescribed(ctx, call, types, &extra)
	found, whole := splice.Decode(extra.replies)
	if whole && len(found.Descriptions) == len(texts) && (probeName == "" || len(found.Rows) > 0) {
		if probeName != "" {
			p.broken, found.Rows = s.noteProbe(found.Rows[0]) != nil, found.Rows[1:]
		}
		p.finish(st, found, layered, len(tests) > 0)
	} else {
		// The types may be old, or the rewrite no longer valid. Alone, each gets its own verdict.
		s.compiler.preparesAlone = s.compiler.preparesAlone || dialect.RefusalOf(err) == refusedTypes
		if probeName != "" {
			s.names.closeLater(probeName)
		}
	}
	if p.done == nil {
		_ = st.Close()
	}
	return reply, err
}

// finish adopts st, unless the replies show that it has the wrong guards.
func (p *pendingStatement) finish(st *guardedStatement, found splice.Replies, guardsShadows, tested bool) {
	s := p.session
	columns := st.describe(found.Descriptions, p.typeGuard != "")
	settled := len(found.Rows) == 0 && (guardsShadows || !s.layered)
	for _, row := range found.Rows {
		p.catalogTests = append(p.catalogTests, string(row[0]))
	}
	p.lookedUp = true
	if list, narrower := namedColumns(p.facts, columns); narrower && p.typeGuard == typeGuard(p.facts, "*") {
		p.typeGuard, settled = typeGuard(p.facts, list), false
	}
	switch {
	case len(p.catalogTests) > maxCatalogTests || slices.Contains(p.catalogTests, askFurther):
		s.compiler.preparesAlone = true
	case settled && st.complete(p.facts, p.rewrite, columns, tested):
		p.done = st
	case settled:
		s.compiler.preparesAlone = true
	}
}

func (p *pendingStatement) Broken() bool { return p.broken || (p.done != nil && p.done.broken) }

func (p *pendingStatement) Close() error {
	if p.done == nil {
		return nil
	}
	return p.done.Close()
}
