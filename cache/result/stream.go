package result

import (
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// What a watcher that reads a stream of rows, and its connections, can do beyond the exported interfaces.
type (
	// rowWatcher gets this function ahead of Start.
	rowWatcher interface {
		ReportRowsTo(changed func(footprint.Footprint, footprint.Values))
	}
	// echoWatcher need not report again what a transaction on that server did to these tables.
	echoWatcher interface {
		Wrote(server string, transaction uint32, tables []schema.Table)
	}
	// transactionNumberer gives, once, the server's number for the connection's last writing transaction, or 0.
	transactionNumberer interface{ TakeTransactionID() uint32 }
)

// mindEcho is for a transaction that is over. The stream knows less of its rows than its own
// footprint did, and would undo that precision. A footprint that rests on the caller's word is not vouched for.
func (c *connection) mindEcho(succeeded bool) {
	watcher, watches := c.watcher.(echoWatcher)
	if !watches {
		return
	}
	if numberer, ok := c.conn.(transactionNumberer); ok {
		if id := numberer.TakeTransactionID(); id != 0 && succeeded && !c.tookCallersWord {
			watcher.Wrote(c.location.server, id, c.writes.running.Footprint().Tables)
		}
	}
	c.tookCallersWord = false
}
