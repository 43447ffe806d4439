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
// Whether a write may be run again rests on these invariants, and on those of pendingBegin:
//
//   - A wire belongs to one connection, and sees every byte that pgx sends on it.
//   - A splice goes only into a whole request that names its statement.
//   - A splice ends as unsent only if all that was written while it was armed was
//     understood, and did not name its statement.
//   - A splice has failed only if an error came in place of a reply that it hides. All
//     of those are to messages ahead of the caller's Execute.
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
	// plainWrite is set by each request but a spliced Bind of a named statement.
	plainWrite atomic.Bool
	// used is set by each request, and queried for good by the first statement.
	used, queried atomic.Bool
	begin         pendingBegin
	out           []byte

	// The rest belongs to whoever reads.
	active    *splice // whose replies are due
	recording *splice // which keeps the present message
	passing   int     // bytes left of a message that pgx is to have
	hiding    int     // bytes left of one that it is not
	made      []byte  // messages for pgx that the server did not send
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
	// answer, if set, is given to pgx in place of sending a request that starts with the message.
	answer []byte
	// hide is how many replies to take out, from the first to before on. Rows are not counted.
	hide int
	// quiet is how many of them come without their notices, which the caller's own Parse gives again.
	quiet int
	// readyStatus, with Flush as last, keeps the server in its implicit transaction after a
	// Describe. pgx is told that the server is ready, with this status.
	readyStatus byte
	// hasSavepoint is set if before runs SAVEPOINT ahead of anything else.
	hasSavepoint bool
	// records has the descriptions and rows among its replies kept.
	records bool
	// numbered is set if the first of those rows is the transaction's number.
	numbered bool

	recorded   []byte
	ahead      int  // replies still due to pgx's own messages ahead of before
	hidden     int  // replies taken out so far
	failed     bool // an error came before the last of them
	awaitsSync bool // the server does
}

// unnamed is the name under which pgx binds the unnamed statement for the wrapper. The
// wire takes it out. Without it, a tracer's query could be taken for the caller's.
const unnamed = "cachingsql unnamed"

// delivery says what became of the message that a splice was armed for.
type delivery uint8

const (
	unsent    delivery = iota // it provably did not leave
	spliced                   // it left with the splice
	uncertain                 // it may have left without
)

const (
	pingRequest      = "Q\x00\x00\x00\x0c-- ping\x00"
	terminateRequest = "X\x00\x00\x00\x04"
)

func newWire(r io.Reader, w io.Writer) *wire {
	const likePgx = 8 << 10
	return &wire{r: bufio.NewReaderSize(r, likePgx), w: w}
}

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
	switch {
	case string(request) == terminateRequest:
		return w.w.Write(request)
	case w.begin.failed.Load():
		return 0, errBeginFailed
	}
	if w.used.Store(true); !w.queried.Load() {
		w.queried.Store(!isStartupOrPing(request))
	}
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
	if fence := w.fenceIfDue(false); fence != nil {
		return w.writeInstead(request, append(append(w.out[:0], fence...), request...))
	}
	if w.begin.isArmedFor(request) {
		return w.writeBegin(request)
	}
	return w.w.Write(request)
}

func isStartupOrPing(request []byte) bool {
	const passwordMessage = 'p' // the start-up message has no type, and starts with its length
	return len(request) == 0 || request[0] == 0 || request[0] == passwordMessage || string(request) == pingRequest
}

func (w *wire) writeSpliced(request []byte, s *splice, at place) (int, error) {
	if s.answer != nil && at.start == 0 {
		w.made = s.answer
		return len(request), nil
	}
	if s.kind != bindMessage || s.statement == unnamed {
		w.plainWrite.Store(true)
	}
	end := len(request)
	if s.last != nil {
		end -= len(syncMessage)
	}
	out := append(w.out[:0], w.fenceIfDue(s.hasSavepoint)...)
	out = append(append(out, request[:at.start]...), s.before...)
	if message := request[at.start:at.end]; s.statement == unnamed {
		out = appendUnnamedBind(out, message)
	} else {
		out = append(out, message...)
	}
	out = append(append(append(out, s.after...), request[at.end:end]...), s.last...)
	if s.hide > 0 || s.readyStatus != 0 {
		s.ahead, w.active = at.replies, s
	}
	return w.writeInstead(request, out)
}

// appendUnnamedBind copies a Bind, without its statement's name.
func appendUnnamedBind(out, bind []byte) []byte {
	name := headerSize + afterPortal(bind[headerSize:])
	out = binary.BigEndian.AppendUint32(append(out, bindMessage), uint32(len(bind)-1-len(unnamed)))
	return append(append(out, bind[headerSize:name]...), bind[name+len(unnamed):]...)
}

// maxKeptBuffer is the most memory that a connection keeps between calls, for each purpose.
const maxKeptBuffer = 16 << 10

func (w *wire) writeInstead(request, out []byte) (int, error) {
	if cap(out) <= maxKeptBuffer {
		w.out = out
	}
	n, err := w.w.Write(out)
	if err != nil {
		// pgx takes zero to mean that the request can be sent again.
		return min(n, len(request)), err
	}
	return len(request), nil
}
