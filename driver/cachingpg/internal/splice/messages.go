package splice

import "github.com/jackc/pgx/v5/pgproto3"

// Messages is a run of encoded messages, and the number of replies to them.
type Messages struct {
	Bytes   []byte
	Replies int
}

// Add adds messages that get so many replies in all.
func (m *Messages) Add(replies int, list ...pgproto3.FrontendMessage) {
	for _, message := range list {
		m.Bytes, _ = message.Encode(m.Bytes) // fails only past a gigabyte
	}
	m.Replies += replies
}

// Encode returns the bytes of messages in either direction.
func Encode(list ...pgproto3.Message) (encoded []byte) {
	for _, message := range list {
		encoded, _ = message.Encode(encoded) // fails only past a gigabyte
	}
	return encoded
}

// Append adds another run.
func (m *Messages) Append(more Messages) {
	m.Bytes, m.Replies = append(m.Bytes, more.Bytes...), m.Replies+more.Replies
}

// Portal is the wrapper's own: the unnamed one holds the caller's statement.
const Portal = "cachingsql"

// Execute runs a statement that returns the given number of rows. It stops at the
// last of them: a statement that ran to its end would restart statement_timeout.
func (m *Messages) Execute(name string, rows int) {
	m.Add(3,
		&pgproto3.Bind{DestinationPortal: Portal, PreparedStatement: name},
		&pgproto3.Execute{Portal: Portal, MaxRows: uint32(rows)},
		&pgproto3.Close{ObjectType: 'P', Name: Portal})
}

// RunUnnamed runs a text to its end, and leaves nothing on the server.
func (m *Messages) RunUnnamed(text string, args ...[]byte) {
	m.Add(1, &pgproto3.Parse{Query: text})
	m.Run("", args...)
}

// Run runs a statement to its end.
func (m *Messages) Run(name string, args ...[]byte) {
	m.Add(3,
		&pgproto3.Bind{DestinationPortal: Portal, PreparedStatement: name, Parameters: args},
		&pgproto3.Execute{Portal: Portal},
		&pgproto3.Close{ObjectType: 'P', Name: Portal})
}
