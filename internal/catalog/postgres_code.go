package catalog

import (
	"context"
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/words"
)

// pgReshaping matches a function body that may run DDL or change a setting.
const pgReshaping = `^\s*$` +
	`|\m(execute|create|alter|drop|grant|revoke|refresh|reset|discard|import|reassign|load|copy)\M` +
	`|\m(set_config|pg_settings|query_to_xml|ts_stat|ts_rewrite)` +
	`|\mdo\s*(\$|'|language)|\minto\s+(temp|temporary|table|unlogged)\M` +
	`|(^|;|\*/|--[^\n]*\n|\m(begin|then|else|loop))\s*set\M`

// pgRoutines grades each user-defined function, by the numbers of [Purity]. Its
// declared volatility is taken at its word only if it is compiled or comes with an
// extension: an IMMUTABLE function in SQL can read tables, and call one that writes.
var pgRoutines = `routine AS NOT MATERIALIZED (
	SELECT p.oid, p.proname, p.pronamespace, p.provolatile, p.prorettype, p.pronargs - p.pronargdefaults AS required,
		p.proargtypes[0] AS argument, pg_catalog.lower(p.prosrc) AS source,
		l.lanname IN ('c', 'internal') AS compiled, CASE
		WHEN p.provolatile = 'v' AND x.extname IN ('uuid-ossp', 'pgcrypto') THEN 1
		WHEN p.prokind = 'a' AND x.extname IS NULL THEN CASE WHEN EXISTS (
			SELECT FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_proc step ON step.oid = d.refobjid
			WHERE d.classid = p.tableoid AND d.objid = p.oid AND d.refclassid = p.tableoid AND step.provolatile = 'v')
			THEN 3 ELSE 2 END
		WHEN p.provolatile = 'i' AND (l.lanname IN ('c', 'internal') OR x.extname IS NOT NULL) THEN 0
		WHEN l.lanname IN ('c', 'internal') AND p.provolatile = 's' THEN 2
		WHEN l.lanname IN ('c', 'internal') AND p.prorettype = 'pg_catalog.trigger'::regtype THEN 3
		WHEN l.lanname NOT IN ('sql', 'plpgsql') OR p.prosrc ~* ` + pgText(pgReshaping) + ` THEN 4
		WHEN p.provolatile = 'v' THEN 3
		ELSE 2 END AS purity
	FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_language l ON l.oid = p.prolang
	LEFT JOIN pg_catalog.pg_depend member ON member.classid = p.tableoid AND member.objid = p.oid AND member.deptype = 'e'
	LEFT JOIN pg_catalog.pg_extension x ON x.oid = member.refobjid
	WHERE p.oid >= 16384)`

// pgPurity is the grade of the routine f. One that is declared not to write may
// still call one that does. This costs a pass over all functions.
const pgPurity = `(CASE WHEN f.purity = 2 AND NOT f.compiled AND EXISTS (SELECT FROM pg_catalog.pg_proc callee
	WHERE callee.oid >= 16384 AND callee.oid <> f.oid AND (callee.provolatile = 'v' OR callee.prolang NOT IN (12, 13))
	AND pg_catalog.strpos(f.source, pg_catalog.lower(callee.proname)) > 0) THEN 3 ELSE f.purity END)::text`

// pgCode gives rows of a tag, a name and a grade. An operator's or a cast's
// function counts unless it is immutable, or compiled and stable. A compiled
// function is not put in a trigger's reach by its extension's own views and the like.
const pgCode = `WITH %s,
impure AS MATERIALIZED (SELECT * FROM routine WHERE purity > 0 AND proname <> '` + WatchFunction + `'),
implicit AS (SELECT * FROM impure WHERE provolatile = 'v' OR provolatile = 's' AND NOT compiled),
called AS (SELECT word FROM impure, pg_catalog.unnest(pg_catalog.string_to_array(pg_catalog.translate(source,
	pg_catalog.chr(9) || pg_catalog.chr(10) || pg_catalog.chr(13) || '()[]{}.,;:"''+-*/<>=~!@#^&|?' || pg_catalog.chr(37),
	pg_catalog.repeat(' ', 32)), ' ')) AS word WHERE NOT compiled AND word <> pg_catalog.lower(proname))
SELECT 'reshapes', '', '' WHERE EXISTS (SELECT NULL FROM impure WHERE purity = 4 AND (
	oid IN (SELECT refobjid FROM pg_catalog.pg_depend d WHERE refclassid = 'pg_catalog.pg_proc'::regclass AND refobjid >= 16384
		AND classid NOT IN ('pg_catalog.pg_event_trigger'::regclass, 'pg_catalog.pg_foreign_data_wrapper'::regclass,
			'pg_catalog.pg_am'::regclass, 'pg_catalog.pg_language'::regclass)
		AND NOT (refobjid IN (SELECT oid FROM impure WHERE compiled) AND EXISTS (SELECT FROM pg_catalog.pg_depend own
			WHERE own.classid = d.classid AND own.objid = d.objid AND (own.deptype = 'e' OR own.deptype = 'i' AND EXISTS (
				SELECT FROM pg_catalog.pg_depend whole
				WHERE whole.classid = own.refclassid AND whole.objid = own.refobjid AND whole.deptype = 'e')))))
	OR proname !~ '^[[:alnum:]_]+$')
	UNION ALL (SELECT NULL FROM (SELECT pg_catalog.lower(proname)::text COLLATE "C" FROM impure WHERE purity = 4
		INTERSECT SELECT word COLLATE "C" FROM called WHERE EXISTS (SELECT FROM impure WHERE purity = 4)) named))
UNION ALL SELECT 'callable', '', '' WHERE EXISTS (SELECT FROM impure
	WHERE purity >= 3 AND prorettype NOT IN ('pg_catalog.trigger'::regtype, 'pg_catalog.event_trigger'::regtype))
UNION ALL SELECT 'type', '', '' WHERE EXISTS (SELECT FROM implicit f
	JOIN pg_catalog.pg_depend d ON d.refclassid = 'pg_catalog.pg_proc'::regclass AND d.refobjid = f.oid
	WHERE purity >= 3 AND NOT compiled AND (d.classid = 'pg_catalog.pg_type'::regclass
		OR d.classid = 'pg_catalog.pg_constraint'::regclass AND d.objid IN (SELECT oid FROM pg_catalog.pg_constraint WHERE contypid <> 0)))
UNION ALL SELECT 'cast', '', ` + pgPurity + ` FROM implicit f JOIN pg_catalog.pg_cast ON castfunc = f.oid
UNION ALL SELECT 'operator', oprname::text, ` + pgPurity + ` FROM implicit f JOIN pg_catalog.pg_operator ON oprcode = f.oid
UNION ALL SELECT 'attribute', proname::text, ` + pgPurity + ` FROM impure f JOIN pg_catalog.pg_type t ON t.oid = argument
	WHERE required <= 1 AND t.typtype IN ('c', 'p')`

