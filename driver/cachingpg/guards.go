package cachingpg

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file writes the guards: statements that fail once DDL has changed what a
// cached statement means, where the server would not notice by itself.

// needsTypeGuard reports whether anything depends on the columns' types as they
// are now. A number in a condition does not: its type is in the text.
func needsTypeGuard(facts *parameterize.Facts, rewrite *parameterize.Rewrite) bool {
	for _, literal := range rewrite.Literals() {
		if slot := facts.Slots[literal]; slot.Class == parameterize.String || slot.Position == parameterize.Stored {
			return true
		}
	}
	return facts.Placeholders > 0
}

// tableNames returns the distinct tables, the written ones first.
func tableNames(facts *parameterize.Facts) (names []string) {
	for _, written := range []bool{true, false} {
		for _, table := range facts.Tables {
			if table.Written == written && !slices.Contains(names, table.Text) {
				names = append(names, table.Text)
			}
		}
	}
	return names
}

// typeGuard returns a statement whose result type changes with the listed columns
// of the tables. It is only ever described, which checks no privilege on them, and
// fails if that type has changed.
func typeGuard(facts *parameterize.Facts, columns string) string {
	names := tableNames(facts)
	for i, name := range names {
		names[i] = name + " " + guardAlias(i)
	}
	return "SELECT " + columns + " FROM " + strings.Join(names, ", ") + " WHERE false"
}

func guardAlias(table int) string { return "cachingsql_" + strconv.Itoa(table+1) }

// namedColumns returns a select list of those among all the tables' columns that
// the statement may name, if that is safe and spares much describing.
func namedColumns(facts *parameterize.Facts, all []pgconn.FieldDescription) (list string, ok bool) {
	const worthSparing, maxNameBytes = 12, 63
	if len(all) < worthSparing || !facts.ColumnsByName {
		return "", false
	}
	names := map[string]bool{}
	for _, name := range namesAndOperators(facts) {
		if names[name] = true; len(name) > maxNameBytes {
			return "", false
		}
	}
	var columns []string
	table := 0
	for i, column := range all {
		if i > 0 && (column.TableOID != all[i-1].TableOID || column.TableAttributeNumber <= all[i-1].TableAttributeNumber) {
			table++
		}
		if names[column.Name] {
			columns = append(columns, guardAlias(table)+"."+pgx.Identifier{column.Name}.Sanitize())
		}
	}
	return strings.Join(columns, ", "), table+1 == len(tableNames(facts)) && len(all)-len(columns) >= worthSparing
}

// nameGuard returns a statement that fails unless all the tests hold.
func nameGuard(tests []string) string {
	return "SELECT 1 / ((" + strings.Join(tests, " AND ") + ") IS TRUE)::int4 AS cachingsql_guard"
}

// shadowTests fail once a table's name means another table, made since in an
// earlier schema of the search path. The constant is resolved when the guard is
// analysed, and the function at each run.
func shadowTests(facts *parameterize.Facts) (tests []string) {
	for _, table := range facts.Tables {
		name := quoteText(table.Text)
		test := name + "::pg_catalog.regclass = pg_catalog.to_regclass(" + name + ")"
		if len(table.Parts) == 1 && !slices.Contains(tests, test) {
			tests = append(tests, test)
		}
	}
	return tests
}

