package catalog

import (
	"context"
	"fmt"
)

// Settings that an application invents, such as app.tenant, are not in pg_settings.
// Only current_setting and row security can read them, and neither is cached.
const pgSession = `SELECT pg_catalog.current_database()::text, pg_catalog.current_schemas(true)::text,
	pg_catalog.current_setting('client_encoding'), pg_catalog.current_setting('server_encoding'),
	(pg_catalog.current_setting('extra_float_digits')::int > 0)::text,
	pg_catalog.current_setting('standard_conforming_strings'),
	(pg_catalog.pg_my_temp_schema() <> 0)::text, pg_catalog.pg_backend_pid()::text,
	session_user::text, current_user::text,
	(SELECT pg_catalog.array_agg(name || '=' || setting ORDER BY name)::text FROM pg_catalog.pg_settings
		WHERE source NOT IN ('default', 'override') AND context IN ('user', 'superuser') AND name <> 'application_name')`

// Session implements [Catalog].
func (PostgreSQL) Session(ctx context.Context, q Querier) (Session, error) {
	r, err := queryRow(ctx, q, 11, pgSession)
	if err != nil {
		return Session{}, err
	}
	return Session{
		Database: r[0], Scope: join(r[:6]...), Settings: join(r[8:]...),
		Private: r.flag(6), OddEscapes: r[5] != "on", Backend: r.number(7),
		exactText: r[2] == "UTF8" && r[3] == "UTF8", exactFloats: r.flag(4),
	}, nil
}

// Server implements [Catalog]. Copies of a cluster share its identifier, but not
// the time at which they were started.
func (PostgreSQL) Server(ctx context.Context, q Querier) (string, error) {
	r, err := queryRow(ctx, q, 3, `SELECT pg_catalog.date_part('epoch', pg_catalog.pg_postmaster_start_time())::numeric::text,
		pg_catalog.current_setting('port'),
		(SELECT oid::text FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())`)
	return join(r...), err
}

// Backend implements [Catalog].
func (PostgreSQL) Backend(ctx context.Context, q Querier, id int64) (Activity, error) {
	rows, err := query(ctx, q, 1, fmt.Sprintf("SELECT state::text FROM pg_catalog.pg_stat_activity WHERE pid = %d", id))
	switch {
	case err != nil:
		return Idle, err
	case len(rows) == 0:
		return Gone, nil
	case rows[0][0] == "active":
		return Busy, nil
	}
	return Idle, nil
}

// Aside implements [Catalog].
func (PostgreSQL) Aside(_ context.Context, _ Querier, lookUp func()) { lookUp() }