// pgImplied are the operators that keywords such as IN, LIKE and USING stand for.
var pgImplied = words.Set("= <> < <= > >= ~~ !~~ ~~* !~~* ~ !~")

// Code implements [Catalog].
func (PostgreSQL) Code(ctx context.Context, q Querier, _ *Session) (Code, error) {
	rows, err := query(ctx, q, 3, fmt.Sprintf(pgCode, pgRoutines))
	code := Code{Operators: map[string]Purity{}, Attributes: map[string]Purity{}}
	for _, r := range rows {
		name, purity := r[1], Purity(r.number(2))
		switch {
		case r[0] == "reshapes":
			code.Reshapes = true
		case r[0] == "callable":
			code.ReadsWrite = true
		case r[0] == "type":
			code.WritesSpread = true
		case r[0] == "cast", r[0] == "operator" && pgImplied[name]:
			code.Implicit = max(code.Implicit, purity)
		case r[0] == "operator":
			code.Operators[name] = max(code.Operators[name], purity)
		default:
			code.Attributes[name] = max(code.Attributes[name], purity)
		}
	}
	return code, err
}

var (
	// pgSettled are built in, and stable only because they depend on settings.
	pgSettled = words.Set(`array_to_json array_to_string concat concat_ws convert convert_from convert_to
		date date_add date_bin date_part date_subtract date_trunc extract format generate_series
		json_agg json_build_array json_build_object json_object_agg jsonb_agg jsonb_build_array
		jsonb_build_object jsonb_object_agg length make_timestamptz money numeric overlaps
		phraseto_tsquery plainto_tsquery quote_literal quote_nullable row_to_json time timestamp timestamptz
		timezone to_char to_date to_json to_jsonb to_number to_timestamp to_tsquery to_tsvector
		ts_headline websearch_to_tsquery`)
	// pgSyntax looks like a call, but is not in pg_proc.
	pgSyntax = words.Set("cast coalesce cube greatest grouping least nullif rollup sets trim varying")
)

// RunsText reports whether a built-in PostgreSQL function runs a query that the
// statement does not show.
func RunsText(function string) bool {
	return function == "ts_rewrite" || function == "ts_stat" || strings.Contains(function, "_to_xml")
}

// Function implements [Catalog].
func (PostgreSQL) Function(ctx context.Context, q Querier, _ *Session, name Name) (Purity, error) {
	rows, err := query(ctx, q, 3, fmt.Sprintf(`WITH %s
		SELECT (p.oid < 16384)::text, p.provolatile::text, (SELECT `+pgPurity+` FROM routine f WHERE f.oid = p.oid)
		FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace WHERE %s`,
		pgRoutines, pgMatch("p.proname", name)))
	switch {
	case err != nil:
		return Reshapes, err
	case len(rows) == 0 && name.Schema == "pg_temp":
		return Reshapes, nil
	case len(rows) == 0 && !pgSyntax[name.Name]:
		return Volatile, nil
	}
	worst := Pure
	for _, r := range rows {
		switch {
		case !r.flag(0):
			worst = max(worst, Purity(r.number(2)))
		case name.Name == "set_config" || RunsText(name.Name):
			worst = Reshapes
		case r[1] == "v" || r[1] == "s" && !pgSettled[name.Name]:
			worst = max(worst, Volatile)
		}
	}
	return worst, nil
}
