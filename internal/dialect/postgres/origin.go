package postgres

import (
	"context"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// pgOrigin lists what a new session's settings come from, besides its start-up message. A new backend has to
// load whatever a query mentions, so this has no cast and no condition. It then takes no longer than a point read.
//
// The file of pg_class stands for the database's OID, and a setting's row for its value.
const pgOrigin = `pg_catalog.pg_backend_pid(), ARRAY(SELECT evtevent FROM pg_catalog.pg_event_trigger),
	pg_catalog.pg_postmaster_start_time(), pg_catalog.pg_conf_load_time(), session_user, current_user, pg_catalog.current_schemas(true),
	pg_catalog.pg_relation_filepath(1259),
	ARRAY(SELECT pg_catalog.concat(xmin, ' ', pg_catalog.pg_get_userbyid(setrole)) FROM pg_catalog.pg_db_role_setting)`

const originColumns = 9

var _ schema.Origins = server{}

// Origin implements [schema.Origins].
func (server) Origin(ctx context.Context, q schema.Querier) (origin string, backend int64, err error) {
	r, err := schema.QueryRow(ctx, q, originColumns, "SELECT "+pgOrigin)
	if err != nil {
		return "", 0, err
	}
	return originOf(r), r.Number(0), nil
}

// SessionAndOrigin implements [schema.Origins].
func (server) SessionAndOrigin(ctx context.Context, q schema.Querier, settings ...string) (schema.Session, string, error) {
	r, err := schema.QueryRow(ctx, q, sessionColumns+originColumns, sessionSQL(settings)+", "+pgOrigin)
	if err != nil {
		return schema.Session{}, "", err
	}
	return sessionOf(r), originOf(r[sessionColumns:]), nil
}

func originOf(r schema.Row) string {
	if strings.Contains(r[1], "login") { // such a trigger may set anything
		return ""
	}
	return schema.Join(r[2:]...)
}
