package cachingpg

import (
	"bytes"
	"encoding/binary"
)

// This file finds a splice's place in a request.

const (
	headerSize = 5

	bindMessage     = 'B'
	closeMessage    = 'C'
	describeMessage = 'D'
	parseMessage    = 'P'
)

var (
	syncMessage  = []byte{'S', 0, 0, 0, 4}
	flushMessage = []byte{'H', 0, 0, 0, 4}
)

func messageSize(header []byte) int { return 1 + int(binary.BigEndian.Uint32(header[1:headerSize])) }

// startsWhole reports whether data starts with a whole message.
func startsWhole(data []byte) bool {
	return len(data) >= headerSize && messageSize(data) >= headerSize && messageSize(data) <= len(data)
}

// place is where a splice's message stands in a request.
type place struct {
	start, end int
	replies    int // to the messages ahead of it
}

// locate returns spliced, with the place, if the splice can go into the request;
// unsent if the request is somebody else's, such as a tracer's; and uncertain otherwise.
func (s *splice) locate(request []byte) (place, delivery) {
	var at place
	countable := true // the replies to the messages so far are known
	for at.start < len(request) {
		rest := request[at.start:]
		if !startsWhole(rest) {
			return at, uncertain
		}
		at.end = at.start + messageSize(rest)
		switch kind := rest[0]; {
		case kind == s.kind && s.isNamedIn(request[at.start+headerSize:at.end]):
			if countable && s.fitsBefore(request[at.end:]) {
				return at, spliced
			}
			return at, uncertain
		case kind == closeMessage || kind == parseMessage:
			at.replies++
		case kind != flushMessage[0]:
			countable = false
		}
		at.start = at.end
	}
	return at, unsent
}

// isNamedIn reports whether the body of a Parse or a Bind is about the splice's statement.
func (s *splice) isNamedIn(body []byte) bool {
	if s.kind == bindMessage {
		body = body[afterPortal(body):]
	}
	n := len(s.statement)
	return len(body) > n && body[n] == 0 && string(body[:n]) == s.statement
}

func afterPortal(bind []byte) int { return bytes.IndexByte(bind, 0) + 1 }

// fitsBefore reports whether the rest of the request is what the splice expects.
func (s *splice) fitsBefore(rest []byte) bool {
	rest, synced := bytes.CutSuffix(rest, syncMessage)
	onlyDescribes := len(rest) >= headerSize && rest[0] == describeMessage && messageSize(rest) == len(rest)
	return synced && (s.last == nil || onlyDescribes)
}
