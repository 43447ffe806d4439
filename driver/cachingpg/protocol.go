package cachingpg

import (
	"context"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// messages is a run of encoded messages, and the number of replies to them.
type messages struct {
	bytes   []byte
	replies int
}

func (m *messages) add(replies int, list ...pgproto3.FrontendMessage) {
	for _, message := range list {
		m.bytes, _ = message.Encode(m.bytes) // fails only past a gigabyte
	}
	m.replies += replies
}

func encode(list ...pgproto3.Message) (encoded []byte) {
	for _, message := range list {
		encoded, _ = message.Encode(encoded) // fails only past a gigabyte
	}
	return encoded
}

func (m *messages) append(more messages) {
	m.bytes, m.replies = append(m.bytes, more.bytes...), m.replies+more.replies
}

// portal is the wrapper's own: the unnamed one holds the caller's statement.
const portal = "cachingsql"

// execute runs a statement that returns the given number of rows. It stops at the
// last of them: a statement that ran to its end would restart statement_timeout.
func (m *messages) execute(name string, rows int) {
	m.add(3,
		&pgproto3.Bind{DestinationPortal: portal, PreparedStatement: name},
		&pgproto3.Execute{Portal: portal, MaxRows: uint32(rows)},
		&pgproto3.Close{ObjectType: 'P', Name: portal})
}

// runUnnamed runs a text to its end, and leaves nothing on the server.
func (m *messages) runUnnamed(text string, args ...[]byte) {
	m.add(1, &pgproto3.Parse{Query: text})
	m.add(3,
		&pgproto3.Bind{DestinationPortal: portal, Parameters: args},
		&pgproto3.Execute{Portal: portal},
		&pgproto3.Close{ObjectType: 'P', Name: portal})
}

// newSplice returns a splice that closes the statements due to be closed. They go
// first, so that no error can make the server skip them.
func (s *session) newSplice(kind byte, statement string) *splice {
	closes := messages{bytes: s.splice.before[:0]}
	for _, name := range s.unclosed {
		closes.add(1, &pgproto3.Close{ObjectType: 'S', Name: name})
	}
	s.splice = splice{kind: kind, statement: statement, before: closes.bytes, after: s.splice.after[:0], hide: closes.replies}
	return &s.splice
}

// sendSpliced is send, with a splice in the request.
func (s *session) sendSpliced(splice *splice, send func() (dialect.Reply, error)) (_ dialect.Reply, sent delivery, _ error) {
	s.wire.arm(splice)
	defer func() { // also if an argument's Value method panics
		if cap(splice.before) > maxKeptBuffer {
			splice.before = nil
		}
		switch sent = s.wire.disarm(splice); sent {
		case spliced:
			s.unclosed = s.unclosed[:0]
		case uncertain:
			s.engine.oddRequests.Store(true)
		}
	}()
	reply, err := send()
	return reply, uncertain, err
}

func (s *session) queueCloses(pipeline *pgconn.Pipeline) int {
	for _, name := range s.unclosed {
		pipeline.SendDeallocate(name)
	}
	return len(s.unclosed)
}

func (s *session) newName() string {
	s.names++
	return s.prefix + strconv.Itoa(s.names)
}

// cleanupContext outlasts the caller's, since cleaning up must not be left half done.
func cleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
}

// drain sends a pipeline, shows each reply to see, and returns the first error.
func drain(pipeline *pgconn.Pipeline, see func(reply any)) error {
	err := pipeline.Sync()
	for err == nil {
		var reply any
		if reply, err = pipeline.GetResults(); err != nil || reply == nil {
			break
		}
		see(reply)
		if reader, ok := reply.(*pgconn.ResultReader); ok {
			_, err = reader.Close()
		}
	}
	if closeErr := pipeline.Close(); err == nil {
		return closeErr
	}
	return err
}