func quoteText(text string) string {
	return "E'" + strings.NewReplacer(`\`, `\\`, `'`, `''`).Replace(text) + "'"
}

// catalogTestsSQL writes a test for each enum label that an inline string may
// stand for, which fails once the label is renamed; and for each function that may
// have given a parameter its type, which fails once it is dropped. Its arguments
// are the strings, the tables and the parts of the calls' names.
//
// Labels have no index of their own. If there are too many to go through, it leaves
// them to labelTestsSQL, and gives askFurther.
const catalogTestsSQL = `WITH labels AS (SELECT enumtypid, enumlabel FROM pg_catalog.pg_enum WHERE $1::name[] <> '{}' LIMIT ` + maxRead + ` + 1),
many AS (SELECT FROM labels OFFSET ` + maxRead + `)
SELECT ` + labelTest + ` FROM labels
WHERE NOT EXISTS (SELECT FROM many) AND enumlabel = ANY ($1::name[]) AND (pg_catalog.pg_type_is_visible(enumtypid) OR EXISTS (
	SELECT FROM pg_catalog.unnest($2::text[]) AS tables (name), LATERAL (
		SELECT atttypid FROM pg_catalog.pg_attribute WHERE attrelid = pg_catalog.to_regclass(name) OFFSET 0) columns
	WHERE (SELECT enumtypid IN (oid, typelem, typbasetype) FROM pg_catalog.pg_type WHERE oid = atttypid)))
UNION ALL
SELECT '` + askFurther + `' FROM many
UNION ALL
SELECT DISTINCT pg_catalog.format('pg_catalog.pg_function_is_visible(%s) IS NOT NULL', p.oid)
FROM pg_catalog.unnest($3::name[]) called (name), pg_catalog.unnest(pg_catalog.current_schemas(false) || $3::name[]) path (schema),
	LATERAL (SELECT oid FROM pg_catalog.pg_proc WHERE proname = name AND pronamespace = ` + schemaOID + ` OFFSET 0) p
WHERE schema <> 'pg_catalog' AND (schema = ANY ($3::name[]) OR pg_catalog.pg_function_is_visible(p.oid))`

const labelTest = `pg_catalog.format('%L::%s::text = %1$L', enumlabel, enumtypid::pg_catalog.regtype)`

// labelTestsSQL finds the enums from what can give a string its type: the tables' columns,
// the types, functions and operators that the statement names, and the types inside those.
// Its arguments are the strings, the tables, and the statement's names and operators.
const labelTestsSQL = `WITH RECURSIVE types (oid) AS (
	SELECT pg_catalog.unnest(ARRAY(
		SELECT (SELECT reltype FROM pg_catalog.pg_class WHERE oid = pg_catalog.to_regclass(name))
		FROM pg_catalog.unnest((SELECT $2::text[])) tables (name)
		UNION SELECT pg_catalog.unnest(named.types) FROM pg_catalog.unnest((SELECT $3::name[])) words (word),
			pg_catalog.unnest(ARRAY(SELECT ` + schemaOID + `
				FROM pg_catalog.unnest(pg_catalog.current_schemas(true) || (SELECT $3::name[])) path (schema) EXCEPT SELECT NULL)) n (oid),
			LATERAL (SELECT ARRAY[oid] FROM pg_catalog.pg_type WHERE typname = word AND typnamespace = n.oid
				UNION ALL SELECT COALESCE(proallargtypes, proargtypes::oid[]) || prorettype FROM pg_catalog.pg_proc
				WHERE proname = word AND pronamespace = n.oid AND oid >= 16384
				UNION ALL SELECT ARRAY[oprleft, oprright, oprresult] FROM pg_catalog.pg_operator
				WHERE oprname = word AND oprnamespace = n.oid AND oid >= 16384 OFFSET 0) named (types)))
	UNION SELECT step.* FROM types t, LATERAL (
		SELECT refobjid FROM pg_catalog.pg_depend
		WHERE classid = 'pg_catalog.pg_type'::regclass AND objid = t.oid AND refclassid = 'pg_catalog.pg_type'::regclass
		UNION ALL SELECT atttypid FROM pg_catalog.pg_attribute WHERE attrelid = (SELECT typrelid FROM pg_catalog.pg_type WHERE oid = t.oid)
		OFFSET 0) step (oid) WHERE t.oid >= 16384)
SELECT ` + labelTest + ` FROM pg_catalog.unnest(ARRAY(SELECT oid FROM types)) t (oid),
	LATERAL (SELECT enumtypid, enumlabel FROM pg_catalog.pg_enum WHERE enumtypid = t.oid OFFSET 0) labels
WHERE enumlabel = ANY ($1::name[])`

// maxCatalogTests is where a guard would cost more than planning does.
const maxCatalogTests = 64

func (c *compiler) catalogTests(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite) ([]string, error) {
	args := catalogTestsArguments(facts, rewrite)
	if args == nil {
		return nil, nil
	}
	tests, err := c.lookUp(ctx, catalogTestsSQL, args...)
	if i := slices.Index(tests, askFurther); err == nil && i >= 0 {
		var more []string
		more, err = c.lookUp(ctx, labelTestsSQL, args[0], args[1], textArray(namesAndOperators(facts)))
		tests = slices.Replace(tests, i, i+1, more...)
	}
	if err == nil && len(tests) > maxCatalogTests {
		return nil, unfit("too_many_guards")
	}
	return tests, err
}

// catalogTestsArguments returns nil if the statement can need no such test.
func catalogTestsArguments(facts *parameterize.Facts, rewrite *parameterize.Rewrite) [][]byte {
	labels := possibleLabels(rewrite.Text)
	var called []string
	if facts.Placeholders > 0 {
		called = calledNames(facts)
	}
	if len(labels)+len(called) == 0 {
		return nil
	}
	return [][]byte{textArray(labels), textArray(tableNames(facts)), textArray(called)}
}

func namesAndOperators(facts *parameterize.Facts) (words []string) {
	tokens := facts.Tree().Tokens
	for i, token := range tokens {
		if tokens.IsName(i) || token.Type == syntax.Operator {
			words = append(words, tokens.Identifier(i).Folded(syntax.PostgreSQL))
		}
	}
	slices.Sort(words)
	return slices.Compact(words)
}

// possibleLabels returns a text's strings, and the elements of those that may be
// arrays, ranges or records.
func possibleLabels(text string) (labels []string) {
	const maxLabelBytes = 63
	add := func(label string) {
		if len(label) <= maxLabelBytes {
			labels = append(labels, label)
		}
	}
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, text)
	for _, literal := range scan.Literals {
		items := literal.Items
		if items == nil {
			items = []parameterize.Literal{literal}
		}
		for _, item := range items {
			if item.Class != parameterize.String {
				continue
			}
			add(item.Text())
			for element := range strings.FieldsFuncSeq(item.Text(), func(r rune) bool { return strings.ContainsRune(`{}[](),"`, r) }) {
				add(strings.TrimSpace(element))
			}
		}
	}
	slices.Sort(labels)
	return slices.Compact(labels)
}

func textArray(elements []string) []byte {
	escaper := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	quoted := make([]string, len(elements))
	for i, element := range elements {
		quoted[i] = `"` + escaper.Replace(element) + `"`
	}
	return []byte("{" + strings.Join(quoted, ",") + "}")
}

func hasQualifiedNames(facts *parameterize.Facts) bool {
	return !facts.Complete ||
		slices.ContainsFunc(facts.Tables, func(table parameterize.Table) bool { return len(table.Parts) > 1 }) ||
		slices.ContainsFunc(facts.Calls, func(call parameterize.Name) bool { return len(call.Parts) > 1 })
}
