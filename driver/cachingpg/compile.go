package cachingpg

import (
	"context"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// shortLife is how many calls a connection makes before it prepares what the pool knows
// already. Where connections churn, most are closed by then.
const shortLife = 3

var refusedNew = &dialect.Refusal{Reason: "new_connection", Routine: true}

// compiler decides when and how a connection prepares a statement, and with which guards.
type compiler struct {
	session *session
	// uncachedCalls tells a connection that is likely to last from one that is not.
	uncachedCalls int
	// preparesAlone is set once preparing could not travel with a call.
	preparesAlone bool
}

func (s *session) Compile(ctx context.Context, call *dialect.Call, rewrite *parameterize.Rewrite, screened bool) (dialect.Prepared, error) {
	switch {
	case s.engine.pooled.Load() && s.mayTrack(call, call.Facts):
		return newTracked(s, rewrite)
	case !screened || !call.Facts.Complete || s.compiler.preparesAlone || !s.mayCheck() || !checkable(call.Facts):
	case !s.peer.probed && s.compiler.uncachedCalls < shortLife:
		return nil, refusedNew
	case call.Original == "":
		return newPending(s, call.Facts, rewrite), nil
	}
	st, err := s.compiler.compile(ctx, call, call.Facts, rewrite, screened)
	if err != nil {
		return nil, err
	}
	return st, nil
}

// compile waits for each of its steps. facts need not be the call's: two shapes may have one rewrite.
func (c *compiler) compile(ctx context.Context, call *dialect.Call, facts *parameterize.Facts, rewrite *parameterize.Rewrite, screened bool) (*guardedStatement, error) {
	s := c.session
	if err := s.probe(ctx); err != nil {
		return nil, err
	}
	switch {
	case rewrite.InlineClock:
		return nil, unfit(dialect.ReasonClock)
	case !facts.Complete && (needsTypeGuard(facts, rewrite) || s.layered):
		return nil, unfit("tables_not_understood")
	case !screened:
		if err := c.screen(ctx, facts, rewrite); err != nil {
			return nil, err
		}
	}
	tests, err := c.catalogTests(ctx, facts, rewrite)
	if err != nil {
		return nil, err
	}
	if s.layered {
		tests = append(tests, shadowTests(facts)...)
	}
	if call.Original != "" {
		tests = append(tests, privilegeTest(facts))
	}
	if len(tests) > 0 && facts.Keyword == "CALL" {
		// After an Execute in the same request, a procedure may not commit.
		return nil, unfit("procedure")
	}

	st, columns, err := c.newStatement(ctx, rewrite.Text, wideTypeGuard(facts, rewrite), tests)
	if list, narrower := namedColumns(facts, columns); narrower {
		_ = st.Close()
		st, columns, err = c.newStatement(ctx, rewrite.Text, typeGuard(facts, list), tests)
	}
	if err != nil {
		return nil, err
	}
	if !st.complete(facts, rewrite, columns, len(tests) > 0) {
		_ = st.Close()
		return nil, unfit("column_type")
	}
	if st.testsPrivilege = call.Original != ""; !rewrite.Padded { // which renumbers the caller's parameters
		call.Description.Learn(typesOf(&st.description, len(call.Args)))
	}
	return st, nil
}

func unfit(reason string) *dialect.Refusal {
	return &dialect.Refusal{Reason: reason, Scope: dialect.ThisRewrite}
}

// wideTypeGuard returns "" if the statement needs none.
func wideTypeGuard(facts *parameterize.Facts, rewrite *parameterize.Rewrite) string {
	if !needsTypeGuard(facts, rewrite) || len(facts.Tables) == 0 {
		return ""
	}
	return typeGuard(facts, "*")
}

// newStatement prepares a text and its guards in one transaction, so that all of
// them see one schema. It also returns the type guard's columns, if there is one.
func (c *compiler) newStatement(ctx context.Context, text, typeGuard string, tests []string) (*guardedStatement, []pgconn.FieldDescription, error) {
	st, texts := c.outline(text, typeGuard, tests)
	described, err := c.prepareAll(ctx, st.names, texts)
	if err != nil {
		_ = st.Close()
		return nil, nil, err
	}
	return st, st.describe(described, typeGuard != ""), nil
}

// outline returns a statement that has yet to be prepared, and the text for each of its names.
func (c *compiler) outline(text, typeGuard string, tests []string) (st *guardedStatement, texts []string) {
	s := c.session
	st = &guardedStatement{session: s, text: text, settings: s.dateSettings()}
	include := func(text string) (name string) {
		name = s.names.next()
		st.names, texts = append(st.names, name), append(texts, text)
		return name
	}
	include(text)
	if typeGuard != "" {
		st.guards.Add(2, &pgproto3.Describe{ObjectType: 'S', Name: include(typeGuard)})
	}
	if len(tests) > 0 {
		st.guards.Execute(include(nameGuard(tests)), 1)
	}
	return st, texts
}

// describe takes what the server said of each name, and returns the type guard's columns.
func (st *guardedStatement) describe(described []*pgconn.StatementDescription, hasTypeGuard bool) []pgconn.FieldDescription {
	st.description = pgconn.StatementDescription{Name: st.names[0], ParamOIDs: described[0].ParamOIDs, Fields: described[0].Fields}
	if !hasTypeGuard {
		return nil
	}
	return described[1].Fields
}

// complete works out the tests that need no server. It reports false if one cannot be known.
func (st *guardedStatement) complete(facts *parameterize.Facts, rewrite *parameterize.Rewrite, columns []pgconn.FieldDescription, tested bool) (known bool) {
	st.limits, known = storedLimits(st.session.pg, facts, rewrite, columns)
	st.qualified, st.dated, st.lifted = hasQualifiedNames(facts), rewrite.InlineDated, rewrite.Lifted
	// What a name guard tests can change without a lock. A bad string fails in Bind, and only the original
	// text gives the bare driver's error.
	st.repeatable = !tested
	for _, literal := range rewrite.Literals() {
		st.repeatable = st.repeatable && facts.Slots[literal].Class != parameterize.String
	}
	return known
}

func (c *compiler) prepareAll(ctx context.Context, names, texts []string) (described []*pgconn.StatementDescription, err error) {
	err = c.session.protected(ctx, func(pipeline *pgconn.Pipeline) {
		for i, name := range names {
			pipeline.SendPrepare(name, texts[i], nil)
		}
	}, func(reply any) {
		if description, ok := reply.(*pgconn.StatementDescription); ok {
			described = append(described, description)
		}
	})
	return described, err
}
