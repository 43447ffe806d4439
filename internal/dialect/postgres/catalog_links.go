package postgres

import (
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file holds the queries that lead from an object to the code behind it.
//
// Each step is a LATERAL subquery that ends in OFFSET 0. That keeps the planner from
// making it a join, which it might start from the wrong side or answer by a scan.

// link says how a walk came to an object. The queries spell these out.
type link string

const (
	toFunction link = "function"
	// An index, an operator and the like lead to functions whose declared
	// volatility is believed, as long as they name no table and nothing else writes.
	toSupport link = "support"
	toCheck   link = "check" // the same, of a domain
	toTrigger link = "trigger"
	// toBehind leads from a function that has been graded to what it depends on.
	toBehind link = "behind"
	// toBound does so for one whose body is not a string, and so depends on all that it names.
	toBound link = "bound"

	toOperator link = "operator"
	toType     link = "type"
	toRead     link = "read"
	toWritten  link = "written"
	toRule     link = "rule"
	toForeign  link = "foreign"
	// toVarying leads to a check that may refuse tomorrow what it allows today.
	toVarying link = "varying"
)

// pgArray is an array constant. As a subquery it hides its length, which would tempt the planner to scan.
func pgArray(elements []string, elementType string) string {
	escaper := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	quoted := make([]string, len(elements))
	for i, element := range elements {
		quoted[i] = `"` + escaper.Replace(element) + `"`
	}
	return fmt.Sprintf("(SELECT %s::pg_catalog.%s[])", pgText("{"+strings.Join(quoted, ",")+"}"), elementType)
}

// pgSchemas gives the schemas of a name, each with its place in the search path.
func pgSchemas(s *schema.Session, namespace string) string {
	if namespace == "" {
		return pgNamespaces(pgArray(s.Schemas, "name"))
	}
	if namespace == "pg_temp" {
		namespace = s.TempSchema
	}
	return pgNamespaces("ARRAY[" + pgText(namespace) + "::name]")
}

func pgNamespaces(names string) string {
	return `(SELECT n.oid, n.nspname, place FROM pg_catalog.unnest(` + names + `) WITH ORDINALITY AS path (name, place),
		LATERAL (SELECT oid, nspname FROM pg_catalog.pg_namespace WHERE nspname = path.name OFFSET 0) n)`
}

// pgChildren gives the partitions and children of the table t.
const pgChildren = `SELECT inhrelid FROM pg_catalog.pg_inherits
	WHERE inhparent = t.oid AND (SELECT relhassubclass FROM pg_catalog.pg_class WHERE oid = t.oid)`

// pgCascades gives the tables to which a write to t cascades.
const pgCascades = "SELECT tgconstrrelid " + pgCascading

// pgCascading finds the keys that refer to t and change rows. They have no index in
// pg_constraint, but each puts its triggers on the table.
const pgCascading = `FROM pg_catalog.pg_trigger WHERE tgrelid = t.oid AND tgfoid IN (
	'pg_catalog."RI_FKey_cascade_del"'::regproc, 'pg_catalog."RI_FKey_cascade_upd"'::regproc,
	'pg_catalog."RI_FKey_setnull_del"'::regproc, 'pg_catalog."RI_FKey_setnull_upd"'::regproc,
	'pg_catalog."RI_FKey_setdefault_del"'::regproc, 'pg_catalog."RI_FKey_setdefault_upd"'::regproc)`

// pgDependencies gives a link and an OID for each user-defined object that a holder
// depends on. Holders have a class, an OID, and the links to their functions and tables.
func pgDependencies(holders string) string {
	return `SELECT d.* FROM (` + holders + `) h (class, oid, functions, tables), LATERAL (
		SELECT CASE refclassid WHEN 'pg_catalog.pg_proc'::regclass THEN h.functions WHEN 'pg_catalog.pg_class'::regclass THEN h.tables
			WHEN 'pg_catalog.pg_operator'::regclass THEN 'operator' WHEN 'pg_catalog.pg_type'::regclass THEN 'type' END, refobjid
		FROM pg_catalog.pg_depend WHERE classid = h.class AND objid = h.oid OFFSET 0) d (link, oid)
	WHERE d.link <> '' AND d.oid >= 16384`
}

func pgEach(oids, step string) string {
	return `SELECT step.* FROM pg_catalog.unnest(` + oids + `) t (oid), LATERAL (` + step + ` OFFSET 0) step`
}

// pgReadLinks gives what a read of some relations runs. A materialized view's query does not run.
func pgReadLinks(oids string) string {
	return pgDependencies(pgEach(oids, `SELECT tableoid, oid, 'function', 'read' FROM pg_catalog.pg_policy WHERE polrelid = t.oid
		UNION ALL SELECT tableoid, oid, 'function', 'read' FROM pg_catalog.pg_rewrite WHERE ev_class = t.oid AND ev_type = '1'
			AND (SELECT relkind = 'v' FROM pg_catalog.pg_class WHERE oid = t.oid)`))
}

// pgWriteLinks gives what a write to some relations runs, apart from children and cascades.
func pgWriteLinks(oids string) string {
	return pgDependencies(pgEach(oids, `SELECT tableoid, oid, 'function', '' FROM pg_catalog.pg_attrdef WHERE adrelid = t.oid
		UNION ALL SELECT tableoid, oid, 'function', '' FROM pg_catalog.pg_constraint WHERE conrelid = t.oid AND contype = 'c'
		UNION ALL SELECT tableoid, oid, 'function', 'read' FROM pg_catalog.pg_policy WHERE polrelid = t.oid
		UNION ALL SELECT tableoid, oid, 'function', (SELECT CASE relkind WHEN 'm' THEN 'read' ELSE 'written' END
			FROM pg_catalog.pg_class WHERE oid = t.oid) FROM pg_catalog.pg_rewrite WHERE ev_class = t.oid
		UNION ALL SELECT tableoid, oid, 'support', '' FROM pg_catalog.pg_trigger WHERE tgrelid = t.oid AND tgqual IS NOT NULL
		UNION ALL SELECT 'pg_catalog.pg_class'::regclass, indexrelid, 'support', '' FROM pg_catalog.pg_index WHERE indrelid = t.oid
		UNION ALL SELECT 'pg_catalog.pg_class'::regclass, t.oid, 'support', ''`)) + `
	UNION ALL ` + pgEach(oids, `SELECT 'trigger', tgfoid FROM pg_catalog.pg_trigger WHERE tgrelid = t.oid AND tgfoid >= 16384
		UNION ALL SELECT 'rule', 0 FROM pg_catalog.pg_rewrite WHERE ev_class = t.oid AND ev_type <> '1'
		UNION ALL SELECT 'foreign', 0 FROM pg_catalog.pg_foreign_table WHERE ftrelid = t.oid`)
}

// pgTypeLinks gives the defaults and checks of some types, and the types inside them.
// Nearly all of contypid is zero, so only a constant makes the planner use its index.
func pgTypeLinks(oids []string) string {
	ofTypes := "contypid IN (" + strings.Join(oids, ", ") + ")"
	return pgDependencies(pgEach(pgArray(oids, "oid"), `SELECT tableoid, oid, CASE WHEN typdefaultbin IS NULL THEN '' ELSE 'check' END, ''
			FROM pg_catalog.pg_type WHERE oid = t.oid
		UNION ALL SELECT 'pg_catalog.pg_class'::regclass, typrelid, '', '' FROM pg_catalog.pg_type WHERE oid = t.oid AND typrelid <> 0`)+`
		UNION ALL SELECT tableoid, oid, 'check', '' FROM pg_catalog.pg_constraint WHERE `+ofTypes) + `
		UNION ALL SELECT 'varying', 0 FROM pg_catalog.pg_constraint WHERE ` + ofTypes + " AND " + pgVaries("conbin")
}

// pgLinks gives what lies behind some objects that were reached by one kind of link.
func pgLinks(by link, oids []string) string {
	array := pgArray(oids, "oid")
	switch by {
	case toRead:
		return pgReadLinks(array)
	case toWritten:
		return pgWriteLinks(array) + " UNION ALL " +
			pgEach(array, "SELECT 'written', further.* FROM ("+pgChildren+" UNION ALL "+pgCascades+") further")
	case toType:
		return pgTypeLinks(oids)
	case toBound:
		return pgDependencies("SELECT 'pg_catalog.pg_proc'::regclass, pg_catalog.unnest(" + array + "), 'function'::text, 'read'::text")
	case toOperator:
		return pgEach(array, "SELECT 'support', oprcode::oid FROM pg_catalog.pg_operator WHERE oid = t.oid AND oprcode::oid >= 16384")
	}
	// A function depends on its arguments' types and defaults, and an aggregate on its steps.
	return pgDependencies("SELECT 'pg_catalog.pg_proc'::regclass, pg_catalog.unnest(" + array + "), 'support'::text, ''::text")
}

// pgNamed gives the user-defined objects that some words may name, in the given
// schemas or, if that is empty, in any. A trigger's function cannot be called by name.
func pgNamed(words []string, tables link, schemas string) string {
	from, in := "pg_catalog.unnest("+pgArray(words, "name")+") w (word)", func(string) string { return "" }
	if schemas != "" {
		from, in = from+", "+schemas+" n", func(column string) string { return " AND " + column + " = n.oid" }
	}
	return `SELECT named.* FROM ` + from + `, LATERAL (
		SELECT 'function', oid FROM pg_catalog.pg_proc WHERE proname = word` + in("pronamespace") + `
			AND prorettype <> 'pg_catalog.trigger'::regtype
		UNION ALL SELECT '` + string(tables) + `', oid FROM pg_catalog.pg_class WHERE relname = word` + in("relnamespace") + `
		UNION ALL SELECT 'type', oid FROM pg_catalog.pg_type WHERE typname = word` + in("typnamespace") + `
		UNION ALL SELECT 'operator', oid FROM pg_catalog.pg_operator WHERE oprname = word` + in("oprnamespace") + `
		OFFSET 0) named (link, oid) WHERE named.oid >= 16384`
}
