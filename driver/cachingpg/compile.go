package cachingpg

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/engine"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Compile prepares the statement and its guards in one transaction, so that all
// of them see one schema.
func (s *session) Compile(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite) (engine.Statement, error) {
	guarded := needsTypeGuard(facts, rewrite)
	switch {
	case rewrite.InlineClock:
		return nil, &engine.Refusal{Reason: engine.ReasonClock, Scope: engine.ThisRewrite}
	case !facts.Complete && (guarded || s.layered):
		return nil, &engine.Refusal{Reason: "tables_not_understood", Scope: engine.ThisRewrite}
	}
	st := &statement{session: s, text: rewrite.Text, names: []string{s.newName()}, qualified: hasQualifiedNames(facts)}
	if rewrite.InlineDated {
		st.dated, st.settings = true, s.dateSettings()
	}
	texts := []string{rewrite.Text}
	guarded = guarded && len(facts.Tables) > 0
	if guarded {
		name := s.newName()
		st.names, texts = append(st.names, name), append(texts, typeGuard(facts))
		st.guards.add(2, &pgproto3.Describe{ObjectType: 'S', Name: name})
	}
	if text := shadowGuard(facts); s.layered && text != "" {
		name := s.newName()
		st.names, texts = append(st.names, name), append(texts, text)
		st.guards.execute(name, 1)
	}

	described, err := s.prepareAll(ctx, st.names, texts)
	if err != nil {
		_ = st.Close()
		return nil, err
	}
	st.description = pgconn.StatementDescription{Name: st.names[0], ParamOIDs: described[0].ParamOIDs, Fields: described[0].Fields}
	if guarded {
		var known bool
		if st.limits, known = s.storedLimits(facts, rewrite, described[1].Fields); !known {
			_ = st.Close()
			return nil, &engine.Refusal{Reason: "column_type", Scope: engine.ThisRewrite}
		}
	}
	return st, nil
}

func (s *session) prepareAll(ctx context.Context, names, texts []string) ([]*pgconn.StatementDescription, error) {
	if ctx.Err() != nil {
		return nil, refusedUnsent
	}
	inTransaction := s.InTransaction()
	pipeline := s.pg.StartPipeline(ctx)
	closes := s.queueCloses(pipeline)
	if inTransaction {
		pipeline.SendQueryParams(savepointSQL, nil, nil, nil, nil)
	}
	for i, name := range names {
		pipeline.SendPrepare(name, texts[i], nil)
	}
	if inTransaction {
		pipeline.SendQueryParams(releaseSQL, nil, nil, nil, nil)
	}
	var described []*pgconn.StatementDescription
	replies := 0
	err := drain(pipeline, func(reply any) {
		if description, ok := reply.(*pgconn.StatementDescription); ok {
			described = append(described, description)
		}
		replies++
	})
	s.unclosed = slices.Delete(s.unclosed, 0, min(closes, replies))
	if err == nil {
		return described, nil
	}
	if pgconn.SafeToRetry(err) {
		return nil, refusedUnsent
	}
	cause := mayBeOurs(err)
	if cause == nil {
		return nil, err
	}
	if inTransaction {
		if err := s.undo(ctx); err != nil {
			return nil, err
		}
	}
	return nil, &engine.Refusal{Reason: engine.ReasonNotPreparable, Scope: engine.ThisRewrite, Cause: cause}
}

// needsTypeGuard reports whether anything depends on the columns' types as they
// are now. A number in a condition does not: its type is in the text.
func needsTypeGuard(facts *parameterize.Facts, rewrite *parameterize.Rewrite) bool {
	for _, literal := range rewrite.Literals() {
		if slot := facts.Slots[literal]; slot.Class == parameterize.String || slot.Position == parameterize.Stored {
			return true
		}
	}
	return facts.Placeholders > 0
}

// typeGuard returns a statement whose result type changes with any column of the
// tables, the written ones first. It is only ever described, which checks no
// privilege on them, and fails if that type has changed.
func typeGuard(facts *parameterize.Facts) string {
	var names, aliased []string
	for _, written := range []bool{true, false} {
		for _, table := range facts.Tables {
			if table.Written == written && !slices.Contains(names, table.Text) {
				names = append(names, table.Text)
				aliased = append(aliased, fmt.Sprintf("%s cachingsql_%d", table.Text, len(names)))
			}
		}
	}
	return "SELECT * FROM " + strings.Join(aliased, ", ") + " WHERE false"
}

// shadowGuard returns a statement that fails once a table's name means another
// table, made since in an earlier schema of the search path. The server does not
// notice that by itself. The constant is resolved when the statement is
// analysed, and the function at each run. It returns "" if no name can be shadowed.
func shadowGuard(facts *parameterize.Facts) string {
	var tests []string
	for _, table := range facts.Tables {
		name := "E'" + strings.NewReplacer(`\`, `\\`, `'`, `''`).Replace(table.Text) + "'"
		test := name + "::pg_catalog.regclass = pg_catalog.to_regclass(" + name + ")"
		if len(table.Parts) == 1 && !slices.Contains(tests, test) {
			tests = append(tests, test)
		}
	}
	if len(tests) == 0 {
		return ""
	}
	return "SELECT 1 / (" + strings.Join(tests, " AND ") + ")::int4 AS cachingsql_guard"
}

func hasQualifiedNames(facts *parameterize.Facts) bool {
	return !facts.Complete ||
		slices.ContainsFunc(facts.Tables, func(table parameterize.Table) bool { return len(table.Parts) > 1 }) ||
		slices.ContainsFunc(facts.Calls, func(call parameterize.Name) bool { return len(call.Parts) > 1 })
}
