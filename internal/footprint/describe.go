package footprint

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

const noKeyReason = "no column of a comparable type is tied to constants"

// Describe gives a line for each use and each change, with no value in it.
func (p *Plan) Describe() (lines []string) {
	for _, use := range p.Uses {
		lines = append(lines, use.describe(&p.Keys))
	}
	if p.WhyRefused != "" {
		lines = append(lines, p.WhyRefused)
	} else if p.Secured && p.Refusal == "" {
		others := slices.DeleteFunc(slices.Clone(p.Settings), func(name string) bool { return name == schema.RoleSetting })
		lines = append(lines, "is under row security, and kept apart by "+strings.Join(append([]string{"the role"}, others...), ", "))
	}
	if p.Writes.All {
		return append(lines, "changes every table: "+p.WhyAll)
	}
	for _, table := range p.Writes.Tables {
		if !slices.ContainsFunc(p.Writes.Changes, func(c Change) bool { return c.Table == table }) {
			lines = append(lines, "changes "+nameOf(table)+": any row, as the write is not followed in detail")
		}
	}
	for _, change := range p.Writes.Changes {
		lines = append(lines, change.describe())
	}
	return lines
}

// DescribeUpdates is Describe for updates in place, which not every driver allows.
func (p *Plan) DescribeUpdates() (lines []string) {
	for _, use := range p.Uses {
		if use.Layout != nil && len(use.Returned) > 0 {
			lines = append(lines, "takes updates of "+use.Name()+" in place: "+Columns{Names: use.Returned}.String())
		}
		if use.Layout != nil && use.Layout.List != nil {
			lines = append(lines, "takes inserts into "+use.Name()+" in place")
		}
	}
	if p.Returning.Row != nil {
		lines = append(lines, "can update results in place, by adding RETURNING *")
	}
	return lines
}

func nameOf(t schema.Table) string { return strings.TrimPrefix(t.Schema+"."+t.Name, ".") }

func (c Columns) String() string {
	switch {
	case c.All:
		return "all columns"
	case len(c.Names) == 0:
		return "no column"
	}
	return "columns " + strings.Join(c.Names, ", ")
}

func columnsOf(list []Confinement) string {
	var names []string
	for _, c := range list {
		if !slices.Contains(names, c.Column) {
			names = append(names, c.Column)
		}
	}
	return strings.Join(names, ", ")
}

// Name returns that of its table, for people.
func (u *Use) Name() string {
	if len(u.Tables) == 0 {
		return ""
	}
	return nameOf(u.Tables[0])
}

// Roles returns, each as table.column, what some uses only return, and what else they use of the same tables.
func Roles(uses []Use) (returned, deciding []string) {
	for i := range uses {
		u := &uses[i]
		for _, column := range u.Returned {
			returned = append(returned, u.Name()+"."+column)
		}
		others := u.Deciding
		if len(u.Returned) == 0 {
			others = u.Columns
		}
		for _, column := range others.Names {
			deciding = append(deciding, u.Name()+"."+column)
		}
	}
	return returned, deciding
}

// Updated returns the columns that a write changes, each as table.column, or nil unless it only updates.
func (f *Footprint) Updated() (columns []string) {
	for _, c := range f.Changes {
		if c.Event != schema.Update || c.Columns.All {
			return nil
		}
		for _, column := range c.Columns.Names {
			columns = append(columns, nameOf(c.Table)+"."+column)
		}
	}
	return columns
}

func (u *Use) describe(all *Keys) string {
	keys, rows := "keys "+columnsOf(u.Keys), "any row, as "+u.NoRows
	switch {
	case len(u.Pins) > 0 && len(u.Keys) == 0:
		keys = "joined by a unique key"
	case len(u.Pins) > 0:
		keys += " (unique)"
	case len(u.Keys) == 0 && len(u.Learnt) > 0:
		keys = "no key in the text"
	case len(u.Keys) == 0:
		keys = "any key, as " + noKeyReason
	}
	for _, c := range u.Learnt {
		keys += ", learns " + c.Column + " from " + all.List[c.Key].Lookup.From
	}
	if len(u.Held) > 0 {
		if rows = "rows by " + columnsOf(u.Held); !u.Removable {
			rows += ", but any deletion, as it is under OFFSET, a window or an outer join"
		}
	}
	return fmt.Sprintf("reads %s: %s; %s; %s", u.Name(), u.Columns, keys, rows)
}

func (c *Change) describe() string {
	keys := func(which string, list []Confinement) string {
		if len(list) == 0 {
			return which + " rows of any key, as " + noKeyReason
		}
		return which + " rows by " + columnsOf(list)
	}
	var verb, parts string
	switch c.Event {
	case schema.Insert:
		verb, parts = "inserts into", keys("new", c.After)
	case schema.Update:
		verb, parts = "updates", c.Columns.String()+"; "+keys("old", c.Before)+"; "+keys("new", c.After)
		if len(c.Kept) > 0 {
			parts += "; keeps " + columnsOf(c.Kept) + " if set to the filter's value"
		}
	case schema.Delete:
		verb, parts = "deletes from", keys("old", c.Before)
	default:
		verb, parts = "changes", "all rows"
	}
	if c.Cause != "" {
		parts += "; through " + c.Cause
	}
	return fmt.Sprintf("%s %s: %s", verb, nameOf(c.Table), parts)
}
