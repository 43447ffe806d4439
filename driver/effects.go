package driver

import (
	"regexp"

	"github.com/cachingsql/cachingsql/internal/engine"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file keeps cached statements true to what the application sends.

// noteSent applies the effects of a call that has been made, even if it failed:
// a script may have failed halfway, or the connection after the statement ran.
func (c *conn) noteSent(request *engine.Call, failed bool) {
	scan := request.Scan
	sent := engine.Sent{Text: scan.Text, Keyword: scan.Keyword, Kind: scan.Kind, Args: request.Args, Failed: failed}
	switch {
	case scan.Obstacle != "":
		c.noteScript(sent)
	case request.Exec && scan.Kind == parameterize.Select && makesTable.Match(scan.Key):
		sent.Kind = parameterize.Schema
		c.noteStatement(sent)
	case !scan.Kind.Preparable() || scan.CallsSetConfig:
		c.noteStatement(sent)
	}
}

var (
	makesTable = regexp.MustCompile(`(?i)\binto\s+\w`)
	opensBody  = regexp.MustCompile(`(?i)\bbegin\b`)
)

func (c *conn) noteScript(sent engine.Sent) {
	dialect := c.pool.dialect
	for piece := range parameterize.Split(dialect, sent.Text) {
		sent.Text = piece
		sent.Keyword, sent.Kind = parameterize.Classify(dialect, piece)
		if !sent.Kind.Preparable() || sent.Mentions("set_config") {
			c.noteStatement(sent)
		}
		switch {
		case sent.Kind == parameterize.Schema && opensBody.MatchString(piece):
			sent.InBody = true
		case sent.Keyword == "END" && dialect != parameterize.MySQL: // where bodies do not nest
			sent.InBody = false
		}
	}
}

func (c *conn) noteStatement(sent engine.Sent) {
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
		c.pending = engine.NoEffect
	}
}

func (c *conn) apply(effect engine.Effect) {
	switch effect {
	case engine.OnPool:
		c.pool.epoch.Add(1)
		c.checkEpoch()
	case engine.OnConnection:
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
