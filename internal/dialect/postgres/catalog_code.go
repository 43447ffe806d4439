package postgres

import (
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/words"
)

// pgReshaping matches a function body that may run DDL or change a setting.
const pgReshaping = `\m(execute|create|alter|drop|grant|revoke|refresh|reset|discard|import|reassign|load|copy)\M` +
	`|\m(set_config|pg_settings|query_to_xml|ts_stat|ts_rewrite)` +
	`|\mdo\s*(\$|'|language)|\minto\s+(temp|temporary|table|unlogged)\M` +
	`|(^|;|\*/|--[^\n]*\n|\m(begin|then|else|loop))\s*set\M`

// pgParsedBody is the tree of the function p, if its body is not a string. Servers before version 14 have no such column.
const pgParsedBody = "(pg_catalog.to_jsonb(p) ->> 'prosqlbody')"

// pgOnlyQueries is the condition that p has such a tree, with no write and no call of what [gradeBuiltIn] takes to reshape.
const pgOnlyQueries = `COALESCE((SELECT tree !~ ':commandType [^1]' AND NOT EXISTS (
	SELECT FROM pg_catalog.regexp_matches(tree, 'funcid ([0-9]+)', 'g') found
	WHERE (SELECT proname ~ '^(set_config|ts_stat|ts_rewrite)$|_to_xml' FROM pg_catalog.pg_proc WHERE oid = found[1]::oid))
	FROM (SELECT ` + pgParsedBody + ` OFFSET 0) parsed (tree)), false)`

// pgRoutines grades the functions in an array by their own bodies, with the numbers of
// [Purity]. A declared volatility is taken at its word only if the function is compiled or
// comes with an extension: an IMMUTABLE function in SQL can read tables, and call one that writes.
func pgRoutines(oids string) string {
	return "(" + pgEach(oids, `SELECT p.oid, proname, provolatile, prorettype, prosrc, proconfig, prosecdef, proowner,
		pronargs, pronargdefaults, lanname IN ('c', 'internal') AS compiled, CASE
		WHEN provolatile = 'v' AND extname IN ('uuid-ossp', 'pgcrypto') THEN 1
		WHEN prokind = 'a' AND extname IS NULL THEN CASE WHEN EXISTS (SELECT FROM pg_catalog.pg_depend d
			WHERE classid = p.tableoid AND objid = p.oid AND (SELECT step.provolatile = 'v' FROM pg_catalog.pg_proc step
				WHERE step.tableoid = refclassid AND step.oid = refobjid) OFFSET 0)
			THEN 3 ELSE 2 END
		WHEN provolatile = 'i' AND (lanname IN ('c', 'internal') OR extname IS NOT NULL) THEN 0
		WHEN lanname IN ('c', 'internal') AND provolatile = 's' THEN 2
		WHEN lanname IN ('c', 'internal') AND prorettype = 'pg_catalog.trigger'::regtype THEN 3
		WHEN lanname NOT IN ('sql', 'plpgsql') OR CASE prosrc WHEN '' THEN NOT `+pgOnlyQueries+`
			ELSE prosrc ~* (SELECT `+pgText(pgReshaping)+`) END THEN 5
		WHEN provolatile = 'v' THEN 3
		ELSE 2 END AS purity
	FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_language l ON l.oid = prolang
	LEFT JOIN LATERAL (SELECT (SELECT extname FROM pg_catalog.pg_extension WHERE oid = refobjid) FROM pg_catalog.pg_depend
		WHERE classid = p.tableoid AND objid = p.oid AND deptype = 'e' LIMIT 1) x ON true
	WHERE p.oid = t.oid`) + ")"
}

// MaxSurveyed is the most user-defined functions that a PostgreSQL database may have
// for a look-up to read them all.
const MaxSurveyed = 1000

// pgImpure is the condition that an operator's or a cast's function must be looked at: that it is
// volatile, or not compiled.
func pgImpure(function string) string {
	return function + ` >= 16384 AND (SELECT provolatile = 'v' OR prolang NOT IN (12, 13) FROM pg_catalog.pg_proc WHERE oid = ` + function + `)`
}

// pgVaries is the condition that a stored expression may give other values for the same input, by what is
// built in. pg_depend does not list that, so it is read from the expression's tree.
func pgVaries(tree string) string {
	return `(` + tree + `::text ~ 'SQLVALUEFUNCTION|COERCEVIAIO' OR EXISTS (
		SELECT FROM pg_catalog.regexp_matches(` + tree + `::text, 'funcid ([0-9]+)', 'g') found
		WHERE (SELECT provolatile <> 'i' FROM pg_catalog.pg_proc WHERE oid = found[1]::oid)))`
}

