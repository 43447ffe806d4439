package dialect

import (
	"database/sql/driver"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file tells a connection's state of the statements that are sent.

// NewState returns the state of a new connection.
func (d *Dialect) NewState() *connstate.State { return connstate.New(d.Transactions) }

// Follow takes in a call that has been made, even if it failed: a script may have failed halfway, or the
// connection after the statement ran. It passes on each statement that is more than a plain query or write.
func (d *Dialect) Follow(state *connstate.State, call *Call, failed bool, then func(Sent)) {
	scan := call.Scan
	mayMakeTable := call.Exec && scan.Kind == parameterize.Select
	switch {
	case scan.Obstacle != "":
		d.followScript(state, scan.Text, call.Values(), failed, then)
	case mayMakeTable || !scan.Kind.Preparable() || scan.CallsSetConfig:
		sent := NewSent(scan, call.Facts)
		if sent.Args, sent.Failed = call.Values(), failed; mayMakeTable && sent.MakesTable() {
			sent.Kind = parameterize.Schema
		}
		if !sent.Kind.Preparable() || scan.CallsSetConfig {
			d.followStatement(state, sent, then)
		}
	}
	if failed {
		state.Apply(connstate.Event{Kind: connstate.Fail})
	}
}

func (d *Dialect) followScript(state *connstate.State, text string, args []driver.NamedValue, failed bool, then func(Sent)) {
	var scan parameterize.Scanned
	inBody := false
	for piece := range parameterize.Split(d.SQL, text) {
		if _, kind := parameterize.Classify(d.SQL, piece); kind.Preparable() && !(Sent{Text: piece, Args: args}).Mentions("set_config") {
			continue
		}
		scan.Scan(d.SQL, piece)
		sent := NewSent(&scan, nil)
		sent.Args, sent.Failed, sent.InBody = args, failed, inBody
		d.followStatement(state, sent, then)
		mayOpenBody := sent.Tokens().Has("BEGIN") || (sent.Tree == nil && sent.Mentions("begin"))
		switch {
		case sent.Kind == parameterize.Schema && mayOpenBody:
			inBody = true
		case sent.Keyword == "END" && !d.BodiesNest:
			inBody = false
		}
	}
}

func (d *Dialect) followStatement(state *connstate.State, sent Sent, then func(Sent)) {
	if sent.Kind == parameterize.Transaction {
		followControl(state, sent)
	}
	sent.Events = d.Sessions.Events(sent)
	for _, event := range sent.Events {
		event.Doubtful = event.Doubtful || sent.Failed || sent.InBody
		state.Apply(event)
	}
	then(sent)
}

var controlEvents = map[syntax.Action]connstate.Kind{
	syntax.Begin: connstate.Begin, syntax.Commit: connstate.Commit, syntax.Rollback: connstate.Rollback,
	syntax.Savepoint: connstate.Savepoint, syntax.Release: connstate.Release, syntax.RollbackTo: connstate.RollbackTo,
}

func followControl(state *connstate.State, sent Sent) {
	tree, doubtful := sent.Tree, sent.Failed || sent.InBody
	if tree == nil || tree.Command == nil || tree.Command.Control == nil {
		tree, doubtful = syntax.Parse(syntax.Generic, sent.Keyword), true
	}
	control := tree.Command.Control
	kind, known := controlEvents[control.Action]
	if !known {
		return
	}
	event := connstate.Event{Kind: kind, Name: control.Savepoint, Doubtful: doubtful}
	if kind == connstate.Begin {
		event.Name = IsolationOf(tree.Tokens)
	}
	if state.Apply(event); control.Chain { // on MySQL, a chain starts even if none was open
		state.Apply(connstate.Event{Kind: connstate.Begin, Doubtful: true})
	}
}

// IsolationOf returns the words after ISOLATION LEVEL in lower case, or "".
func IsolationOf(t syntax.Tokens) string {
	i := slices.IndexFunc(t, func(token syntax.Token) bool { return token.Is("LEVEL") })
	switch {
	case i < 0:
		return ""
	case t.At(i + 1).Is("SERIALIZABLE"):
		return "serializable"
	}
	return strings.ToLower(t.At(i+1).Word + " " + t.At(i+2).Word)
}

// SettingsOf returns the events of a call before it is sent, or nil unless each of its statements has some. facts may be nil.
func (d *Dialect) SettingsOf(scan *parameterize.Scanned, facts *parameterize.Facts, args []driver.NamedValue) (events []connstate.Event) {
	if scan.Obstacle == "" {
		sent := NewSent(scan, facts)
		sent.Args = args
		return d.Sessions.Events(sent)
	}
	var piece parameterize.Scanned
	for text := range parameterize.Split(d.SQL, scan.Text) {
		if piece.Scan(d.SQL, text); piece.Obstacle != "" || len(args) > 0 {
			return nil
		}
		more := d.Sessions.Events(NewSent(&piece, nil))
		if more == nil {
			return nil
		}
		events = append(events, more...)
	}
	return events
}
