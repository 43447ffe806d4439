package schema

import "strings"

// Code is what user-defined code in a database may do.
type Code struct {
	// Unsurveyed is set if there is too much of it to read. Reshapes and ReadsWrite
	// are then set, and any [Mention] may run some.
	Unsurveyed bool
	// Reshapes is set if a trigger or the like may run DDL or change a setting.
	Reshapes bool
	// ReadsWrite is set if there is a function through which a query could write.
	ReadsWrite bool
	// OnlyByName, unless nil, names those functions, and says that a query runs none that it does not name.
	OnlyByName map[string]bool
	// TypesRunCode is set if a domain's default or check may be impure.
	TypesRunCode bool
	// Implicit is the worst of the code that any statement may run: casts, and
	// operators that keywords stand for.
	Implicit Purity
	// Operators and Attributes name the impure operators, and the impure functions that
	// take one argument, and so can be called as if they were columns.
	Operators, Attributes map[string]bool
	// Defines names the custom settings that a function sets for as long as it runs.
	Defines map[string]bool
}

// ReshapedBy reports whether running code of a grade may end in DDL or a changed setting.
// A survey also covers code that nothing is seen to lead to, so it has the last word.
func (c *Code) ReshapedBy(purity Purity) bool {
	least := Writes
	if c.Unsurveyed {
		least = RunsAny
	}
	return purity == Reshapes || (c.Reshapes && purity >= least)
}

// Purity grades a function. Higher is worse.
type Purity uint8

// The grades.
const (
	Pure     Purity = iota // depends on its arguments and the session's settings
	Volatile               // built in and writes no table, but depends on more
	Reads                  // user-defined, and writes nothing
	Writes                 // may write any table
	RunsAny                // may also set off code that was not followed
	Reshapes               // may also run DDL or change a setting
)

// Mention is a part of a statement that may run a function without
// looking like a call. Schema is empty if it is not qualified.
type Mention struct {
	As           Role
	Schema, Name string
}

// Role is what a mention may stand for.
type Role uint8

// The roles.
const (
	AsAttribute Role = iota // the f of t.f, which may mean f(t)
	AsField                 // the f of (x).f, where x need not be a row: it may also mean a built-in function, or a cast
	AsOperator              // a run of operator bytes
	AsType                  // which may be a domain, or hold one
)

// MayRun reports whether a mention must be looked up.
func (c *Code) MayRun(m Mention) bool {
	switch {
	case c.Unsurveyed, m.As == AsField:
		return true
	case m.As == AsAttribute:
		return c.Attributes[m.Name]
	case m.As == AsType:
		return c.TypesRunCode
	}
	for operator := range c.Operators {
		// The server may split a run of operator bytes where the scanner does not.
		if strings.Contains(m.Name, operator) {
			return true
		}
	}
	return false
}
