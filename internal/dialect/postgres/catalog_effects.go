package postgres

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// This file finds what each kind of write to a table sets off.

// pgColumnNames joins the names of some of a table's columns.
func pgColumnNames(table, numbers string) string {
	return `(SELECT pg_catalog.string_agg(COALESCE(attname::text, ''), pg_catalog.chr(1) ORDER BY place)
		FROM pg_catalog.unnest(` + numbers + `) WITH ORDINALITY AS k (number, place)
		LEFT JOIN pg_catalog.pg_attribute ON attrelid = ` + table + ` AND attnum = number)`
}

func splitNames(joined string) []string { return strings.Split(joined, "\x01") }

// pgStockTrigger gives a source with the same effects as p, if that is one of PostgreSQL's own compiled trigger
// functions. All but one set the column that the trigger's first argument names. Language 12 is internal, and 13 is C.
const pgStockTrigger = `CASE WHEN p.prolang = 12 AND p.prosrc = 'suppress_redundant_updates_trigger' THEN 'BEGIN RETURN NEW; END'
	WHEN tgnargs > 0 AND ((p.prolang = 12 AND p.prosrc IN ('tsvector_update_trigger_byid', 'tsvector_update_trigger_bycolumn'))
		OR (p.prolang = 13 AND p.prosrc = 'moddatetime' AND p.probin = '$libdir/moddatetime'))
	THEN 'BEGIN NEW.' || pg_catalog.quote_ident(pg_catalog.convert_from(
		pg_catalog.substr(tgargs, 1, POSITION(pg_catalog.decode('00', 'hex') IN tgargs) - 1), pg_catalog.getdatabaseencoding()
	)) || ' := NULL; RETURN NEW; END' END`

const pgBelow = "ARRAY(SELECT oid FROM below)"

// pgEffects gives rows of a tag and five fields, for the tables in the array %[1]s. It also takes the session's
// role. A REFRESH fires event triggers.
var pgEffects = `WITH below (oid) AS MATERIALIZED (SELECT pg_catalog.unnest(%[1]s))
SELECT 'own', 'foreign', '0', '', '', '' FROM below t WHERE (SELECT relkind = 'm' FROM pg_catalog.pg_class WHERE oid = t.oid)
	AND EXISTS (SELECT FROM pg_catalog.pg_event_trigger)
UNION ALL SELECT 'owner', pg_catalog.pg_get_userbyid(relowner)::text, '', '', '', '' FROM (` + pgEach(pgBelow, "SELECT relowner FROM pg_catalog.pg_class WHERE oid = t.oid") + ` GROUP BY 1) owners
	WHERE relowner <> %[2]s
UNION ALL ` + pgEach(pgBelow, `SELECT 'derived', attname::text, '', '', '', '' FROM pg_catalog.pg_attribute
	WHERE attrelid = t.oid AND attgenerated <> '' AND NOT attisdropped`) + `
UNION ALL ` + pgEach(pgBelow, `SELECT 'partitioned', `+pgColumnNames("partrelid", "partattrs::int2[]")+`, '', '', '', ''
	FROM pg_catalog.pg_partitioned_table WHERE partrelid = t.oid`) + `
UNION ALL ` + pgEach(pgBelow, `SELECT 'trigger', tgtype::text, p.oid::text || ' ' || p.proname::text, `+
	pgColumnNames("tgrelid", "tgattr::int2[]")+`, `+pgSource(pgStockTrigger)+`, tgdeferrable::text || pg_catalog.chr(1) || `+pgSurroundings+`
	FROM pg_catalog.pg_trigger, LATERAL (SELECT * FROM pg_catalog.pg_proc WHERE oid = tgfoid OFFSET 0) p
	WHERE tgrelid = t.oid AND (tgfoid >= 16384 OR NOT tgisinternal)`) + `
UNION ALL ` + pgEach("ARRAY(SELECT DISTINCT step.* FROM below t, LATERAL (SELECT tgconstraint "+pgCascading+" OFFSET 0) step)",
	`SELECT 'cascade', child.*, confdeltype::text || confupdtype::text, `+
		pgColumnNames("conrelid", "conkey")+`, `+pgColumnNames("confrelid", "confkey")+`
	FROM pg_catalog.pg_constraint, LATERAL (SELECT (SELECT nspname::text FROM pg_catalog.pg_namespace n WHERE n.oid = relnamespace), relname::text
		FROM pg_catalog.pg_class WHERE oid = conrelid OFFSET 0) child WHERE pg_constraint.oid = t.oid`)

