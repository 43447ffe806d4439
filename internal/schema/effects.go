package schema

// Events is a set of the things that can happen to a table's rows.
type Events uint8

// The events.
const (
	Insert Events = 1 << iota
	Update
	Delete
	Truncate

	AnyEvent = Insert | Update | Delete | Truncate
)

// Effects says what each kind of write to a table sets off.
type Effects struct {
	// Tables holds the table, and its partitions or children.
	Tables []Table
	// Code grades what a write runs apart from triggers and cascades.
	Code     Purity
	Triggers []Trigger
	Cascades []Cascade
	// Derived names the columns that any UPDATE may change.
	Derived []string
	// Replaces is set if any INSERT or UPDATE may delete the rows in its way.
	Replaces bool
	// PartitionKey names the columns by which an UPDATE may move a row to another of Tables, as
	// a DELETE and an INSERT. An empty name stands for an expression.
	PartitionKey []string
	// Owners names the roles, other than the session's, as which a cascade may run its triggers.
	Owners []string
}

// Trigger is one trigger, enabled or not.
type Trigger struct {
	Events Events
	// Columns, if set, are those of UPDATE OF.
	Columns []string
	// Body is nil if it is not understood.
	Body *Body
	// Unseen is set if it stands for triggers that there may be, and says why they cannot be ruled out.
	Unseen string
}

// Cascade is a foreign key through which a write to the parent changes the child.
type Cascade struct {
	Child Name
	// Columns are the child's, and References the parent's, in the same order.
	Columns, References []string
	OnDelete, OnUpdate  Action
}

// Action is what a foreign key does to the child's rows.
type Action uint8

// The actions.
const (
	NoAction Action = iota
	Cascades
	SetsNull
	SetsDefault
)

// ParseAction reads an action as SQL spells it. One that is not known counts as the widest.
func ParseAction(words string) Action {
	switch words {
	case "", "NO ACTION", "RESTRICT":
		return NoAction
	case "SET NULL":
		return SetsNull
	case "SET DEFAULT":
		return SetsDefault
	}
	return Cascades
}

// Parent is a table from which a cascade can arrive, on an engine that leaves that to the reads.
type Parent struct {
	Table Table
	// Events are those that may set it off, an UPDATE only if it changes References.
	Events Events
	// Columns are the child's, and References the parent's. Columns is nil unless the
	// key leads straight to the child, and References is nil if they are not known.
	Columns, References []string
}
