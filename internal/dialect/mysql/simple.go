package mysql

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// maxListItems is where MariaDB turns an IN list into a subquery.
const maxListItems = 999

// isSimpleForm reports whether a statement can be trusted with a second execution.
// The server rewrites a statement's tree at the first, and keeps the result. For
// nested queries that has given wrong rows and crashes, which the bare driver never meets.
func isSimpleForm(tree *syntax.Tree) bool {
	if !tree.Complete || len(tree.Statements) != 1 {
		return false
	}
	s := tree.Root
	isWrite := s.Verb == syntax.Insert || s.Verb == syntax.Update || s.Verb == syntax.Delete
	isPlain := s.Verb == syntax.Select || (isWrite && len(tree.Tables) == 1)
	if !isPlain || s.Having != nil || tree.Tokens.Has("WITH", "OVER", "ROWNUM", "NEXTVAL", "CURRVAL") {
		return false
	}
	for e := range tree.Nodes {
		isOtherCall := e.Kind == syntax.Call && (len(tree.Name(e)) > 1 || !simpleFunctions[tree.Token(e).Word])
		isLongList := e.Kind == syntax.In && len(e.Args[1].Args) > maxListItems
		if isOtherCall || isLongList || isVariable(tree.Token(e)) {
			return false
		}
	}
	return true
}

func isVariable(t syntax.Token) bool {
	return t.Type == syntax.Operator && strings.Contains(t.Text, "@")
}
