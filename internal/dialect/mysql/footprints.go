package mysql

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

const sql = syntax.MySQL

type footprints struct{}

func (footprints) CodeMayRunDDL() bool { return false }

// Unreadable searches the text for what would make a query of the cache's own do harm.
func (footprints) Unreadable(s *footprint.Analysis, text string) {
	text = strings.ToUpper(text)
	s.SetsNextTransaction = strings.Contains(text, "TRANSACTION") || strings.Contains(text, "@@TX_")
	s.LocksTables = strings.Contains(text, "LOCK TABLE") && !strings.Contains(text, "UNLOCK TABLE")
}

var (
	sessionWords = words.Set("CURRENT_ROLE CURRENT_USER SQL_CALC_FOUND_ROWS PROCEDURE")
	// diagnostics are the ways to ask about the statement before.
	diagnostics = words.Set("ROW_COUNT FOUND_ROWS WARNING_COUNT ERROR_COUNT")
)

func (footprints) Inspect(s *footprint.Analysis, tree *syntax.Tree) {
	for _, token := range tree.Tokens {
		switch {
		case sessionWords[token.Word] || isVariable(token):
			s.Refuse(footprint.SessionState)
		case token.Is("SQL_NO_CACHE"):
			s.Refuse(footprint.Skipped)
		}
	}
	s.AsksDiagnostics = asksDiagnostics(tree.Tokens)
	for _, call := range tree.Calls {
		name, token := footprint.NameOf(sql, tree.Name(call)), tree.Token(call)
		switch {
		case name.Schema != "":
		case token.Type == syntax.QuotedName:
			// This is how a view names a stored function, which the session may be unable to see.
			name.Schema = "?"
		case diagnostics[token.Word] || token.Is("LAST_INSERT_ID"):
			s.Refuse(footprint.SessionState)
			continue
		case token.Is("UNIX_TIMESTAMP") && len(call.Args) == 1: // it reads the clock only without one
			continue
		}
		s.AddCall(name)
	}
	if s.Refusal == "" {
		s.Operands = readOperands(tree)
	}
}

func asksDiagnostics(t syntax.Tokens) bool {
	for i, token := range t {
		isUsed := t.At(i+1).Is("(") || strings.HasSuffix(t.At(i-1).Text, "@") || t.At(i-1).Is(".")
		if diagnostics[token.Word] && isUsed {
			return true
		}
	}
	return false
}

func (footprints) Command(s *footprint.Analysis, tree *syntax.Tree) (known bool) {
	t := tree.Tokens
	s.AsksDiagnostics = asksDiagnostics(t)
	switch t[0].Word {
	case "TRUNCATE":
		s.Ending = footprint.MayEnd
		return s.AddWritten(tree)
	case "SET":
		if s.SetsNextTransaction = t.At(1).Is("TRANSACTION"); s.SetsNextTransaction {
			s.NextIsolation = dialect.IsolationOf(t)
			return true
		}
		if s.Changes, s.Inert = changeOfSet(t), true; s.Changes == schema.ScopeChange {
			s.Ending = footprint.MayEnd
			s.SetsNextTransaction = !t.At(1).Is("SESSION") && (t.Mentions("TRANSACTION") || t.Mentions("TX_"))
		}
		return !t.Has("(", "GLOBAL", "PERSIST", "PERSIST_ONLY", "PASSWORD", "STATEMENT", "FOR") && !t.At(1).Is("DEFAULT")
	case "ANALYZE", "CHECK", "CHECKSUM", "OPTIMIZE":
		s.Ending = footprint.MayEnd
		return maintainsTables(t)
	case "USE":
		s.Changes = schema.ScopeChange
	case "LOCK", "UNLOCK":
		s.Ending, s.LocksTables, s.UnlocksTables = footprint.MayEnd, t[0].Is("LOCK"), t[0].Is("UNLOCK")
	case "GET":
		s.AsksDiagnostics = true
	case "SHOW":
		s.AsksDiagnostics, s.Inert = t.Has("WARNINGS", "ERRORS"), true
		return !t.Has("WHERE") || !t.Has("(")
	case "EXPLAIN", "DESCRIBE", "DESC": // planning may call a stored function
		return !t.Has("ANALYZE", "(")
	case "PREPARE", "DEALLOCATE":
		return !t.Has("(")
	default:
		return false
	}
	return true
}

// maintainsTables tells ANALYZE TABLE and its kin from MariaDB's ANALYZE of a statement, which runs that.
func maintainsTables(t syntax.Tokens) bool {
	object := t.At(1)
	if object.Is("LOCAL") || object.Is("NO_WRITE_TO_BINLOG") {
		object = t.At(2)
	}
	return object.Is("TABLE") || object.Is("TABLES")
}
