package schema

import (
	"cmp"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Body is stored code that shows all the statements that it may run: a trigger, a function, a procedure or a policy.
type Body struct {
	Dialect syntax.Dialect
	Text    string
	// Statements has a SELECT for each expression that stands outside a statement. Each setting that they read is a placeholder.
	Statements []*syntax.Tree
	// Procedures names those that it calls.
	Procedures []Name
	// Result, if set, is the statement that gives each value of a function but NULL. Returns names its type, in upper case.
	Result  *syntax.Tree
	Returns string

	// Schema, if set, is where its bare table names belong.
	Schema string
	// Place is the role and the search path that it takes on.
	Place Place

	// Settings names the placeholders, from FirstSetting on. A name is empty for a value that follows from the session's login and role.
	Settings []string
	// Sets lists the settings that it may set, if that is known of each of its calls that sets one.
	Sets []connstate.Setting
	// SaysNow is set if one of its values may be read as the present time.
	SaysNow bool
	// Escapes is set if it may do or depend on more than its statements show, although it writes nothing else.
	Escapes bool
	// LeavesCursor is set if one of its queries may go on after it has returned.
	LeavesCursor bool
	// Immutable is set if the server may keep its value in a plan.
	Immutable bool
	// CatchesAny is set if its value may come of a passing error.
	CatchesAny bool

	// Assigns names the columns of NEW in which a trigger may store something else. An empty name stands for all.
	Assigns []syntax.Identifier
	// MayKeepOld is set if it may have an UPDATE store the old row again.
	MayKeepOld bool
	// HidesRows is set if NEW and OLD in its statements may be other rows than the trigger's.
	HidesRows bool
}

// FirstSetting is the index of a [Body]'s first placeholder. Those before it are left to a function's arguments.
const FirstSetting = 100

// RoleSetting stands for the session's role among a [Body]'s settings.
const RoleSetting = "role"

func (b *Body) text() string {
	if b == nil {
		return ""
	}
	return b.Text
}

func (b *Body) size() int {
	if b == nil {
		return 0
	}
	size := 300 + 2*len(b.Text)
	for _, tree := range b.Statements {
		size += tree.Size()
	}
	return size
}

// Place is the role and the search path under which code runs. What is not set is the caller's.
type Place struct {
	Role    string
	Path    string
	HasPath bool
}

// Within returns the place of code that is called from another.
func (p Place) Within(caller Place) Place {
	if p.Role = cmp.Or(p.Role, caller.Role); !p.HasPath {
		p.Path, p.HasPath = caller.Path, caller.HasPath
	}
	return p
}
