package postgres

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file reads the bodies of functions and procedures, and finds out under which role and search path they run.

// pgSource gives the source of the function p if it is in SQL or PL/pgSQL, or else the given one.
func pgSource(otherwise string) string {
	return `CASE WHEN (SELECT lanname IN ('sql', 'plpgsql') FROM pg_catalog.pg_language WHERE oid = p.prolang)
	AND p.prokind IN ('f', 'p') AND pg_catalog.length(p.prosrc) < 16384 THEN p.prosrc ELSE ` + otherwise + ` END`
}

// pgSurroundings joins the role as which p runs, if that is its own, and its settings.
const pgSurroundings = `pg_catalog.array_to_string(
	CASE WHEN p.prosecdef THEN pg_catalog.pg_get_userbyid(p.proowner)::text ELSE '' END || COALESCE(p.proconfig, '{}'), pg_catalog.chr(1))`

// surround takes in pgSurroundings. It reports false for a setting that may change what the body's text means.
func surround(body *schema.Body, surroundings string) bool {
	parts := splitNames(surroundings)
	body.Place.Role = parts[0]
	for _, setting := range parts[1:] {
		name, value, _ := strings.Cut(setting, "=")
		switch name = syntax.LowerASCII(name); {
		case name == "search_path":
			body.Place.Path, body.Place.HasPath = value, true
		case !isPlainSetting(name):
			return false
		case strings.Contains(name, "."): // a policy may read it
			body.Escapes = true
		}
	}
	return true
}

// pgTypeName spells a type. An enum, from which nothing can be hidden, passes for a text.
func pgTypeName(oid string) string {
	return `(SELECT CASE WHEN typtype = 'e' THEN 'text' ELSE pg_catalog.format_type(oid, NULL) END FROM pg_catalog.pg_type WHERE oid = ` + oid + `)`
}

// pgBodies takes the schemas and a name.
var pgBodies = `SELECT p.oid::text, provolatile::text, ` + pgSource("NULL") + `, (p.prolang = 14)::text,
	CASE WHEN p.prolang = 14 AND prosrc = '' THEN ` + pgParsedBody + ` IS NOT NULL END::text, ` + pgSurroundings + `,
	pg_catalog.array_to_string(proargnames, pg_catalog.chr(1)),
	(SELECT pg_catalog.string_agg(` + pgTypeName("argument.type") + `, pg_catalog.chr(1) ORDER BY place)
		FROM pg_catalog.unnest(COALESCE(proallargtypes, proargtypes::oid[])) WITH ORDINALITY AS argument (type, place)),
	` + pgTypeName("prorettype") + `, (SELECT typtype = 'c' FROM pg_catalog.pg_type WHERE oid = prorettype)::text,
	CASE WHEN NOT proretset AND proargmodes IS NULL THEN (SELECT typname::text FROM pg_catalog.pg_type WHERE oid = prorettype AND oid < 16384) END,
	pg_catalog.pg_get_expr(proargdefaults, 0)
	FROM %s n, LATERAL (SELECT * FROM pg_catalog.pg_proc WHERE proname = %s::name AND pronamespace = n.oid OFFSET 0) p ORDER BY p.oid`

// function is a row of pgBodies.
type function struct {
	syntax.Signature
	oid, volatility, source, surroundings string
	// isParsed is set if the server keeps a tree in place of the source.
	isParsed bool
	// result is its type, and valueType that of a single built-in value.
	result, valueType string
	returnsRow        bool
	defaults          string
}

func functionOf(name string, r schema.Row) function {
	f := function{
		Signature: syntax.Signature{Name: name, Plain: r.Flag(3)}, oid: r[0], volatility: r[1], source: r[2], isParsed: r.Flag(4),
		surroundings: r[5], result: r[8], returnsRow: r.Flag(9), valueType: r[10], defaults: r[11],
	}
	if r[7] != "" {
		f.Parameters = make([]syntax.Variable, 0, strings.Count(r[7], "\x01")+1)
		names := splitNames(r[6])
		for i, typ := range splitNames(r[7]) {
			names = append(names, "")
			f.Parameters = append(f.Parameters, syntax.Variable{Name: names[i], Type: typ})
		}
	}
	return f
}

