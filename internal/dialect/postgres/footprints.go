package postgres

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

const sql = syntax.PostgreSQL

type footprints struct{}

func (footprints) CodeMayRunDDL() bool { return true }

func (footprints) Unreadable(*footprint.Analysis, string) {}

// sessionWords stand for a value of the session, or of a row's present version.
var sessionWords = words.Set(`current_catalog current_role current_schema current_user session_user system_user user
	ctid xmin xmax cmin cmax`)

func (footprints) Inspect(s *footprint.Analysis, tree *syntax.Tree) {
	s.ParsesTimes = true
	if s.WritesTableLike("pg_") {
		s.MayDoAnything()
	}
	t := tree.Tokens
	for i, token := range t {
		switch {
		case t.IsName(i) && sessionWords[t.Identifier(i).Folded(sql)] && token.Text != `"user"`:
			s.Refuse(footprint.SessionState)
		case token.Type == syntax.Value && t.At(i+1).Type == syntax.Value:
			s.Refuse(footprint.NotUnderstood) // one string in two pieces
		}
	}
	for _, call := range tree.Calls {
		switch name := footprint.NameOf(sql, tree.Name(call)); {
		case name.Name == "set_config" && (name.Schema == "" || name.Schema == "pg_catalog"):
		case runsText(name.Name):
			s.MayDoAnything()
			fallthrough
		default:
			s.AddCall(name)
		}
	}
	for range setConfigs(tree) {
		s.Refuse(footprint.SessionState)
		s.SetsSettings = true
	}
	if root := tree.Root; tree.Complete && len(tree.Statements) == 1 && countCalls(tree) == 1 && len(root.Output) == 1 {
		s.OnlyCalls = t.StartWith("SELECT") && root.Output[0].Expr == tree.Calls[0] && root.Output[0].End == len(t)
	}
	addMentions(s, tree)
	if s.Refusal == "" {
		checkCastsToTime(s, tree)
		findTexts(s, tree)
	}
}

func (footprints) Command(s *footprint.Analysis, tree *syntax.Tree) (known bool) {
	switch t := tree.Tokens; t[0].Word {
	case "SET", "RESET":
		s.SetsSettings, s.Inert = true, true
	case "SHOW":
		s.Inert = true
	case "DISCARD":
		s.Changes = schema.ScopeChange
	case "EXPLAIN":
		return !t.Mentions("ANALY") && !t.Has("EXECUTE")
	case "PREPARE":
		return !t.At(1).Is("TRANSACTION")
	case "TRUNCATE":
		return s.AddWritten(tree)
	case "COPY", "REFRESH", "CLUSTER":
		return s.AddWritten(tree) && !s.WritesTableLike("pg_")
	case "DECLARE":
		return declaresCursor(s, tree)
	case "FETCH", "MOVE": // what a cursor runs has been counted for the statement that opened it, in the same transaction
	case "LISTEN", "UNLISTEN", "NOTIFY", "DEALLOCATE", "LOCK", "CLOSE", "CHECKPOINT":
	case "ANALYZE", "ANALYSE", "VACUUM": // unlike REINDEX and COMMENT, these fire no event trigger
	default:
		return false
	}
	return true
}

// declaresCursor takes in the names in a cursor's query, and reports whether its own text only reads.
func declaresCursor(s *footprint.Analysis, tree *syntax.Tree) bool {
	t := tree.Tokens
	start := slices.IndexFunc(t, func(token syntax.Token) bool { return token.Is("FOR") })
	_, end := t.Offsets(start)
	query := syntax.Parse(sql, tree.Key[end:])
	if start < 0 || query.Root == nil {
		return false
	}
	inner := footprint.Analyze(query, footprints{})
	s.Tables, s.Calls, s.Mentions, s.MayRunCode = inner.Tables, inner.Calls, inner.Mentions, inner.MayRunCode
	return !inner.Anything && !inner.Writes && !inner.Incomplete && !inner.SetsSettings
}
