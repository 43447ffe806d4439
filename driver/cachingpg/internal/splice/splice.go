package splice

// Splice is a change to one request.
type Splice struct {
	// Kind and Statement say which message to look for: the Parse or the Bind of that statement.
	Kind      byte
	Statement string
	// Before goes ahead of that message, and After behind it.
	Before, After []byte
	// Last, if set, replaces the final Sync of a request that only describes.
	Last []byte
	// Answer, if set, is given to pgx in place of sending a request that starts with the message.
	Answer []byte
	// Hide is how many replies to take out, from the first to Before on. Rows are not counted.
	Hide int
	// Quiet is how many of them come without their notices, which the caller's own Parse gives again.
	Quiet int
	// ReadyStatus, with Flush as Last, keeps the server in its implicit transaction after a
	// Describe. pgx is told that the server is ready, with this status.
	ReadyStatus byte
	// Records has the descriptions and rows among its replies kept.
	Records bool
	// Numbered is set if the first of those rows is the transaction's number.
	Numbered bool

	// The wire fills in the rest.
	Recorded   []byte
	ahead      int  // replies still due to pgx's own messages ahead of Before
	Hidden     int  // replies taken out so far
	Failed     bool // an error came before the last of them
	AwaitsSync bool // the server does
}

// Start returns what the splice has ahead of its message so far, for adding to.
func (s *Splice) Start() Messages { return Messages{s.Before, s.Hide} }

// Unnamed is the name under which pgx binds the unnamed statement for the wrapper. The
// wire takes it out. Without it, a tracer's query could be taken for the caller's.
const Unnamed = "cachingsql unnamed"

// Delivery says what became of the message that a splice was armed for.
type Delivery uint8

// The kinds of delivery.
const (
	Unsent    Delivery = iota // it provably did not leave
	Spliced                   // it left with the splice
	Uncertain                 // it may have left without
)