// pgImplicit says whether there are too many functions to survey, and gives the impure ones
// behind casts, and behind the operators that keywords such as IN, LIKE and USING stand for.
// Any statement may run those, in whatever schema they are. A shape does not list "*".
var pgImplicit = fmt.Sprintf(`(SELECT 'many', '' FROM pg_catalog.pg_proc WHERE oid >= 16384 ORDER BY oid OFFSET %d LIMIT 1)
UNION ALL (SELECT 'function', oid::text FROM (
	SELECT castfunc FROM pg_catalog.pg_cast WHERE oid >= 16384 AND %s
	UNION ALL SELECT oprcode::oid FROM pg_catalog.pg_operator
	WHERE oid >= 16384 AND oprname = ANY ('{=,<>,<,<=,>,>=,~~,!~~,~~*,!~~*,~,!~,*}') AND %s) implicit (oid) LIMIT %d)`,
	MaxSurveyed, pgImpure("castfunc"), pgImpure("oprcode::oid"), maxWalkObjects+1)

// pgTakesOne is the condition that a row of pg_proc can be called with one argument, and so as a column.
const pgTakesOne = "pronargs > 0 AND pronargs - pronargdefaults <= 1"

// pgSurvey gives rows of a tag and a name. A compiled function is not put in a trigger's
// reach by its extension's own views and the like. A function that has too many users to
// go through may have a domain among them.
var pgSurvey = `WITH impure AS MATERIALIZED (SELECT * FROM ` +
	pgRoutines(fmt.Sprintf("ARRAY(SELECT oid FROM pg_catalog.pg_proc WHERE oid >= 16384 ORDER BY oid LIMIT %d)", MaxSurveyed+1)) + ` f
	WHERE purity > 0 AND proname <> '` + WatchFunction + `'),
callable AS (SELECT * FROM impure WHERE prorettype NOT IN ('pg_catalog.trigger'::regtype, 'pg_catalog.event_trigger'::regtype)),
called AS (SELECT word FROM impure, pg_catalog.unnest(pg_catalog.string_to_array(pg_catalog.translate(pg_catalog.lower(prosrc),
	pg_catalog.chr(9) || pg_catalog.chr(10) || pg_catalog.chr(13) || '()[]{}.,;:"''+-*/<>=~!@#^&|?' || pg_catalog.chr(37),
	pg_catalog.repeat(' ', 32)), ' ')) AS word WHERE NOT compiled AND word <> pg_catalog.lower(proname))
SELECT 'reshapes', '' WHERE EXISTS (SELECT NULL FROM impure f WHERE purity = 5 AND (
	EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE refclassid = 'pg_catalog.pg_proc'::regclass AND refobjid = f.oid
		AND classid NOT IN ('pg_catalog.pg_event_trigger'::regclass, 'pg_catalog.pg_foreign_data_wrapper'::regclass,
			'pg_catalog.pg_am'::regclass, 'pg_catalog.pg_language'::regclass)
		AND NOT (compiled AND EXISTS (SELECT FROM pg_catalog.pg_depend own
			WHERE own.classid = d.classid AND own.objid = d.objid AND (own.deptype = 'e' OR (own.deptype = 'i' AND EXISTS (
				SELECT FROM pg_catalog.pg_depend whole
				WHERE whole.classid = own.refclassid AND whole.objid = own.refobjid AND whole.deptype = 'e' OFFSET 0))) OFFSET 0)) OFFSET 0)
	OR proname !~ '^[[:alnum:]_]+$')
	UNION ALL (SELECT NULL FROM (SELECT pg_catalog.lower(proname)::text COLLATE "C" FROM impure WHERE purity = 5
		INTERSECT SELECT word COLLATE "C" FROM called WHERE EXISTS (SELECT FROM impure WHERE purity = 5)) named))
UNION ALL SELECT 'callable', proname::text FROM callable WHERE purity >= 3
UNION ALL SELECT 'hidden', '' WHERE EXISTS (SELECT FROM callable f WHERE purity >= 3 AND (proname !~ '^[[:alnum:]_]+$' OR EXISTS (
		SELECT FROM pg_catalog.pg_depend WHERE refclassid = 'pg_catalog.pg_proc'::regclass AND refobjid = f.oid
		AND classid <> 'pg_catalog.pg_attrdef'::regclass OFFSET 0)))
	OR EXISTS (SELECT pg_catalog.lower(proname)::text COLLATE "C" FROM callable WHERE purity >= 3 INTERSECT SELECT word COLLATE "C" FROM called)
UNION ALL SELECT 'type', '' WHERE EXISTS (SELECT FROM callable f, LATERAL (
		SELECT classid, objid, pg_catalog.row_number() OVER () AS place FROM pg_catalog.pg_depend
		WHERE refclassid = 'pg_catalog.pg_proc'::regclass AND refobjid = f.oid) d
	WHERE NOT compiled AND (place > 256 OR classid = 'pg_catalog.pg_type'::regclass
		OR (SELECT contypid <> 0 FROM pg_catalog.pg_constraint WHERE tableoid = classid AND oid = objid)))
	OR EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE contypid >= 16384 AND ` + pgVaries("conbin") + `)
UNION ALL SELECT 'operator', oprname::text FROM pg_catalog.pg_operator WHERE oid >= 16384 AND ` + pgImpure("oprcode::oid") + `
UNION ALL SELECT 'defines', pg_catalog.lower(pg_catalog.split_part(setting, '=', 1)) FROM impure, pg_catalog.unnest(proconfig) setting
	WHERE setting ~ '^[^=]*[.]'
UNION ALL SELECT 'attribute', proname::text FROM impure WHERE ` + pgTakesOne

