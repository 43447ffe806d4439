package splice

import (
	"bytes"
	"errors"
	"sync/atomic"

	"github.com/jackc/pgx/v5/pgproto3"
)

// pendingBegin is the wire's part in a BEGIN that nobody waits for. pgx is told at once that
// it succeeded, and the server's reply is taken out later. The invariants are:
//
//   - BEGIN leaves a portal behind, which lasts only if a transaction is open.
//   - The next request starts with the fence, which fails without that portal. The server
//     then skips the rest of the request.
//   - A BEGIN that leads the next request does not leave before that, and is its own fence.
//   - Messages that lead each request are a fence too: if one fails, the request does not run.
//   - An error in the reply, or from the fence, becomes the request's own. Nothing but
//     Terminate is sent afterwards, so no statement runs outside its transaction.
type pendingBegin struct {
	armed atomic.Pointer[Begin]
	// unfenced is set from BEGIN until the fence has followed it.
	unfenced atomic.Bool
	failed   atomic.Bool
	// fence is the one that is due, while unfenced is set. lead is the one for all other requests.
	fence Messages
	lead  Lead

	// These belong to whoever reads.
	due      bool // the reply to BEGIN
	fenceDue int  // replies to the fence
}

// Begin is one way to begin a transaction.
type Begin struct {
	Text string
	// request is what pgx writes for it, and instead what leaves. fence starts the next request.
	request, instead []byte
	fence            Messages
}

// NewBegin takes pgx's text.
func NewBegin(text string) *Begin {
	return &Begin{text, Encode(&pgproto3.Query{String: text}), Encode(
		&pgproto3.Parse{Query: text}, &pgproto3.Bind{DestinationPortal: Portal}, &pgproto3.Bind{}, &pgproto3.Execute{}, &pgproto3.Sync{}), fence}
}

// Leading returns a BEGIN for which nothing leaves until the next request, which then starts with the given messages.
func (b *Begin) Leading(messages Messages) *Begin {
	return &Begin{Text: b.Text, request: b.request, fence: messages}
}

var (
	errBeginFailed = errors.New("cachingpg: the transaction did not begin")

	begun = Encode(&pgproto3.CommandComplete{CommandTag: []byte("BEGIN")}, &pgproto3.ReadyForQuery{TxStatus: 'T'})
	fence = Messages{Encode(&pgproto3.Describe{ObjectType: 'P', Name: Portal}, &pgproto3.Close{ObjectType: 'P', Name: Portal}), 2}
)

// ArmBegin has pgx told at once that this BEGIN has succeeded. nil disarms.
func (w *Wire) ArmBegin(begin *Begin) { w.begin.armed.Store(begin) }

// Lead is what each request is to start with.
type Lead struct {
	// Prepare goes ahead of Run, unless Prepared points at true. The wire sets that.
	Prepare, Run Messages
	Prepared     *bool
}

func (l *Lead) next() (m Messages) {
	if l.Prepared != nil && *l.Prepared {
		return l.Run
	}
	if l.Prepared != nil {
		*l.Prepared = true
	}
	m.Append(l.Prepare)
	m.Append(l.Run)
	return m
}

// Lead holds until it is called again.
func (w *Wire) Lead(lead Lead) { w.begin.lead = lead }

// BeginUnsettled reports whether such a BEGIN was the last request.
func (w *Wire) BeginUnsettled() bool { return w.begin.unfenced.Load() }

// BeginFailed reports whether such a BEGIN has failed. The connection is then of no more use.
func (w *Wire) BeginFailed() bool { return w.begin.failed.Load() }

// take returns the armed BEGIN if that is the request, or nil.
func (b *pendingBegin) take(request []byte) *Begin {
	if armed := b.armed.Load(); armed != nil && bytes.Equal(armed.request, request) && b.armed.CompareAndSwap(armed, nil) {
		return armed
	}
	return nil
}

func (b *pendingBegin) awaitsReplies() bool { return b.due || b.fenceDue > 0 }

func (w *Wire) writeBegin(begin *Begin) (int, error) {
	if begin.instead != nil {
		if n, err := w.w.Write(begin.instead); err != nil {
			return min(n, len(begin.request)), err
		}
		w.begin.due = true
	}
	w.made, w.begin.fence = begun, begin.fence
	w.begin.unfenced.Store(true)
	return len(begin.request), nil
}

// fenceIfDue returns the fence if the request that is about to leave needs one.
func (w *Wire) fenceIfDue() []byte {
	b := &w.begin
	var due Messages
	switch {
	case b.unfenced.Load():
		b.unfenced.Store(false)
		due, b.fence = b.fence, Messages{}
	case b.lead.Run.Replies > 0:
		due = b.lead.next()
	default:
		return nil
	}
	b.fenceDue = due.Replies
	return due.Bytes
}

// routeBegin decides what becomes of a reply to BEGIN or to the fence.
func (w *Wire) routeBegin(kind byte, size int) {
	switch b := &w.begin; {
	case kind == 'E':
		w.passing, w.made = size, readyMessage('E')
		b.failed.Store(true)
	case b.due:
		w.hiding, b.due = size, kind != 'Z'
	case kind == 'D':
		w.hiding = size
	default:
		w.hiding = size
		b.fenceDue--
	}
}
