package cachingpg

import (
	"bufio"
	"encoding/binary"
	"io"
	"sync/atomic"
)

// wire stands between pgx and the socket. It adds messages to a request that pgx
// writes, and takes their replies out again before pgx reads. So guards cost no
// round trip, and the caller still gets pgx's own rows and errors.
//
// With no splice armed and no reply due, it passes bytes through untouched.
type wire struct {
	r *bufio.Reader
	w io.Writer
	// armed is atomic because pgx writes from another goroutine to close a broken connection.
	armed atomic.Pointer[splice]
	// requests counts those that pass untouched, apart from pings.
	requests atomic.Uint64
	// plainWrite is set by each request but a spliced Bind.
	plainWrite atomic.Bool
	out        []byte

	// The rest belongs to whoever reads.
	active  *splice // whose replies are due
	passing int     // bytes left of a message that pgx is to have
	hiding  int     // bytes left of one that it is not
	made    []byte  // a message for pgx that the server did not send
}

// splice is a change to one request.
type splice struct {
	// first is the type of the request's first message. Other requests pass.
	first byte
	// before goes ahead of that message, and after behind it.
	before, after []byte
	// last, if set, replaces the request's final Sync.
	last []byte
	// hide is how many replies to take out, from the first on.
	hide int
	// hold, with Flush as last, keeps the server in its implicit transaction after a
	// Describe. pgx is told that the server is ready, with this status.
	hold byte

	hidden int  // replies taken out so far
	failed bool // an error came before the last of them
	held   bool // the server is waiting for a Sync
}

const (
	headerSize = 5

	bindMessage  = 'B'
	parseMessage = 'P'

	pingRequest = "Q\x00\x00\x00\x0c-- ping\x00"
)

var (
	syncMessage  = []byte{'S', 0, 0, 0, 4}
	flushMessage = []byte{'H', 0, 0, 0, 4}
)

func newWire(r io.Reader, w io.Writer) *wire { return &wire{r: bufio.NewReader(r), w: w} }

func (w *wire) arm(s *splice) { w.armed.Store(s) }

// disarm reports whether the splice was sent.
func (w *wire) disarm(s *splice) (sent bool) { return !w.armed.CompareAndSwap(s, nil) }

func messageSize(header []byte) int { return 1 + int(binary.BigEndian.Uint32(header[1:headerSize])) }

// Write takes one whole request.
func (w *wire) Write(request []byte) (int, error) {
	s := w.armed.Load()
	if s == nil || len(request) < 2*headerSize || request[0] != s.first || !w.armed.CompareAndSwap(s, nil) {
		w.plainWrite.Store(true)
		if string(request) != pingRequest {
			w.requests.Add(1)
		}
		return w.w.Write(request)
	}
	if s.first != bindMessage {
		w.plainWrite.Store(true)
	}
	first, end := messageSize(request), len(request)
	if s.last != nil {
		end -= len(syncMessage)
	}
	out := append(append(w.out[:0], s.before...), request[:first]...)
	out = append(append(append(out, s.after...), request[first:end]...), s.last...)
	const maxKept = 16 << 10
	if cap(out) <= maxKept {
		w.out = out
	}
	if s.hide > 0 || s.hold != 0 {
		w.active = s
	}
	n, err := w.w.Write(out)
	if err != nil {
		// pgx takes zero to mean that the request can be sent again.
		return min(n, len(request)), err
	}
	return len(request), nil
}

func (w *wire) Read(p []byte) (int, error) {
	n := 0
	// Once there is something to return, go on only as far as needs no waiting.
	for n < len(p) && (n == 0 || w.r.Buffered() >= headerSize || w.passing == 0 && len(w.made) > 0) {
		var err error
		var step int
		switch {
		case w.passing > 0:
			step, err = w.r.Read(p[n:min(len(p), n+w.passing)])
			n, w.passing = n+step, w.passing-step
		case len(w.made) > 0:
			step = copy(p[n:], w.made)
			n, w.made = n+step, w.made[step:]
		case w.hiding > 0:
			if n > 0 && w.hiding > w.r.Buffered() {
				return n, nil
			}
			step, err = w.r.Discard(w.hiding)
			w.hiding -= step
		case w.active == nil:
			step, err = w.r.Read(p[n:])
			return n + step, err
		default:
			err = w.route()
		}
		if err != nil {
			return n, err
		}
	}
	return n, nil
}

// route decides what becomes of the next message.
func (w *wire) route() error {
	header, err := w.r.Peek(headerSize)
	if err != nil {
		return err
	}
	s, kind, size := w.active, header[0], messageSize(header)
	switch {
	case kind == 'N' || kind == 'A' || kind == 'S': // notices, notifications and settings come at any time
		w.passing = size
	case kind == 'E':
		// The server now skips all up to a Sync, so no further reply is due.
		w.passing, w.active, s.failed = size, nil, true
		if s.hold != 0 {
			_, err = w.w.Write(syncMessage)
		}
	case s.hidden < s.hide:
		w.hiding = size
		if s.hidden++; s.hidden == s.hide && s.hold == 0 {
			w.active = nil
		}
	case kind == 'T' || kind == 'n': // the end of a description
		w.passing, w.active, s.held = size, nil, true
		w.made = []byte{'Z', 0, 0, 0, 5, s.hold}
	default:
		w.passing = size
	}
	return err
}
