package dialect

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// transactionState follows transactions from the statements sent, for drivers
// that do not report them. Where it cannot tell, one is open.
type transactionState struct {
	open bool
	// savepoints is the stack of a transaction that a SAVEPOINT began.
	savepoints []string
}

func (t *transactionState) set(open bool) { t.open, t.savepoints = open, nil }

func (t *transactionState) follow(statement Sent, savepointBegins bool) {
	if statement.Kind != parameterize.Transaction {
		return
	}
	tree := statement.Tree
	certain := !statement.Failed && !statement.InBody
	if tree == nil || tree.Command == nil || tree.Command.Control == nil {
		tree, certain = syntax.Parse(syntax.Generic, statement.Keyword), false
	}
	switch control := tree.Command.Control; control.Action {
	case syntax.Begin:
		t.set(true)
	case syntax.Savepoint:
		if savepointBegins && (!t.open || t.savepoints != nil) {
			t.open, t.savepoints = true, append(t.savepoints, control.Savepoint)
		}
	case syntax.Release:
		for i, savepoint := range slices.Backward(t.savepoints) {
			if savepoint == control.Savepoint && certain {
				t.open, t.savepoints = i > 0, t.savepoints[:i]
				break
			}
		}
	case syntax.Commit, syntax.Rollback:
		if control.Chain || certain { // on MySQL, a chain starts even if none was open
			t.set(control.Chain)
		}
	}
}
