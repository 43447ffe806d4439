package cachingpg

import (
	"bufio"
	"io"
	"sync/atomic"
)

// wire stands between pgx and the socket. It adds messages to a request that pgx
// writes, and takes their replies out again before pgx reads. So guards cost no
// round trip, and the caller still gets pgx's own rows and errors.
//
// Whether a write may be run again rests on these invariants:
//
//   - A wire belongs to one connection, and sees every byte that pgx sends on it.
//   - A splice goes only into a whole request that names its statement.
//   - A splice ends as unsent only if all that was written while it was armed was
//     understood, and did not name its statement.
//   - With no splice armed and no reply due, bytes pass untouched.
type wire struct {
	r *bufio.Reader
	w io.Writer
	// armed is atomic because pgx writes from another goroutine to close a broken connection.
	armed atomic.Pointer[splice]
	// suspect is set if a request that was not understood passed the armed splice.
	suspect atomic.Bool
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
	// kind and statement say which message to look for: the Parse or the Bind of that statement.
	kind      byte
	statement string
	// before goes ahead of that message, and after behind it.
	before, after []byte
	// last, if set, replaces the final Sync of a request that only describes.
	last []byte
	// hide is how many replies to take out, from the first to before on.
	hide int
	// readyStatus, with Flush as last, keeps the server in its implicit transaction after a
	// Describe. pgx is told that the server is ready, with this status.
	readyStatus byte

	ahead      int  // replies still due to pgx's own messages ahead of before
	hidden     int  // replies taken out so far
	failed     bool // an error came before the last of them
	awaitsSync bool // the server does
}

// delivery says what became of the message that a splice was armed for.
type delivery uint8

const (
	unsent    delivery = iota // it provably did not leave
	spliced                   // it left with the splice
	uncertain                 // it may have left without
)

const pingRequest = "Q\x00\x00\x00\x0c-- ping\x00"

func newWire(r io.Reader, w io.Writer) *wire { return &wire{r: bufio.NewReader(r), w: w} }

func (w *wire) arm(s *splice) {
	w.suspect.Store(false)
	w.armed.Store(s)
}

func (w *wire) disarm(s *splice) delivery {
	switch {
	case !w.armed.CompareAndSwap(s, nil):
		return spliced
	case w.suspect.Load():
		return uncertain
	}
	return unsent
}

// Write takes one whole request.
func (w *wire) Write(request []byte) (int, error) {
	if s := w.armed.Load(); s != nil {
		switch place, found := s.locate(request); {
		case found == uncertain:
			w.suspect.Store(true)
		case found == spliced && !w.suspect.Load() && w.armed.CompareAndSwap(s, nil):
			return w.writeSpliced(request, s, place)
		}
	}
	w.plainWrite.Store(true)
	if string(request) != pingRequest {
		w.requests.Add(1)
	}
	return w.w.Write(request)
}

func (w *wire) writeSpliced(request []byte, s *splice, at place) (int, error) {
	if s.kind != bindMessage {
		w.plainWrite.Store(true)
	}
	end := len(request)
	if s.last != nil {
		end -= len(syncMessage)
	}
	out := append(append(w.out[:0], request[:at.start]...), s.before...)
	out = append(append(out, request[at.start:at.end]...), s.after...)
	out = append(append(out, request[at.end:end]...), s.last...)
	const maxKept = 16 << 10
	if cap(out) <= maxKept {
		w.out = out
	}
	if s.hide > 0 || s.readyStatus != 0 {
		s.ahead, w.active = at.replies, s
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
	for n < len(p) && (n == 0 || w.r.Buffered() >= headerSize || (w.passing == 0 && len(w.made) > 0)) {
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
		w.passing, w.active, s.failed = size, nil, s.ahead == 0
		if s.readyStatus != 0 {
			_, err = w.w.Write(syncMessage)
		}
	case s.ahead > 0:
		w.passing = size
		s.ahead--
	case s.hidden < s.hide:
		w.hiding = size
		if s.hidden++; s.hidden == s.hide && s.readyStatus == 0 {
			w.active = nil
		}
	case kind == 'T' || kind == 'n': // the end of a description
		w.passing, w.active, s.awaitsSync = size, nil, true
		w.made = []byte{'Z', 0, 0, 0, 5, s.readyStatus}
	default:
		w.passing = size
	}
	return err
}
