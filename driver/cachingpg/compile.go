package cachingpg

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

func (s *session) Compile(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite, screened bool) (dialect.Statement, error) {
	if err := s.probe(ctx); err != nil {
		return nil, err
	}
	typed := needsTypeGuard(facts, rewrite)
	switch {
	case rewrite.InlineClock:
		return nil, unfit(dialect.ReasonClock)
	case !facts.Complete && (typed || s.layered):
		return nil, unfit("tables_not_understood")
	case !screened:
		if err := s.screen(ctx, facts, rewrite); err != nil {
			return nil, err
		}
	}
	tests, err := s.catalogTests(ctx, facts, rewrite)
	if err != nil {
		return nil, err
	}
	if s.layered {
		tests = append(tests, shadowTests(facts)...)
	}
	if len(tests) > 0 && facts.Keyword == "CALL" {
		// After an Execute in the same request, a procedure may not commit.
		return nil, unfit("procedure")
	}

	var types string
	if typed && len(facts.Tables) > 0 {
		types = typeGuard(facts, "*")
	}
	st, columns, err := s.newStatement(ctx, rewrite.Text, types, tests)
	if list, narrower := namedColumns(facts, columns); narrower {
		_ = st.Close()
		st, columns, err = s.newStatement(ctx, rewrite.Text, typeGuard(facts, list), tests)
	}
	if err != nil {
		return nil, err
	}
	var known bool
	if st.limits, known = s.storedLimits(facts, rewrite, columns); !known {
		_ = st.Close()
		return nil, unfit("column_type")
	}
	st.qualified, st.dated, st.settings = hasQualifiedNames(facts), rewrite.InlineDated, s.dateSettings()
	if len(tests) == 0 { // what they test can change without a lock
		st.repeats = newRepeats(facts, rewrite)
	}
	return st, nil
}

func unfit(reason string) *dialect.Refusal {
	return &dialect.Refusal{Reason: reason, Scope: dialect.ThisRewrite}
}

// newStatement prepares a text and its guards in one transaction, so that all of
// them see one schema. It also returns the type guard's columns, if there is one.
func (s *session) newStatement(ctx context.Context, text, typeGuard string, tests []string) (*statement, []pgconn.FieldDescription, error) {
	st := &statement{session: s, text: text}
	var texts []string
	include := func(text string) (name string) {
		name = s.newName()
		st.names, texts = append(st.names, name), append(texts, text)
		return name
	}
	include(text)
	if typeGuard != "" {
		st.guards.add(2, &pgproto3.Describe{ObjectType: 'S', Name: include(typeGuard)})
	}
	if len(tests) > 0 {
		st.guards.execute(include(nameGuard(tests)), 1)
	}
	described, err := s.prepareAll(ctx, st.names, texts)
	if err != nil {
		_ = st.Close()
		return nil, nil, err
	}
	st.description = pgconn.StatementDescription{Name: st.names[0], ParamOIDs: described[0].ParamOIDs, Fields: described[0].Fields}
	if typeGuard == "" {
		return st, nil, nil
	}
	return st, described[1].Fields, nil
}

func (s *session) prepareAll(ctx context.Context, names, texts []string) (described []*pgconn.StatementDescription, err error) {
	err = s.protected(ctx, func(pipeline *pgconn.Pipeline) {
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

// protected sends requests of the wrapper's own. If they fail, an open transaction
// is unharmed, and the error is a refusal.
func (s *session) protected(ctx context.Context, queue func(*pgconn.Pipeline), see func(reply any)) error {
	if ctx.Err() != nil {
		return refusedUnsent
	}
	inTransaction, noWait := s.InTransaction(), s.noWait
	pipeline := s.pg.StartPipeline(ctx)
	closes := s.queueCloses(pipeline)
	if inTransaction {
		pipeline.SendQueryParams(savepointSQL, nil, nil, nil, nil)
	}
	if noWait {
		pipeline.SendQueryParams(noWaitSQL, nil, nil, nil, nil)
	}
	queue(pipeline)
	if inTransaction && noWait {
		pipeline.SendQueryParams(waitAgainSQL, nil, nil, nil, nil)
	}
	if inTransaction {
		pipeline.SendQueryParams(releaseSQL, nil, nil, nil, nil)
	}
	replies := 0
	err := drain(pipeline, func(reply any) {
		replies++
		see(reply)
	})
	s.unclosed = slices.Delete(s.unclosed, 0, min(closes, replies))
	if err == nil {
		return nil
	}
	if pgconn.SafeToRetry(err) {
		return refusedUnsent
	}
	cause, err := s.recoverFrom(ctx, err, inTransaction, noWait)
	switch {
	case err != nil:
		return err
	case cause.Code == lockNotAvailable:
		return refusedLock
	}
	return &dialect.Refusal{Reason: dialect.ReasonNotPreparable, Scope: dialect.ThisRewrite, Cause: cause}
}
