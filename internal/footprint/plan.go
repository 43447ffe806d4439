package footprint

import (
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// Plan is a statement in the light of a schema.
type Plan struct {
	// Refusal is empty if results can be cached.
	Refusal Reason
	// WhyRefused may say more.
	WhyRefused string
	// Secured is set if it reads a table with row-level security. Settings names, in order, those that its policies read.
	Secured  bool
	Settings []string
	// MayBeDefinedUnseen is set if a function may leave one of those empty where it was missing.
	MayBeDefinedUnseen bool
	// Reads holds, if so, the tables that they depend on, and a name alone for each table and view.
	Reads Footprint
	// Named is the tables of Reads, kept even if results cannot be cached.
	Named []schema.Table
	// Uses narrows Reads.
	Uses     []Use
	Expiries []Expiry
	Freedoms Freedoms

	// Acts is set if it may write or lock something.
	Acts   bool
	Writes Footprint
	// WhyAll says why Writes has every table. Shown holds those that it is known to have.
	WhyAll    string
	Shown     []schema.Table
	Returning Returning
	// Sets lists the settings that its triggers and functions may set.
	Sets []connstate.Setting
	// Setter is set if it is nothing but a call of that function.
	Setter *schema.Setter

	Keys Keys
}
