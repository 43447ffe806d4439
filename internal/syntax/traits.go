package syntax

import (
	"strconv"
	"strings"
)

// This file holds what the passes over a tree need to know of an engine, so that they name none.

// Quote spells a column's name, whatever the session's mode.
func (d Dialect) Quote(name string) string {
	quote := `"`
	if d == MySQL {
		quote = "`"
	}
	return quote + strings.ReplaceAll(name, quote, quote+quote) + quote
}

// Placeholder spells that of an argument, counted from 1, which is used once and in its order.
func (d Dialect) Placeholder(ordinal int) string {
	if d == PostgreSQL {
		return "$" + strconv.Itoa(ordinal)
	}
	return "?"
}

// HasArrays reports whether ANY, ALL and unnest take an array.
func (d Dialect) HasArrays() bool { return d == PostgreSQL }

// CastsStrictly reports whether a cast to an integer or a text keeps a value or refuses it.
func (d Dialect) CastsStrictly() bool { return d == PostgreSQL }

// NamesColumnsByText reports whether a select item without an alias is named as it is written.
func (d Dialect) NamesColumnsByText() bool { return d != PostgreSQL }

// NumbersValueColumns reports whether the columns of VALUES are named column1, column2 and so on.
func (d Dialect) NumbersValueColumns() bool { return d != MySQL }

// ComparesLoosely reports whether two constant texts that differ may be equal.
func (d Dialect) ComparesLoosely() bool { return d == MySQL }

// JoinsLongLists reports whether a long IN list may become a table, whose order the rows then have.
func (d Dialect) JoinsLongLists() bool { return d == MySQL }

// ExpandsSets reports whether a function in a row of VALUES may make several rows of it.
func (d Dialect) ExpandsSets() bool { return d == PostgreSQL }
