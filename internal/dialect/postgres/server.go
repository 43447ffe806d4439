package postgres

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
)

type server struct{ Errors }

// pgExtensionSettings are those that well-known extensions read in a query.
const pgExtensionSettings = `pg_trgm.similarity_threshold,pg_trgm.word_similarity_threshold,pg_trgm.strict_word_similarity_threshold,` +
	`hnsw.ef_search,hnsw.iterative_scan,hnsw.max_scan_tuples,hnsw.scan_mem_multiplier,` +
	`ivfflat.probes,ivfflat.iterative_scan,ivfflat.max_probes,isn.weak,pgcrypto.builtin_crypto_enabled,` +
	`pg_bigm.similarity_limit,pg_bigm.enable_recheck,pg_bigm.gin_key_limit,plpgsql.extra_errors`

// pgKnownExtensions have no other setting that can change an answer.
const pgKnownExtensions = `{plpgsql,uuid-ossp,pgcrypto,citext,hstore,ltree,intarray,unaccent,fuzzystrmatch,cube,earthdistance,` +
	`btree_gin,btree_gist,tablefunc,pg_stat_statements,pg_trgm,vector,isn,pg_bigm}`

// An extension's setting is not in pg_settings until the session has loaded its library,
// which the query to be cached may be the first to do. Nor is a setting that an
// application invents, such as app.tenant. It is a part of a key only where
// a policy reads it, or if there is an unknown extension, which might.
//
// A session keeps its temporary schema for good. While nothing is in it, it does not count.
const pgSession = `WITH listed AS MATERIALIZED (SELECT name, setting, source, context FROM pg_catalog.pg_settings),
own (objects) AS MATERIALIZED (SELECT CASE WHEN pg_catalog.pg_my_temp_schema() = 0 THEN false ELSE EXISTS (SELECT FROM pg_catalog.pg_depend
	WHERE refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass AND refobjid = pg_catalog.pg_my_temp_schema()) END),
unknown (extension) AS MATERIALIZED (SELECT EXISTS (SELECT FROM pg_catalog.pg_extension WHERE extname <> ALL ('` + pgKnownExtensions + `'))),
asked (name) AS MATERIALIZED (SELECT pg_catalog.unnest(pg_catalog.string_to_array(%s, ',')) COLLATE "default"),
unlisted (name) AS (SELECT pg_catalog.unnest(pg_catalog.string_to_array('` + pgExtensionSettings + `', ','))
	UNION SELECT name FROM asked WHERE (TABLE unknown)
	EXCEPT SELECT pg_catalog.lower(name) FROM listed),
changed (name, setting, source) AS (SELECT name, setting, source FROM listed
		WHERE source NOT IN ('default', 'override') AND context IN ('user', 'superuser')
		AND name NOT IN ('application_name', 'statement_timeout')
	UNION ALL SELECT name, pg_catalog.current_setting(name, true), 'session' FROM unlisted WHERE pg_catalog.current_setting(name, true) <> '')
SELECT pg_catalog.current_database()::text, pg_catalog.array_remove(pg_catalog.current_schemas(true),
		(SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = pg_catalog.pg_my_temp_schema() AND NOT (TABLE own)))::text,
	pg_catalog.current_setting('client_encoding'), pg_catalog.current_setting('server_encoding'),
	(pg_catalog.current_setting('extra_float_digits')::int > 0)::text,
	pg_catalog.current_setting('standard_conforming_strings'),
	(TABLE own)::text, pg_catalog.pg_backend_pid()::text,
	session_user::text, current_user::text,
	(SELECT pg_catalog.array_agg(name || '=' || setting ORDER BY name)::text FROM changed),
	(SELECT pg_catalog.string_agg(name, ' ') FROM listed WHERE context = 'user' AND name LIKE '%%.%%' AND name NOT LIKE 'plpgsql.%%'),
	` + ServerColumns + `,
	(SELECT setting FROM listed WHERE name = 'idle_session_timeout'), (TABLE unknown)::text,
	(SELECT nspname::text FROM pg_catalog.pg_namespace WHERE oid = pg_catalog.pg_my_temp_schema() AND (TABLE own)),
	(SELECT pg_catalog.string_agg(pg_catalog.concat_ws(':', name, (source = 'session')::text,
			pg_catalog.encode(pg_catalog.convert_to(setting, pg_catalog.pg_client_encoding()), 'hex')), ' ')
		FROM (TABLE changed UNION SELECT name, setting, source FROM listed WHERE name = 'search_path'
			UNION SELECT 'role', role, CASE WHEN role <> 'none' THEN 'session' WHEN ` + defaultRole + ` <> 'none' THEN 'session' ELSE '' END
			FROM pg_catalog.current_setting('role') role) each),
	(SELECT pg_catalog.string_agg(pg_catalog.concat_ws(':', ` + pgHexOfName + `, ` + pgHexOfValue + `), ' ') FROM asked)`

