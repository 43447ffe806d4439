package cachingpg

import (
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file writes the type check: a statement that the server refuses to parse unless a
// text's parameters and columns have the expected types. It is never planned or run.
// For one int4 parameter and one text column, with $2 declared int4 and $3 text:
//
//	WITH cachingsql_checked AS (<text>)
//	SELECT           $4, $5, $4, $5
//	UNION ALL SELECT $2, $3, $1, * FROM cachingsql_checked
//
// Each parameter in the first row takes the type of what stands below it, and it is an
// error for one to take two. A domain counts as its base type.

// maxChecked keeps the check's select list within the server's limit of 1,664.
const maxChecked = 1600

// checkable reports whether a shape's texts can stand in a WITH clause. facts may be nil.
func checkable(facts *parameterize.Facts) bool {
	if facts == nil || facts.Obstacle != "" || facts.Placeholders > maxChecked {
		return false
	}
	tree := facts.Tree()
	if tree == nil || tree.Root == nil || tree.Root.Verb > syntax.Delete {
		return false
	}
	return !slices.ContainsFunc(tree.Statements, func(s *syntax.Statement) bool {
		return s.Into != 0 || (s != tree.Root && s.Verb.Writes())
	})
}

// addCheck adds nothing for a text that has neither parameters nor columns.
func (m *messages) addCheck(call *dialect.Call, types *dialect.Types) {
	returnsRows := len(types.Columns) > 0 || call.Facts.ReturnsRows
	if types == untyped || (len(types.Parameters) == 0 && !returnsRows) {
		return
	}
	expected := slices.Concat(types.Parameters, types.Columns)
	distinct := slices.Clone(expected)
	slices.Sort(distinct)
	distinct = slices.Compact(distinct)
	firstDeclared := len(types.Parameters) + 1
	firstOpen := firstDeclared + len(distinct)

	var text strings.Builder
	text.Grow(len(call.Scan.Text) + 8*len(expected) + 160)
	separator := " "
	item := func(parts ...string) {
		text.WriteString(separator)
		for _, part := range parts {
			text.WriteString(part)
		}
		separator = ","
	}
	text.WriteString("WITH cachingsql_checked AS (")
	text.WriteString(withoutSemicolon(call.Scan.Text))
	text.WriteString("\n) SELECT")
	for _, oid := range slices.Concat(distinct, expected) {
		i, _ := slices.BinarySearch(distinct, oid)
		item("$", strconv.Itoa(firstOpen+i))
	}
	text.WriteString(" UNION ALL SELECT")
	separator = " "
	for i := range distinct {
		item("$", strconv.Itoa(firstDeclared+i))
	}
	for i := range types.Parameters {
		item("$", strconv.Itoa(1+i))
	}
	if returnsRows {
		item("* FROM cachingsql_checked")
	}
	m.add(1, &pgproto3.Parse{Query: text.String(), ParameterOIDs: append(make([]uint32, len(types.Parameters)), distinct...)})
}

func withoutSemicolon(text string) string {
	if strings.Contains(text, ";") {
		for piece := range parameterize.Split(parameterize.PostgreSQL, text) {
			return piece
		}
	}
	return text
}
