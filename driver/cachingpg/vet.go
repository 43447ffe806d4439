package cachingpg

import (
	"context"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/parameterize"
)

// vetSQL names what makes a reused plan act otherwise than a new one:
//   - With a parameter for its key, a plan locks every partition, and so waits for
//     maintenance of partitions that a literal would have pruned.
//   - A function that reads the session but is declared IMMUTABLE is folded into the
//     plan, with the tenant of that moment. It may hide in a view or a policy.
//   - A rule may store a value in a column whose limits are not known here.
//
// Its arguments are the tables, whether a condition's literal is lifted, the parts
// of the calls' names, and whether a stored literal is lifted.
const vetSQL = `WITH named AS (
	SELECT oid, relhassubclass, relkind = 'v' OR relrowsecurity AS hides_calls FROM pg_catalog.pg_class
	WHERE oid = ANY (ARRAY(SELECT pg_catalog.to_regclass(pg_catalog.unnest($1::text[]))::oid)))
SELECT 'partitioned_table' FROM named WHERE relhassubclass AND $2::bool
UNION ALL
SELECT 'table_with_rules' FROM named JOIN pg_catalog.pg_rewrite ON ev_class = named.oid WHERE ev_type <> '1' AND $4::bool
UNION ALL
SELECT 'immutable_reads_session' FROM pg_catalog.pg_proc
WHERE oid >= 16384 AND provolatile = 'i' AND (proname = ANY ($3::name[]) OR EXISTS (SELECT FROM named WHERE hides_calls))
	AND (prosrc ~* 'current_setting|current_user|session_user' OR prosrc = '' AND pronargs = 0)`

// vet refuses a statement that the catalog shows to be unfit for reuse.
func (s *session) vet(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite) error {
	// Bare pgx reuses a text with arguments just as it is reused here.
	if rewrite.Lifted == 0 && facts.Placeholders > 0 || len(facts.Tables) == 0 && facts.PlainCalls {
		return nil
	}
	lifts := func(position parameterize.Position) []byte {
		for _, literal := range rewrite.Literals() {
			if facts.Slots[literal].Position == position {
				return []byte("true")
			}
		}
		return []byte("false")
	}
	reasons, err := s.lookUp(ctx, vetSQL,
		textArray(tableNames(facts)), lifts(parameterize.Predicate), textArray(calledNames(facts)), lifts(parameterize.Stored))
	if err == nil && len(reasons) > 0 {
		return unfit(reasons[0])
	}
	return err
}

// lookUp returns the one column of a catalog query.
func (s *session) lookUp(ctx context.Context, text string, args ...[]byte) (column []string, err error) {
	err = s.protected(ctx, func(pipeline *pgconn.Pipeline) {
		pipeline.SendQueryParams(text, args, nil, nil, nil)
	}, func(reply any) {
		for reader, ok := reply.(*pgconn.ResultReader); ok && reader.NextRow(); {
			column = append(column, string(reader.Values()[0]))
		}
	})
	return column, err
}

func calledNames(facts *parameterize.Facts) (parts []string) {
	if facts.PlainCalls {
		return nil
	}
	for _, call := range facts.Calls {
		for _, part := range call.Parts {
			parts = append(parts, part.Folded(parameterize.PostgreSQL))
		}
	}
	return parts
}