// Code implements [schema.Catalog].
func (catalog) Code(q *schema.Inquiry) schema.Code {
	var code schema.Code
	implicit := newWalk(q)
	implicit.anywhere = true // the answer is for sessions with any search path
	for _, r := range q.Rows(2, pgImplicit) {
		if r[0] == "many" {
			code = schema.Code{Unsurveyed: true, Reshapes: true, ReadsWrite: true}
		} else {
			implicit.add(toFunction, r[1])
		}
	}
	if code.Implicit = implicit.grade(); code.Unsurveyed {
		return code
	}
	code.Operators, code.Attributes, code.Defines = map[string]bool{}, map[string]bool{}, map[string]bool{}
	callable, hidden := map[string]bool{}, false
	for _, r := range q.Rows(2, pgSurvey) {
		switch r[0] {
		case "hidden":
			hidden = true
		case "reshapes":
			code.Reshapes = true
		case "callable":
			code.ReadsWrite, callable[r[1]] = true, true
		case "type":
			code.TypesRunCode = true
		case "defines":
			code.Defines[r[1]] = true
		case "operator":
			code.Operators[r[1]] = true
		default:
			code.Attributes[r[1]] = true
		}
	}
	if !hidden {
		code.OnlyByName = callable
	}
	return code
}

var (
	// pureFunctions are built in, and stable only because they depend on settings.
	pureFunctions = words.Set(`array_to_json array_to_string concat concat_ws convert convert_from convert_to
		date date_add date_bin date_part date_subtract date_trunc extract format generate_series
		json_agg json_build_array json_build_object json_object_agg jsonb_agg jsonb_build_array
		jsonb_build_object jsonb_object_agg length make_timestamptz money numeric overlaps
		phraseto_tsquery plainto_tsquery quote_literal quote_nullable row_to_json time timestamp timestamptz
		timezone to_char to_date to_json to_jsonb to_number to_timestamp to_tsquery to_tsvector
		ts_headline websearch_to_tsquery`)
	// pgSyntax looks like a call, but is not in pg_proc.
	pgSyntax = words.Set("cast coalesce cube greatest grouping least nullif operator rollup sets trim varying")
)

// runsText reports whether a built-in PostgreSQL function runs a query that the
// statement does not show.
func runsText(function string) bool {
	return function == "ts_rewrite" || function == "ts_stat" || strings.Contains(function, "_to_xml")
}

// gradeBuiltIn takes the letter of pg_proc.provolatile.
func gradeBuiltIn(function, volatility string) schema.Purity {
	switch {
	case function == "set_config" || runsText(function):
		return schema.Reshapes
	case volatility == "v" || (volatility == "s" && !pureFunctions[function]):
		return schema.Volatile
	}
	return schema.Pure
}

// Function implements [schema.Catalog].
func (catalog) Function(q *schema.Inquiry, name schema.Name) schema.Purity {
	rows := q.Rows(3, fmt.Sprintf(`SELECT (p.oid < 16384)::text, provolatile::text, p.oid::text FROM %s n,
		LATERAL (SELECT oid, provolatile FROM pg_catalog.pg_proc WHERE proname = %s::name AND pronamespace = n.oid OFFSET 0) p`,
		pgSchemas(q.Session, name.Schema), pgText(name.Name)))
	switch {
	case len(rows) == 0 && name.Schema == "pg_temp":
		return schema.Reshapes
	case len(rows) == 0 && !pgSyntax[name.Name]:
		return schema.Volatile
	}
	w := newWalk(q)
	for _, r := range rows {
		if r.Flag(0) {
			w.runs(gradeBuiltIn(name.Name, r[1]))
		} else {
			w.add(toFunction, r[2])
		}
	}
	return w.grade()
}
