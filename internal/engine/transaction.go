package engine

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

// transactionState follows transactions from the statements sent, for drivers
// that do not report them. In doubt, one is open.
type transactionState struct {
	open bool
	// manual is set while MySQL's autocommit may be off.
	manual bool
	// savepoints is the stack of a SQLite transaction that a SAVEPOINT began.
	savepoints []string
}

func (t *transactionState) set(open bool) { t.open, t.savepoints = open, nil }

func (t *transactionState) follow(d parameterize.Dialect, statement Sent) {
	if d == parameterize.MySQL && statement.Keyword == "SET" && statement.Mentions("autocommit") {
		setting := strings.ToLower(strings.Join(strings.Fields(statement.Text), ""))
		t.manual = statement.Failed || statement.InBody || setting != "setautocommit=1" && setting != "setautocommit=on"
	}
	if statement.Kind != parameterize.Transaction {
		return
	}
	tokens := statement.tokens(d)
	has := func(word string) bool {
		return slices.ContainsFunc(tokens, func(t parameterize.Token) bool { return t.Is(word) })
	}
	certain := !statement.Failed && !statement.InBody && tokens != nil
	verb, name := statement.Keyword, ""
	if len(tokens) > 1 {
		name = strings.ToLower(tokens[len(tokens)-1].Text)
		if verb == "XA" {
			verb = "XA " + tokens[1].Word
		}
	}
	switch verb {
	case "BEGIN", "START", "XA", "XA START", "XA BEGIN":
		t.set(true)
	case "SAVEPOINT":
		if d == parameterize.SQLite && (!t.open || t.savepoints != nil) {
			t.open, t.savepoints = true, append(t.savepoints, name)
		}
	case "RELEASE":
		for i, savepoint := range slices.Backward(t.savepoints) {
			if savepoint == name && certain {
				t.open, t.savepoints = i > 0, t.savepoints[:i]
				break
			}
		}
	case "COMMIT", "END", "ROLLBACK", "ABORT", "XA COMMIT", "XA ROLLBACK":
		chain := slices.IndexFunc(tokens, func(t parameterize.Token) bool { return t.Is("CHAIN") })
		switch {
		case has("TO"):
		case chain > 0 && !tokens[chain-1].Is("NO"): // on MySQL, even if none was open
			t.set(true)
		case certain:
			t.set(false)
		}
	}
}
