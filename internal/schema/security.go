package schema

import "slices"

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
	Condition *Body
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

// Helper is a function that is known by more than its body. The zero value is for any other.
type Helper struct {
	// AsksRoles is set for a built-in function that depends only on roles and their memberships.
	AsksRoles bool
	Setter    *Setter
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
