package cachingpg

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A harmless read locks no row, and can reach no code that writes. It can run twice, or be rolled back, and
// nobody can tell. So it needs no protection ahead of it: what a migration has spoilt is put right afterwards.

// harmlessSQL takes the tables, and all the names in the statements. Any of those may be a function, in field
// notation or as a namesake of a well-known one. A function can also hide in an operator, a cast or a domain.
const harmlessSQL = `SELECT NOT EXISTS (SELECT FROM pg_catalog.unnest($1::text[]) tables (name) WHERE (
		SELECT relkind = 'r' AND NOT relrowsecurity AND NOT relhassubclass FROM pg_catalog.pg_class WHERE oid = pg_catalog.to_regclass(name)) IS NOT true)
	AND NOT EXISTS (SELECT FROM pg_catalog.pg_proc WHERE provolatile = 'v' AND prolang NOT IN (12, 13) AND oid = ANY (ARRAY(
		SELECT oid FROM pg_catalog.pg_proc WHERE proname = ANY ($2::name[]) AND oid >= 16384
		UNION ALL SELECT oprcode FROM pg_catalog.pg_operator WHERE oprname = ANY ($2::name[]) AND oid >= 16384
		UNION ALL SELECT castfunc FROM pg_catalog.pg_cast WHERE oid >= 16384
		UNION ALL SELECT refobjid FROM pg_catalog.pg_constraint c, LATERAL (SELECT refobjid FROM pg_catalog.pg_depend
			WHERE classid = c.tableoid AND objid = c.oid AND refclassid = 'pg_catalog.pg_proc'::regclass OFFSET 0) calls WHERE contypid >= 16384)))`

// askHarmless asks the catalog about statements whose texts look so.
func (s *session) askHarmless(ctx context.Context, statements ...*parameterize.Facts) (bool, error) {
	var tables, names []string
	for _, facts := range statements {
		tables, names = append(tables, tableNames(facts)...), append(names, namesAndOperators(facts)...)
	}
	answer, err := s.compiler.lookUp(ctx, harmlessSQL, textArray(tables), textArray(names))
	return err == nil && slices.Equal(answer, []string{"t"}), err
}

// learnHarmless reports whether the call is known to be a harmless read. It asks once for each shape that
// is used often, and an error from that is the call's own.
func (s *session) learnHarmless(ctx context.Context, call *dialect.Call) (harmless bool, err error) {
	facts := call.Facts
	looksSo := facts.Complete && facts.PlainCalls && !facts.Writes && !facts.Locks
	harmless = looksSo && call.Description.IsHarmless(func() (answer bool) {
		answer, err = s.askHarmless(ctx, facts)
		return answer
	})
	if dialect.RefusalOf(err) != nil {
		return false, nil
	}
	return harmless, err
}

// mayCheckAfterwards reports whether a harmless read can go without the type check.
func (s *session) mayCheckAfterwards(call *dialect.Call, types *dialect.Types) bool {
	return len(types.Columns) > 0 && (!s.InTransaction() || s.mayRestart(call, false))
}

var errTypesChanged = errors.New("cachingpg: the query's types changed as it ran, and it is no longer safe to run it again")

// sendUnchecked is sendGuarded for such a read. It has the named statement described ahead of its
// Bind, and gives refusedTypes if the read has run by the wrong types.
func (s *session) sendUnchecked(ctx context.Context, sp *splice.Splice, name string, call *dialect.Call, types *dialect.Types) (
	dialect.Reply, *pgconn.PgError, error,
) {
	before := sp.Start()
	before.Add(2, &pgproto3.Describe{ObjectType: 'S', Name: name})
	sp.Before, sp.After, sp.Records = before.Bytes, append(sp.After, describePortal...), true
	sp.Hide = before.Replies + 1 // for Bind
	reply, cause, err := s.sendGuarded(ctx, sp, call, call.Args, rescue{restart: true})
	if hasRun := sp.Hidden == sp.Hide; !hasRun || sp.Describes(types.Parameters, types.Columns) {
		return reply, cause, err
	}

	call.Description.Forget()
	if reply.Rows != nil {
		err = reply.Rows.Close()
	}
	switch {
	case err != nil && staleCause(err) == nil:
		return dialect.Reply{}, nil, err
	case s.pg.TxStatus() == 'E':
		if s.restart(ctx, call.Facts) {
			err = refusedTypes
		}
		return dialect.Reply{}, nil, err
	}
	// The migration may be the one that has put a view in a table's place.
	switch harmless, failure := s.askHarmless(ctx, call.Facts); {
	case harmless:
		err = refusedTypes
	case failure != nil && dialect.RefusalOf(failure) == nil:
		err = failure
	case err == nil:
		err = errTypesChanged
	}
	return dialect.Reply{}, nil, err
}