// Bodies implements [schema.Catalog]. A function's defaults, and the checks of its types, run where it is called, and so make a body of their own.
func (catalog) Bodies(q *schema.Inquiry, name schema.Name) (bodies []*schema.Body) {
	rows := q.Rows(12, fmt.Sprintf(pgBodies, pgSchemas(q.Session, name.Schema), pgText(name.Name)))
	for _, r := range rows {
		f := functionOf(name.Name, r)
		if r.Number(0) < firstUserOID && gradeBuiltIn(name.Name, f.volatility) == schema.Pure {
			bodies = append(bodies, &schema.Body{Escapes: true}) // the rules for reads take its name at its word
			continue
		}
		if f.isParsed {
			for _, spelled := range spell(q, 1, "SELECT pg_catalog.pg_get_function_sqlbody("+f.oid+"::oid)") {
				f.source = spelled[0]
			}
		}
		body := f.body()
		if body == nil || r.Number(0) < firstUserOID {
			return nil
		}
		bodies = append(bodies, body)
		if items := f.passing(); len(items) > 0 {
			bodies = append(bodies, ParseBody("SELECT "+strings.Join(items, ", "), syntax.Signature{Plain: true}))
		}
	}
	if slices.Contains(bodies, nil) {
		return nil
	}
	return bodies
}

// Procedure implements [schema.Procedures].
func (c catalog) Procedure(q *schema.Inquiry, name schema.Name) []*schema.Body {
	return c.Bodies(q, name)
}

// passing returns expressions for what runs as values go in and out.
func (f *function) passing() []string {
	items := typeChecks(append(slices.Clone(f.Parameters), syntax.Variable{Type: f.result}))
	if f.defaults != "" {
		items = append(items, f.defaults)
	}
	return items
}

// body returns nil if it cannot be read.
func (f *function) body() *schema.Body {
	scan, ok := dialect.ScanRoutine(parameterize.PostgreSQL, f.source)
	key, settings := withPlaceholders(scan)
	routine := syntax.ParseRoutine(sql, key, f.Signature)
	if !ok || routine == nil {
		return nil
	}
	body := dialect.NewBody(sql, f.source, routine)
	body.Settings, body.Sets, body.Immutable = settings, settingsOfBody(scan.Text), f.volatility == "i"
	body.Result, body.Returns = resultOf(routine, f.Plain), strings.ToUpper(f.valueType)
	if checks := typeChecks(routine.Variables[len(f.Parameters):]); len(checks) > 0 {
		body.Statements = append(body.Statements, syntax.Parse(sql, "SELECT "+strings.Join(checks, ", ")))
	}
	if !f.IsTrigger { // which no cached read runs
		f.addConversions(body, routine)
	}
	body.SaysNow = body.SaysNow || dialect.LiteralsSayNow(scan.Literals) || slices.ContainsFunc(body.Statements, castsPlaceholderToTime)
	if f.oid != "" && !f.isParsed && spellsTime(scan.Literals) {
		body.Escapes = true
	}
	if !surround(body, f.surroundings) {
		return nil
	}
	return body
}

// timeSpelling matches a date in figures, one with a month's name, and a time of day.
var timeSpelling = regexp.MustCompile(`(?i)\b\d{1,4}[-/. ](\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}(\b|t)|^\s*\d{8}($|[\st])|` +
	`\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+\d|\d:\d`)

// spellsTime reports whether a literal may be read by the time zone or the style of dates. A connection does that
// once, and keeps the value in the function's plan when those settings change.
func spellsTime(literals []parameterize.Literal) bool {
	return slices.ContainsFunc(literals, func(l parameterize.Literal) bool {
		isText := l.Class == parameterize.String || l.Class == parameterize.Opaque
		return spellsTime(l.Items) || (isText && timeSpelling.MatchString(l.Text()))
	})
}

// resultOf returns the statement that gives each of a function's values, if there is one.
func resultOf(routine *syntax.Routine, isPlain bool) (result *syntax.Tree) {
	if isPlain && len(routine.Statements) == 1 && routine.Statements[0].Root != nil {
		return routine.Statements[0]
	}
	for _, store := range routine.Stores {
		if len(store.Target) > 0 {
			continue
		}
		if result != nil || store.Tree == nil {
			return nil
		}
		result = store.Tree
	}
	return result
}

// ParseBody reads a policy's query, or the source of a routine. It returns nil if that does not show all that it runs.
func ParseBody(source string, signature syntax.Signature) *schema.Body {
	return (&function{Signature: signature, source: source, result: "text"}).body()
}
