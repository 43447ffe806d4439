package cachingpg

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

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
	for _, name := range facts.Names() {
		folded := name.Folded(parameterize.PostgreSQL)
		if names[folded] = true; len(folded) > maxNameBytes {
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
		name := "E'" + strings.NewReplacer(`\`, `\\`, `'`, `''`).Replace(table.Text) + "'"
		test := name + "::pg_catalog.regclass = pg_catalog.to_regclass(" + name + ")"
		if len(table.Parts) == 1 && !slices.Contains(tests, test) {
			tests = append(tests, test)
		}
	}
	return tests
}

// catalogTestsSQL writes a test for each enum label that an inline string may
// stand for, which fails once the label is renamed; and for each function that may
// have given a parameter its type, which fails once it is dropped. Its arguments
// are the strings, the tables and the parts of the calls' names.
const catalogTestsSQL = `SELECT pg_catalog.format('%L::%s::text = %1$L', enumlabel, enumtypid::pg_catalog.regtype)
FROM pg_catalog.pg_enum
WHERE enumlabel = ANY ($1::name[]) AND (pg_catalog.pg_type_is_visible(enumtypid) OR EXISTS (
	SELECT FROM pg_catalog.unnest($2::text[]) AS tables (name)
	JOIN pg_catalog.pg_attribute ON attrelid = pg_catalog.to_regclass(name)
	JOIN pg_catalog.pg_type ON pg_type.oid = atttypid AND enumtypid IN (atttypid, typelem, typbasetype)))
UNION ALL
SELECT pg_catalog.format('pg_catalog.pg_function_is_visible(%s) IS NOT NULL', pg_proc.oid)
FROM pg_catalog.pg_proc JOIN pg_catalog.pg_namespace ON pg_namespace.oid = pronamespace
WHERE proname = ANY ($3::name[]) AND nspname <> 'pg_catalog'
	AND (pg_catalog.pg_function_is_visible(pg_proc.oid) OR nspname = ANY ($3::name[]))`

// maxCatalogTests is where a guard would cost more than planning does.
const maxCatalogTests = 64

func (s *session) catalogTests(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite) ([]string, error) {
	labels := possibleLabels(rewrite.Text)
	var called []string
	if facts.Placeholders > 0 {
		called = calledNames(facts)
	}
	if len(labels)+len(called) == 0 {
		return nil, nil
	}
	tests, err := s.lookUp(ctx, catalogTestsSQL, textArray(labels), textArray(tableNames(facts)), textArray(called))
	if err == nil && len(tests) > maxCatalogTests {
		return nil, unfit("too_many_guards")
	}
	return tests, err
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
