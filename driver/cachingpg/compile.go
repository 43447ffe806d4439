package cachingpg

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/engine"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Compile prepares the statement and its guards in one transaction, so that all
// of them see one schema.
func (s *session) Compile(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite) (engine.Statement, error) {
	typed := needsTypeGuard(facts, rewrite)
	switch {
	case rewrite.InlineClock:
		return nil, &engine.Refusal{Reason: engine.ReasonClock, Scope: engine.ThisRewrite}
	case !facts.Complete && (typed || s.layered):
		return nil, &engine.Refusal{Reason: "tables_not_understood", Scope: engine.ThisRewrite}
	}
	tests, err := s.catalogTests(ctx, facts, rewrite)
	if err != nil {
		return nil, err
	}
	if s.layered {
		tests = append(tests, shadowTests(facts)...)
	}

	st := &statement{session: s, text: rewrite.Text, qualified: hasQualifiedNames(facts)}
	if rewrite.InlineDated {
		st.dated, st.settings = true, s.dateSettings()
	}
	var texts []string
	include := func(text string) (name string) {
		name = s.newName()
		st.names, texts = append(st.names, name), append(texts, text)
		return name
	}
	include(rewrite.Text)
	if typed = typed && len(facts.Tables) > 0; typed {
		st.guards.add(2, &pgproto3.Describe{ObjectType: 'S', Name: include(typeGuard(facts))})
	}
	if len(tests) > 0 {
		if facts.Keyword == "CALL" {
			// After an Execute in the same request, a procedure may not commit.
			return nil, &engine.Refusal{Reason: "procedure", Scope: engine.ThisRewrite}
		}
		st.guards.execute(include(nameGuard(tests)), 1)
	}

	described, err := s.prepareAll(ctx, st.names, texts)
	if err != nil {
		_ = st.Close()
		return nil, err
	}
	st.description = pgconn.StatementDescription{Name: st.names[0], ParamOIDs: described[0].ParamOIDs, Fields: described[0].Fields}
	if typed {
		var known bool
		if st.limits, known = s.storedLimits(facts, rewrite, described[1].Fields); !known {
			_ = st.Close()
			return nil, &engine.Refusal{Reason: "column_type", Scope: engine.ThisRewrite}
		}
	}
	return st, nil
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
	inTransaction := s.InTransaction()
	pipeline := s.pg.StartPipeline(ctx)
	closes := s.queueCloses(pipeline)
	if inTransaction {
		pipeline.SendQueryParams(savepointSQL, nil, nil, nil, nil)
	}
	queue(pipeline)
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
	cause, err := s.recoverFrom(ctx, err, inTransaction)
	if err != nil {
		return err
	}
	return &engine.Refusal{Reason: engine.ReasonNotPreparable, Scope: engine.ThisRewrite, Cause: cause}
}