const (
	pgHexOfName  = `pg_catalog.encode(pg_catalog.convert_to(name, pg_catalog.pg_client_encoding()), 'hex')`
	pgHexOfValue = `pg_catalog.encode(pg_catalog.convert_to(pg_catalog.current_setting(name, true), pg_catalog.pg_client_encoding()), 'hex')`
)

// defaultRole is what RESET ROLE would give a session that has no role now. No view shows that, so it is tried, and undone at once.
const defaultRole = `(ARRAY[pg_catalog.set_config('role', NULL, true), pg_catalog.set_config('role', 'none', true)])[1]`

// ServerColumns tells databases apart. Copies of a cluster share its identifier, but not the time at which they were started.
const ServerColumns = `pg_catalog.date_part('epoch', pg_catalog.pg_postmaster_start_time())::numeric::text,
	pg_catalog.current_setting('port'),
	(SELECT oid::text FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())`

// Session implements [schema.Server].
func (server) Session(ctx context.Context, q schema.Querier, settings ...string) (schema.Session, error) {
	r, err := schema.QueryRow(ctx, q, sessionColumns, sessionSQL(settings))
	if err != nil {
		return schema.Session{}, err
	}
	return sessionOf(r), nil
}

const sessionColumns = 20

func sessionSQL(settings []string) string {
	return fmt.Sprintf(pgSession, pgText(strings.Join(settings, ",")))
}

func sessionOf(r schema.Row) schema.Session {
	s := schema.Session{
		Database: r[0], Scope: schema.Join(r[:6]...), Settings: schema.Join(r[8:11]...), Encoding: r[2],
		Private: r.Flag(6), OddEscapes: r[5] != "on", Backend: r.Number(7), User: r[8], Extensions: strings.Fields(strings.ToLower(r[11])),
		ExactText: r[2] == "UTF8" && r[3] == "UTF8", ExactFloats: r.Flag(4), Server: schema.Join(r[12:15]...),
		IdleLimit: time.Duration(r.Number(15)) * time.Millisecond, UnknownExtension: r.Flag(16), TempSchema: r[17],
	}
	for entry := range strings.FieldsSeq(r[18]) {
		name, rest, _ := strings.Cut(entry, ":")
		set, digits, _ := strings.Cut(rest, ":")
		value, _ := hex.DecodeString(digits) // the query makes them
		s.Values = with(s.Values, schema.SettingValue{Name: strings.ToLower(name), Value: string(value), Set: set == "true"})
	}
	for entry := range strings.FieldsSeq(r[19]) {
		nameDigits, digits, defined := strings.Cut(entry, ":")
		name, _ := hex.DecodeString(nameDigits)
		value, _ := hex.DecodeString(digits)
		s.Custom = with(s.Custom, schema.SettingValue{Name: string(name), Value: string(value), Set: defined})
	}
	describe(&s)
	return s
}

// Databases implements [schema.Server].
func (server) Databases(ctx context.Context, q schema.Querier) ([]schema.Database, error) {
	const server = "SELECT " + ServerColumns
	r, err := schema.QueryRow(ctx, q, 4, server+", system_identifier::text FROM pg_catalog.pg_control_system()")
	if err == nil {
		return []schema.Database{{Server: schema.Join(r[:3]...), Lineage: schema.Join(r[2:]...)}}, nil
	}
	if (Errors{}).IsVerdict(err) { // a managed server may keep its identifier to itself
		r, err = schema.QueryRow(ctx, q, 3, server)
	}
	return []schema.Database{{Server: schema.Join(r...)}}, err
}

// InTransaction implements [schema.Server]. A transaction's time stands still.
func (server) InTransaction(ctx context.Context, q schema.Querier) (bool, error) {
	const now = "SELECT pg_catalog.transaction_timestamp()::text"
	first, err := schema.Value(ctx, q, now)
	if err != nil {
		return true, err
	}
	second, err := schema.Value(ctx, q, now)
	return first == second, err
}

// Fate implements [schema.Server]. Behind a pooler the write may run on any backend, so
// each counts that has been at work since the write was under way.
func (server) Fate(ctx context.Context, q schema.Querier, write schema.LostWrite) (schema.Activity, error) {
	r, err := schema.QueryRow(ctx, q, 2, fmt.Sprintf(`SELECT (pg_catalog.count(*) FILTER (WHERE pid = %[1]d) = 0 AND NOT pg_catalog.pg_is_in_recovery())::text,
		(pg_catalog.count(*) FILTER (WHERE state = 'active' AND pid <> pg_catalog.pg_backend_pid() AND (pid = %[1]d OR (
			datname = pg_catalog.current_database() AND backend_type = 'client backend'
			AND query_start > pg_catalog.now() - '%[2]d ms'::interval AND xact_start < pg_catalog.now() - '%[3]d ms'::interval))) > 0)::text
		FROM pg_catalog.pg_stat_activity`, write.Backend, (write.Sent+schema.FateSlack).Milliseconds(), (write.Lost-schema.FateSlack).Milliseconds()))
	if err != nil {
		return schema.Idle, err
	}
	return write.Fate(r.Flag(0), r.Flag(1)), nil
}
