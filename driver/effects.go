package driver

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file keeps cached statements true to what the application sends.

// noteSent applies the effects of a call that has been made, even if it failed:
// a script may have failed halfway, or the connection after the statement ran.
func (x *call) noteSent(failed bool) {
	c, scan := x.conn, x.Scan
	mayMakeTable := x.Exec && scan.Kind == parameterize.Select
	switch {
	case scan.Obstacle != "":
		c.noteScript(scan.Text, x.Args, failed)
	case mayMakeTable || !scan.Kind.Preparable() || scan.CallsSetConfig:
		sent := dialect.NewSent(scan, x.Facts)
		if sent.Args, sent.Failed = x.Args, failed; mayMakeTable && sent.MakesTable() {
			sent.Kind = parameterize.Schema
		}
		if !sent.Kind.Preparable() || scan.CallsSetConfig {
			c.noteStatement(sent)
		}
	}
}

func (c *conn) noteScript(text string, args []driver.NamedValue, failed bool) {
	var scan parameterize.Scanned
	inBody := false
	for piece := range parameterize.Split(c.pool.dialect, text) {
		if _, kind := parameterize.Classify(c.pool.dialect, piece); kind.Preparable() && !(dialect.Sent{Text: piece, Args: args}).Mentions("set_config") {
			continue
		}
		scan.Scan(c.pool.dialect, piece)
		sent := dialect.NewSent(&scan, nil)
		sent.Args, sent.Failed, sent.InBody = args, failed, inBody
		c.noteStatement(sent)
		mayOpenBody := sent.Tokens().Has("BEGIN") || (sent.Tree == nil && sent.Mentions("begin"))
		switch {
		case sent.Kind == parameterize.Schema && mayOpenBody:
			inBody = true
		case sent.Keyword == "END" && !builtin.For(c.pool.dialect).BodiesNest:
			inBody = false
		}
	}
}

func (c *conn) noteStatement(sent dialect.Sent) {
	effect := c.session.Effect(sent)
	c.apply(effect)
	if sent.Kind == parameterize.Transaction {
		c.applyPending()
	} else if c.session.InTransaction() {
		c.pending = max(c.pending, effect)
	}
}

// applyPending repeats a transaction's effects, which a rollback undoes and a
// commit shows to the other connections.
func (c *conn) applyPending() {
	c.apply(c.pending)
	if !c.session.InTransaction() {
		c.pending = dialect.NoEffect
	}
}

func (c *conn) apply(effect dialect.Effect) {
	switch effect {
	case dialect.OnPool:
		c.pool.epoch.Add(1)
		c.checkEpoch()
	case dialect.OnConnection:
		c.dropStatements()
	}
}

func (c *conn) checkEpoch() {
	if epoch := c.pool.epoch.Load(); epoch != c.epoch {
		c.epoch = epoch
		c.dropStatements()
	}
}

func (c *conn) dropStatements() {
	c.generation++
	c.statements.Clear()
	c.count(nil)
}
