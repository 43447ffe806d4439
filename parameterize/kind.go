package parameterize

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Kind is what a statement's first keyword says about it.
type Kind uint8

// The kinds. Those from Select to Call can be prepared.
const (
	Other  Kind = iota
	Select      // also VALUES, TABLE and a query in parentheses
	Insert      // also REPLACE
	Update
	Delete
	Merge
	With
	Call
	Transaction // BEGIN, COMMIT, SAVEPOINT and the like
	Session     // SET, USE, PRAGMA, DEALLOCATE and the like
	Schema      // CREATE, ALTER, DROP, GRANT and the like
	Inspect     // SHOW, EXPLAIN, DESCRIBE
)

// Preparable reports whether statements of this kind are worth preparing.
func (k Kind) Preparable() bool { return k >= Select && k <= Call }

type firstWord struct {
	keyword string
	kind    Kind
}

var firstWords = func() map[string]firstWord {
	words := map[string]firstWord{}
	for kind, keywords := range map[Kind][]string{
		Select:      {"SELECT", "VALUES", "TABLE"},
		Insert:      {"INSERT", "REPLACE"},
		Update:      {"UPDATE"},
		Delete:      {"DELETE"},
		Merge:       {"MERGE"},
		With:        {"WITH"},
		Call:        {"CALL"},
		Transaction: {"BEGIN", "START", "COMMIT", "END", "ROLLBACK", "ABORT", "SAVEPOINT", "RELEASE", "XA"},
		Session:     {"SET", "RESET", "USE", "PRAGMA", "ATTACH", "DETACH", "DISCARD", "DEALLOCATE", "LOAD"},
		Schema:      {"CREATE", "ALTER", "DROP", "RENAME", "GRANT", "REVOKE", "IMPORT", "REASSIGN"},
		Inspect:     {"SHOW", "EXPLAIN", "DESCRIBE", "DESC"},
		Other: {
			"ANALYZE", "CHECKPOINT", "CLOSE", "CLUSTER", "COMMENT", "COPY", "DECLARE", "DO", "EXECUTE",
			"FETCH", "FLUSH", "LISTEN", "LOCK", "MOVE", "NOTIFY", "OPTIMIZE", "PREPARE", "REFRESH",
			"REINDEX", "TRUNCATE", "UNLISTEN", "UNLOCK", "VACUUM",
		},
	} {
		for _, keyword := range keywords {
			words[keyword] = firstWord{keyword, kind}
		}
	}
	return words
}()

// Classify returns a statement's first keyword, in upper case, and its kind.
// The keyword is empty if the text starts with no known one. Like [Split], it
// passes over empty statements.
func Classify(d Dialect, text string) (keyword string, kind Kind) {
	if strings.HasPrefix(text, "SELECT ") {
		return "SELECT", Select
	}
	i := syntax.SkipTrivia(d.lexical(), text, 0)
	for syntax.At(text, i) == ';' {
		i = syntax.SkipTrivia(d.lexical(), text, i+1)
	}
	for syntax.At(text, i) == '(' {
		i = syntax.SkipTrivia(d.lexical(), text, i+1)
	}
	var upper [len("DEALLOCATE")]byte
	n := 0
	for ; i < len(text) && syntax.WordByte[text[i]] && !syntax.IsCharsetSpace(d.lexical(), text[i]); i++ {
		if n == len(upper) {
			return "", Other
		}
		upper[n] = syntax.UpperByte(text[i])
		n++
	}
	word := firstWords[string(upper[:n])]
	return word.keyword, word.kind
}
