package splice

import (
	"bufio"
	"encoding/binary"
	"io"
	"sync/atomic"
)

// Wire is one connection's reader and writer. The package comment has its invariants.
type Wire struct {
	r *bufio.Reader
	w io.Writer
	// armed is atomic because pgx writes from another goroutine to close a broken connection.
	armed atomic.Pointer[Splice]
	// confused is set if a request that was not understood passed the armed splice.
	confused atomic.Bool
	// These are behind the methods of the same names.
	sent, requests                atomic.Uint64
	disturbed, queried, overtaken atomic.Bool
	// first is the kind of the first reply to the last request, or 0. In a COPY, pgx reads while it writes.
	first atomic.Uint32

	begin pendingBegin
	out   []byte

	// The rest belongs to whoever reads.
	active    *Splice // whose replies are due
	recording *Splice // which keeps the present message
	passing   int     // bytes left of a message that pgx is to have
	hiding    int     // bytes left of one that it is not
	made      []byte  // messages for pgx that the server did not send
}

const (
	pingRequest      = "Q\x00\x00\x00\x0c-- ping\x00"
	terminateRequest = "X\x00\x00\x00\x04"
)

func newWire(r io.Reader, w io.Writer) *Wire {
	const likePgx = 8 << 10
	return &Wire{r: bufio.NewReaderSize(r, likePgx), w: w}
}

// Arm has the splice go into the next request that names its statement.
func (w *Wire) Arm(s *Splice) {
	w.confused.Store(false)
	w.armed.Store(s)
}

// Disarm ends what Arm began.
func (w *Wire) Disarm(s *Splice) Delivery {
	switch {
	case !w.armed.CompareAndSwap(s, nil):
		return Spliced
	case w.confused.Load():
		return Uncertain
	}
	return Unsent
}

// Requests counts those that have passed untouched, apart from pings.
func (w *Wire) Requests() uint64 { return w.requests.Load() }

// Queried reports whether anything but the start-up and pings has been sent.
func (w *Wire) Queried() bool { return w.queried.Load() }

// Overtaken reports whether somebody else's request has ever passed while a splice was armed.
func (w *Wire) Overtaken() bool { return w.overtaken.Load() }

// Sent counts all requests.
func (w *Wire) Sent() uint64 { return w.sent.Load() }

// TakeDisturbed reports whether anything but a spliced Bind of a named statement has left since
// its last call. That may have replaced the unnamed statement.
func (w *Wire) TakeDisturbed() bool { return w.disturbed.Swap(false) }

// FailedAtOnce reports whether the last request, which had no splice, failed in its first message.
func (w *Wire) FailedAtOnce() bool { return w.first.Load() == 'E' }

// Write takes one whole request.
func (w *Wire) Write(request []byte) (int, error) {
	switch {
	case string(request) == terminateRequest:
		return w.w.Write(request)
	case w.begin.failed.Load():
		return 0, errBeginFailed
	}
	w.first.Store(0)
	if w.sent.Add(1); !w.queried.Load() {
		w.queried.Store(!isStartupOrPing(request))
	}
	if s := w.armed.Load(); s != nil {
		switch place, found := s.locate(request); {
		case found == Uncertain:
			w.confused.Store(true)
		case found == Spliced && !w.confused.Load() && w.armed.CompareAndSwap(s, nil):
			return w.writeSpliced(request, s, place)
		}
		w.overtaken.Store(true)
	}
	w.disturbed.Store(true)
	if string(request) != pingRequest {
		w.requests.Add(1)
	}
	if fence := w.fenceIfDue(); fence != nil {
		return w.writeInstead(request, append(append(w.out[:0], fence...), request...))
	}
	if begin := w.begin.take(request); begin != nil {
		return w.writeBegin(begin)
	}
	return w.w.Write(request)
}

func isStartupOrPing(request []byte) bool {
	const passwordMessage = 'p' // the start-up message has no type, and starts with its length
	return len(request) == 0 || request[0] == 0 || request[0] == passwordMessage || string(request) == pingRequest
}

func (w *Wire) writeSpliced(request []byte, s *Splice, at place) (int, error) {
	if s.Answer != nil && at.start == 0 {
		w.made = s.Answer
		return len(request), nil
	}
	if s.Kind != Bind || s.Statement == Unnamed {
		w.disturbed.Store(true)
	}
	end := len(request)
	if s.Last != nil {
		end -= len(syncMessage)
	}
	out := append(w.out[:0], w.fenceIfDue()...)
	out = append(append(out, request[:at.start]...), s.Before...)
	if message := request[at.start:at.end]; s.Statement == Unnamed {
		out = appendUnnamedBind(out, message)
	} else {
		out = append(out, message...)
	}
	out = append(append(append(out, s.After...), request[at.end:end]...), s.Last...)
	if s.Hide > 0 || s.ReadyStatus != 0 {
		s.ahead, w.active = at.replies, s
	}
	return w.writeInstead(request, out)
}

// appendUnnamedBind copies a Bind, without its statement's name.
func appendUnnamedBind(out, bind []byte) []byte {
	name := headerSize + afterPortal(bind[headerSize:])
	out = binary.BigEndian.AppendUint32(append(out, Bind), uint32(len(bind)-1-len(Unnamed)))
	return append(append(out, bind[headerSize:name]...), bind[name+len(Unnamed):]...)
}

// MaxKeptBuffer is the most memory that a connection keeps between calls, for each purpose.
const MaxKeptBuffer = 16 << 10

func (w *Wire) writeInstead(request, out []byte) (int, error) {
	if cap(out) <= MaxKeptBuffer {
		w.out = out
	}
	n, err := w.w.Write(out)
	if err != nil {
		// pgx takes zero to mean that the request can be sent again.
		return min(n, len(request)), err
	}
	return len(request), nil
}
