package schema

// Key says how a column's values can be told apart without the server. The zero value
// is for a column of which that is not known.
type Key struct {
	Form Form
	// Collation is the same for two columns only if their texts compare alike.
	Collation string

	// TakesBytes is set if bytes are sent as the text that they spell, and not in hexadecimal or as a binary value.
	TakesBytes bool

	// Min and Max, unless both are 0, bound the integers that are stored as they are sent.
	// MaxLength, unless 0, does that for a text's characters.
	Min, Max  int64
	MaxLength int
	// ReplacesNull and ReplacesZero are set if another value may be stored for these.
	ReplacesNull, ReplacesZero bool

	// Times is set if the column sorts the times that a driver sends by their wall clock or their instant.
	Times bool
}

// Matches reports whether equal values of the two columns are the same key.
func (k Key) Matches(other Key) bool {
	return k.Form != NoKey && k.Form == other.Form && k.Collation == other.Collation
}

// Form is a spelling of values that is at least as coarse as the server's equality.
type Form uint8

// The forms. A text is taken without its trailing spaces, and with ASCII in lower case.
const (
	NoKey      Form = iota
	IntegerKey      // a whole number, or its digits
	TextKey         // any text
	ASCIIKey        // a text of printable ASCII; the collation decides about any other
	UUIDKey         // 128 bits
	DynamicKey      // a whole number, or a text that cannot be read as a number
)

// UniqueKey is a set of columns in which no two rows agree.
type UniqueKey struct {
	// Columns has an empty name for an expression.
	Columns []string
	// Exact is set if it compares whole columns as a query would.
	Exact bool
	// Total is set if it holds for all rows, and at all times.
	Total bool
}
