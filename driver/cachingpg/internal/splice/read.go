package splice

// This file is the wire's way back, from the server to pgx.

// Read gives pgx the server's messages, less the replies to what was spliced in.
func (w *Wire) Read(p []byte) (int, error) {
	n := 0
	// Once there is something to return, go on only as far as needs no waiting.
	for n < len(p) && (n == 0 || w.hasMore()) {
		var err error
		var step int
		switch {
		case w.passing > 0:
			step, err = w.r.Read(p[n:min(len(p), n+w.passing)])
			w.record(p[n : n+step])
			n, w.passing = n+step, w.passing-step
		case w.hiding > 0:
			var hidden []byte
			hidden, err = w.r.Peek(min(w.hiding, max(1, w.r.Buffered())))
			w.record(hidden)
			step, _ = w.r.Discard(len(hidden)) // they are in the buffer
			w.hiding -= step
		case len(w.made) > 0:
			step = copy(p[n:], w.made)
			n, w.made = n+step, w.made[step:]
		case w.begin.failed.Load():
			err = errBeginFailed
		default:
			err = w.route()
		}
		if err != nil {
			return n, err
		}
	}
	return n, nil
}

func (w *Wire) hasMore() bool {
	if w.passing > 0 || w.hiding > 0 {
		return w.r.Buffered() > 0
	}
	return len(w.made) > 0 || (w.r.Buffered() >= headerSize && !w.begin.failed.Load())
}

func (w *Wire) record(part []byte) {
	if w.recording != nil {
		w.recording.Recorded = append(w.recording.Recorded, part...)
	}
}

// route decides what becomes of the next message.
func (w *Wire) route() error {
	header, err := w.r.Peek(headerSize)
	if err != nil {
		return err
	}
	kind, size := header[0], max(headerSize, messageSize(header))
	w.recording = nil
	switch {
	case kind == 'N' && w.active != nil && w.active.Hidden < w.active.Quiet:
		w.hiding = size
	case kind == 'N' || kind == 'A' || kind == 'S': // notices, notifications and settings come at any time
		w.passing = size
	case w.begin.awaitsReplies():
		w.routeBegin(kind, size)
	case w.active != nil:
		return w.routeSpliced(kind, size)
	default:
		w.first.CompareAndSwap(0, uint32(kind))
		// Even then the messages are counted off, for the next splice must start between two.
		buffered, _ := w.r.Peek(w.r.Buffered())
		for w.passing = size; w.passing+headerSize <= len(buffered); {
			w.passing += max(headerSize, messageSize(buffered[w.passing:]))
		}
	}
	return nil
}

func (w *Wire) routeSpliced(kind byte, size int) (err error) {
	s := w.active
	endsDescription := kind == 'T' || kind == 'n'
	if s.Records && s.ahead == 0 && (endsDescription || kind == 't' || kind == 'D') {
		w.recording = s
	}
	switch {
	case kind == 'E':
		// The server now skips all up to a Sync, so no further reply is due.
		w.passing, w.active, s.Failed = size, nil, s.ahead == 0
		if s.ReadyStatus != 0 {
			_, err = w.w.Write(syncMessage)
		}
	case s.ahead > 0:
		w.passing = size
		s.ahead--
	case s.Hidden < s.Hide && kind == 'D':
		w.hiding = size
	case s.Hidden < s.Hide:
		w.hiding = size
		if s.Hidden++; s.Hidden == s.Hide && s.ReadyStatus == 0 {
			w.active = nil
		}
	case endsDescription:
		w.passing, w.active, s.AwaitsSync = size, nil, true
		w.made = readyMessage(s.ReadyStatus)
	default:
		w.passing = size
	}
	return err
}

func readyMessage(status byte) []byte { return []byte{'Z', 0, 0, 0, 5, status} }
