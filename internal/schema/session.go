package schema

import (
	"cmp"
	"time"
)

// Session is the state of a connection.
type Session struct {
	Database string
	// Scope and Settings together hold all that may change an answer. Processes share results by them, so
	// what a session that was read has here is the same in each release.
	Scope, Settings string
	// Identity, if set, holds the same, and does not depend on whether a setting was read or followed.
	Identity string
	// Names is equal for two sessions only if names mean the same to both, apart from objects of
	// their own. If it is empty, Scope stands in.
	Names string
	// Role and Path are those in force, as they were set.
	Role, Path string
	// Private is set if the session may have objects that others cannot see. Owner then tells
	// it from the others, and from itself before those objects changed.
	Private bool
	Owner   uint64
	// Shadowed is set if all that it may have of its own is temporary tables, which are found by
	// asking for each name. Temporaries lists those that have been found.
	Shadowed    bool
	Temporaries []Name
	// DirtyReads is set if it sees writes before their commit.
	DirtyReads bool
	// Isolation is its transactions' default level, in lower case.
	Isolation string
	// Stateful is set if a setting makes answers depend on earlier statements.
	Stateful bool
	// OddEscapes is set if a backslash in a string is not read the dialect's default way.
	OddEscapes bool
	// OddNames is set if a column of a result is named as the query spells it.
	OddNames bool
	// Manual is set if statements do not commit on their own.
	Manual bool
	// IdleLimit, unless 0, is how long the server lets it stay silent.
	IdleLimit time.Duration
	// Backend is the server's number for the connection.
	Backend int64
	// Server is its [Database.Server], if the dialect reads that with the session.
	Server string
	// User is the account that it logged in with.
	User string
	// Extensions names the settings of the extensions that it has loaded.
	Extensions []string
	// Custom holds the settings that were asked for by name, in order. Set says whether the server has one at all.
	Custom []SettingValue

	// The rest is for the dialect itself.
	Attached    []Attached // in the order of look-up
	Product     string
	ExactText   bool // text arrives in UTF-8, as it is stored
	ExactFloats bool
	// CascadesFireTriggers is set where that is a setting, and is on.
	CascadesFireTriggers bool
	Encoding             string
	// TempSchema is the name of its schema for temporary objects. Schemas, during a visit, are where its names are looked for.
	TempSchema string
	Schemas    []string
	// Values holds the Settings, in the order of their names. It is immutable.
	Values []SettingValue
	// UnknownExtension is set if any setting with a dot in its name may change an answer.
	UnknownExtension bool
}

func (s *Session) names() string { return cmp.Or(s.Names, s.Scope) }

// SettingValue is the value of a setting. Set says that a statement may have given it, so that a RESET may change it.
type SettingValue struct {
	Name, Value string
	Set         bool
}

// Attached is one of a connection's databases. File is empty if it is in memory.
type Attached struct{ Name, File string }

// SessionChange is how much a statement may change of a [Session].
type SessionChange uint8

// The changes, by growing reach.
const (
	NoChange       SessionChange = iota
	SettingsChange               // answers may differ, but names mean the same
	ScopeChange
)

// LostWrite describes a write whose answer never came.
type LostWrite struct {
	// Backend and User are the [Session]'s. Backend is 0 if it is not known.
	Backend int64
	User    string
	// Sent and Lost say how long ago the write was sent, and given up on.
	Sent, Lost time.Duration
}

// FateSlack allows for the time that a write and a question about it spend on the way.
const FateSlack = 250 * time.Millisecond

// Fate sums up what a server has said of the write.
func (w LostWrite) Fate(backendGone, running bool) Activity {
	switch {
	case running:
		return Busy
	case backendGone && w.Backend != 0:
		return Gone
	}
	return Idle
}

// Activity is the state of a [LostWrite].
type Activity uint8

// The activities.
const (
	Idle Activity = iota // or not known
	Busy
	Gone
)
