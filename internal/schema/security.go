package schema

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Security is the row-level security of a table that has it turned on.
type Security struct {
	// Policies holds those that a read may be under, for any role.
	Policies []Policy
	// Code grades what any of its policies runs, those of writes included.
	Code Purity
}

// Policy is a condition on the rows that a read may see.
type Policy struct {
	Name string
	// Restrictive is set if every row must meet it. Otherwise a row must meet one of those that are not.
	Restrictive bool
	// Applies is set if the session's role is under it.
	Applies bool
	// Condition is a query of the table, with the policy as its WHERE. It is nil if that is not understood.
	Condition *Reading
}

func (s *Security) size() (size int) {
	if s != nil {
		for _, policy := range s.Policies {
			size += 100 + policy.Condition.size()
		}
	}
	return size
}

func (s *Security) equal(other *Security) bool {
	if s == nil || other == nil {
		return s == other
	}
	return slices.EqualFunc(s.Policies, other.Policies, func(a, b Policy) bool {
		return a.Restrictive == b.Restrictive && a.Applies == b.Applies && a.Condition.text() == b.Condition.text()
	})
}

// Reading is stored code that is meant only to read. Each setting that it reads is a placeholder in its queries.
type Reading struct {
	Text    string
	Queries []*syntax.Tree
	// Settings names those placeholders, from FirstSetting on. A name is empty for a value that follows from the session's login and role.
	Settings []string
	// SaysNow is set if one of its strings or placeholders may be read as the present time.
	SaysNow bool
}

// FirstSetting is the index of a [Reading]'s first placeholder. Those before it are left to a function's arguments.
const FirstSetting = 100

// RoleSetting stands for the session's role among a [Reading]'s settings.
const RoleSetting = "role"

func (r *Reading) text() string {
	if r == nil {
		return ""
	}
	return r.Text
}

func (r *Reading) size() int {
	size := 2 * len(r.text())
	for i := 0; r != nil && i < len(r.Queries); i++ {
		size += r.Queries[i].Size()
	}
	return size
}

// Helper is a function that only reads, or only sets settings. The zero value is for any other.
type Helper struct {
	Reading *Reading
	// Returns is the name of the type of its one value, in upper case, if it is nothing but a query.
	Returns string
	// Immutable is set if the server may keep its value in a plan.
	Immutable bool
	// Definer is set if it runs as its owner, and OwnPath if under a search path of its own.
	Definer, OwnPath bool
	// NeedsCaller is set if the names in it were looked up for the session's role or path, and may mean something else under another.
	NeedsCaller bool

	// AsksRoles is set in place of Reading for a built-in function that depends only on roles and their memberships.
	AsksRoles bool

	Setter *Setter
}

// Setter is a function that does nothing but set some settings.
type Setter struct {
	// Types names those of its parameters.
	Types []string
	Sets  []Assignment
}

// Assignment is one call of set_config.
type Assignment struct{ Name, Value, Local Term }

// Term is the function's argument of a number, from 1, or else a text.
type Term struct {
	Argument int
	Text     string
}