// The bits of pg_trigger.tgtype.
const (
	triggerBefore = 1 << (iota + 1)
	triggerInsert
	triggerDelete
	triggerUpdate
	triggerTruncate
)

var (
	pgEvents = map[int64]schema.Events{
		triggerInsert: schema.Insert, triggerDelete: schema.Delete, triggerUpdate: schema.Update, triggerTruncate: schema.Truncate,
	}
	pgActions = map[byte]schema.Action{'c': schema.Cascades, 'n': schema.SetsNull, 'd': schema.SetsDefault}
)

// readEffects takes the rows of pgRelation, for a table whose partitions and children have the given OIDs.
func readEffects(q *schema.Inquiry, rows []schema.Row, below map[string]bool) *schema.Effects {
	s := q.Session
	more := q.Rows(6, fmt.Sprintf(pgEffects, pgArray(slices.Sorted(maps.Keys(below)), "oid"), pgRole(s)))
	e := &schema.Effects{}
	own, triggerFunctions := newWalk(q), map[string]bool{}
	// In order, so that two descriptions of one table are equal.
	rows = slices.CompactFunc(slices.SortedFunc(slices.Values(slices.Concat(rows, more)), slices.Compare), slices.Equal)
	for _, r := range rows {
		switch r[0] {
		case "partitioned":
			e.PartitionKey = append(e.PartitionKey, splitNames(r[1])...)
		case "read":
			if below[r[3]] {
				e.Tables = append(e.Tables, schema.Table{Database: s.Database, Schema: r[1], Name: r[2]})
			}
		case "owner":
			e.Owners = append(e.Owners, r[1])
		case "derived":
			e.Derived = append(e.Derived, r[1])
		case "trigger":
			oid, name, _ := strings.Cut(r[2], " ")
			if triggerFunctions[oid] = true; name != WatchFunction {
				e.Triggers = append(e.Triggers, pgTrigger(r, name))
			}
		case "cascade":
			e.Cascades = append(e.Cascades, schema.Cascade{
				Child: schema.Name{Schema: r[1], Name: r[2]}, Columns: splitNames(r[4]), References: splitNames(r[5]),
				OnDelete: pgActions[r[3][0]], OnUpdate: pgActions[r[3][1]],
			})
		}
	}
	for oid := range below {
		own.skip(toWritten, oid)
		own.skip(toRead, oid)
	}
	for _, r := range rows {
		// A trigger's WHEN clause comes with its function.
		isOwn := r[0] == "own" || (r[0] == "link" && r[3] == "own")
		if by := link(r[1]); isOwn && by != toTrigger && (by != toSupport || !triggerFunctions[r[2]]) {
			own.add(by, r[2])
		}
	}
	e.Code = own.grade()
	return e
}

func pgTrigger(r schema.Row, function string) (trigger schema.Trigger) {
	for bit, event := range pgEvents {
		if r.Number(1)&bit != 0 {
			trigger.Events |= event
		}
	}
	if r[3] != "" {
		trigger.Columns = splitNames(r[3])
	}
	deferrable, surroundings, _ := strings.Cut(r[5], "\x01")
	body := ParseBody(r[4], syntax.Signature{Name: function, IsTrigger: true})
	if body == nil || !surround(body, surroundings) {
		return trigger
	}
	// At the commit, the session may have another role and another search path.
	if deferrable == "true" && (body.Place.Role == "" || !body.Place.HasPath) && usesPath(body) {
		return trigger
	}
	if trigger.Body = body; r.Number(1)&triggerBefore == 0 {
		// Its assignments are not stored, but they stay: its own statements see them.
		body.MayKeepOld = false
	}
	return trigger
}

// pathless are the names and operators that mean the same under any search path that can be taken seriously.
var pathless = words.Set("CLOCK_TIMESTAMP COALESCE NOW PG_NOTIFY SET_CONFIG STATEMENT_TIMESTAMP TRANSACTION_TIMESTAMP = <> < <= > >=")

// usesPath reports whether a body may name something, or set off code that does, by the search path.
func usesPath(body *schema.Body) bool {
	return len(body.Procedures) > 0 || slices.ContainsFunc(body.Statements, func(tree *syntax.Tree) bool {
		isOnTables := len(tree.Tables) > 0 || (tree.Command != nil && len(tree.Command.Written) > 0)
		return isOnTables || slices.ContainsFunc(tree.Calls, func(e *syntax.Expr) bool { return !pathless[tree.Token(e).Word] }) ||
			slices.ContainsFunc(tree.Tokens, func(t syntax.Token) bool { return t.Type == syntax.Operator && !pathless[t.Text] })
	})
}
