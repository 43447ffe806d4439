package driver

import (
	"context"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// returnAll starts on a new line, since a text may end in a comment. Its spaces keep it apart from a caller's own.
const returnAll = "\n  RETURNING  *"

// runReturning runs an Exec with RETURNING *, for the result cache to have its rows. Only a cached
// statement can prove that it has not run, so without one this reports false, and nothing has run.
func (x *call) runReturning(ctx context.Context) (reply dialect.Reply, ran bool, err error) {
	c, original := x.conn, x.Call
	for statement := range parameterize.Split(c.pool.dialect, x.Scan.Text) {
		c.returningScan.Scan(c.pool.dialect, statement+returnAll)
	}
	defer c.returningScan.Forget()
	if c.returningScan.Obstacle != "" || x.shape == nil || x.hints.bypass {
		return reply, false, nil
	}
	longer, _ := c.pool.shapes.Find(&c.returningScan)
	if longer == nil {
		return reply, false, nil
	}
	defer func() {
		original.Guarding = x.Guarding
		x.Call = original
	}()
	x.Scan, x.Facts, x.Description, x.Exec, x.Original = &c.returningScan, longer.Facts, &longer.Memo.description, false, x.Scan.Text

	c.checkEpoch()
	variant := x.chooseVariant(longer)
	if variant == nil {
		return reply, false, nil
	}
	reply, err = x.runVariant(ctx, variant)
	refusal := dialect.RefusalOf(err)
	if refusal == nil {
		result, err := c.returner.AsExec(ctx, reply.Rows, err, x.taker.TakeRow)
		return dialect.Reply{Result: result}, true, err
	}
	if x.noteRefusal(refusal); !refusal.Routine {
		x.taker.Refused()
	}
	return dialect.Reply{}, false, nil
}
