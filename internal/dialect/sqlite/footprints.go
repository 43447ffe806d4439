package sqlite

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

const sql = syntax.SQLite

type footprints struct{}

func (footprints) CodeMayRunDDL() bool { return false }

func (footprints) Unreadable(*footprint.Analysis, string) {}

func (footprints) Inspect(s *footprint.Analysis, tree *syntax.Tree) {
	if s.WritesTableLike("sqlite_") {
		s.MayDoAnything()
	}
	for _, call := range tree.Calls {
		s.AddCall(footprint.NameOf(sql, tree.Name(call)))
	}
	checkDateCalls(s, tree)
	for i, token := range tree.Tokens {
		// A string may stand for either part of a name, and a shape does not show which column that is.
		if token.Is(".") && (tree.Tokens.IsLiteral(i-1) || tree.Tokens.IsLiteral(i+1)) {
			s.Refuse(footprint.NotUnderstood)
		}
	}
	for _, operator := range []string{"REGEXP", "MATCH"} { // which an application defines
		if tree.Tokens.Has(operator) {
			s.AddCall(schema.Name{Name: strings.ToLower(operator)})
		}
	}
}

func (footprints) Command(s *footprint.Analysis, tree *syntax.Tree) (known bool) {
	switch t := tree.Tokens; t[0].Word {
	case "PRAGMA":
		if len(t) <= 2 || t.Mentions("_INFO") || t.Mentions("_XINFO") || t.Mentions("_LIST") || isPlainPragma(t) {
			return true
		}
		s.Changes = schema.ScopeChange
		namedByString := t.IsLiteral(1) || (t[2].Is(".") && t.IsLiteral(3))
		return !t.Mentions("SCHEMA") && !namedByString
	case "ATTACH", "DETACH":
		s.Changes = schema.ScopeChange
		return !t.Has("(")
	case "ANALYZE", "REINDEX":
		return true
	case "VACUUM":
		// In place, it may give rows other rowids, those of the catalog included.
		into := len(t) - 2
		return t.At(into).Is("INTO") && into <= 2 && !t.IsName(into+1)
	case "EXPLAIN":
		return !t.Has("PRAGMA") // which takes effect as it is compiled
	}
	return false
}

// plainPragmas change no answer and no name's meaning, and take no write to a further table.
var plainPragmas = words.Set(`ANALYSIS_LIMIT BUSY_TIMEOUT CACHE_SIZE CACHE_SPILL DEFER_FOREIGN_KEYS FOREIGN_KEY_CHECK
	INCREMENTAL_VACUUM INTEGRITY_CHECK JOURNAL_SIZE_LIMIT MMAP_SIZE OPTIMIZE QUICK_CHECK SECURE_DELETE SYNCHRONOUS
	USER_VERSION WAL_AUTOCHECKPOINT WAL_CHECKPOINT`)

func isPlainPragma(t syntax.Tokens) bool {
	return t.IsName(1) && plainPragmas[t.At(t.EndOfName(1)-1).Word]
}
