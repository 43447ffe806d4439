package sqlite

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

const sql = syntax.SQLite

type footprints struct{}

func (footprints) CodeMayRunDDL() bool { return false }

func (footprints) Unreadable(*footprint.Statement, string) {}

// timeArguments gives, for each date function, how many of its first arguments may say 'now'
// or come before one that may.
var timeArguments = map[string]int{"date": 1, "time": 1, "datetime": 1, "julianday": 1, "unixepoch": 1, "strftime": 2, "timediff": 2}

func (footprints) Inspect(s *footprint.Statement, tree *syntax.Tree) {
	if s.WritesTableLike("sqlite_") {
		s.MayDoAnything()
	}
	// Each call is checked for what its constants say.
	varies := func(e *syntax.Expr) bool {
		return e.Kind != syntax.Parameter && (e.Kind != syntax.Literal || tree.Token(e).Class == syntax.Blob)
	}
	for _, call := range tree.Calls {
		name := footprint.NameOf(sql, tree.Name(call))
		s.AddCall(name)
		if n := timeArguments[name.Name]; n > 0 {
			if s.ParsesTimes = true; len(call.Args) < n || slices.ContainsFunc(call.Args[:n], varies) {
				s.Refuse(footprint.Clock)
			}
		}
	}
	for _, operator := range []string{"REGEXP", "MATCH"} { // which an application defines
		if tree.Tokens.Has(operator) {
			s.AddCall(schema.Name{Name: strings.ToLower(operator)})
		}
	}
}

func (footprints) Command(s *footprint.Statement, tree *syntax.Tree) (known bool) {
	switch t := tree.Tokens; t[0].Word {
	case "PRAGMA":
		if len(t) <= 2 || t.Mentions("_INFO") || t.Mentions("_XINFO") || t.Mentions("_LIST") {
			return true
		}
		s.Changes = schema.ScopeChange
		namedByString := t.IsLiteral(1) || (t[2].Is(".") && t.IsLiteral(3))
		return !t.Mentions("SCHEMA") && !namedByString
	case "ATTACH", "DETACH":
		s.Changes = schema.ScopeChange
		return !t.Has("(")
	case "EXPLAIN":
		return !t.Has("PRAGMA") // which takes effect as it is compiled
	}
	return false
}
