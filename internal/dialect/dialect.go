package dialect

import (
	"context"
	"database/sql/driver"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Dialect is what the wrapper knows of one engine.
type Dialect struct {
	SQL parameterize.Dialect
	// Drivers holds the import paths under which the engine's drivers are recognized.
	Drivers []string

	// Lifts reports whether a literal in a safe position can be lifted through any driver.
	Lifts func(parameterize.Slot) bool
	// NewReuse returns the rules for one connection. passedProbe is set if its server reads Probe with the placeholder.
	NewReuse func(driverPath string, passedProbe bool) Reuse
	// Returners holds those of Drivers that can be a [Returner]. Any Exec of theirs reports what the last write has changed.
	Returners []string
	// Probe, if set, is a text that has a placeholder only on the servers that may reuse statements.
	// Preparing it tells them apart, and unlike a query leaves no trace in the session.
	Probe string
	// ChecksOnConn is set if the statements of Drivers convert arguments just as their connections do.
	ChecksOnConn bool
	// Transactions says how they begin and end.
	Transactions connstate.Rules

	// The rest serves the result cache, and is unset for an unknown engine.

	// FailTransaction is set if an error fails its transaction. It is a statement that gives one.
	FailTransaction string
	// Footprints says what in a tree makes an answer vary, and what the engine's own commands do.
	Footprints footprint.Rules
	Clock      Clock
	NewCatalog func(schema.Limits) schema.Catalog
	Server     schema.Server
	Sessions   Sessions
	// IsTemporary is set if a session can be [schema.Session.Shadowed]. It asks on the session's own connection.
	IsTemporary func(ctx context.Context, q schema.Querier, name schema.Name) (bool, error)
	Traits

	// Changes is set if any driver can tell of outside writes. If not, WatchAdvice says what to do instead.
	Changes     ChangeCounter
	WatchAdvice string
	// DSNOptions returns a DSN's options as key=value.
	DSNOptions func(dsn string) []string
}

// Traits are the ways in which engines behave differently. The zero value is a server
// with nothing special about it.
type Traits struct {
	// InProcess is set if the engine runs inside the call. A write's outcome is then settled
	// when the call returns, and statements may nest in each other's rows.
	InProcess bool
	// Snapshots is set if every transaction reads one state of the database, which [Dialect.Changes] tells from others.
	Snapshots bool
	// FirstQuerySealsTransaction is set if SET TRANSACTION is allowed until then.
	FirstQuerySealsTransaction bool
	// StepsAreShort is set if the engine works out each row on demand. It reports whether a
	// query that has given a row gives each further one, or its end, without a search.
	StepsAreShort func(ctx context.Context, q schema.Querier, text string, args []driver.NamedValue) (bool, error)

	// TypesVaryByRow is set if a column's type is that of its present value.
	TypesVaryByRow bool
	// TwoProtocols is set if a prepared call may give other Go values than a plain one.
	TwoProtocols bool
	// TimesAsText is set if a time.Time is sent as its String, monotonic reading and all.
	TimesAsText bool
	// ScalarTypes, if set, names the only column types that a driver scans no better than database/sql.
	ScalarTypes map[string]bool
	// RoundsDecimals is set if a decimal literal may not be read as the nearest float.
	RoundsDecimals bool
	// FoldsColumnNames is set if a result's column has the folded name, however the query spells it.
	FoldsColumnNames bool
	// PlainNulls is set if IS NULL means just that for every type: not so for rows, or for zero dates.
	PlainNulls bool

	// BodiesNest is set if an END need not be the end of a trigger's or a routine's body.
	BodiesNest bool
	// AutocommitMayBeOff is set if that is a setting of the session.
	AutocommitMayBeOff bool
	// KeepsDiagnostics is set if a statement can ask about the one before it.
	KeepsDiagnostics bool
	// TriggersChangeSettings is set if any trigger or function may change a setting.
	TriggersChangeSettings bool
	// FixedDatabase is set if a session cannot move to another database.
	FixedDatabase bool
	// BindsScope is set if a prepared statement keeps the database and the SQL mode that it was
	// prepared under. BindsStrings is set if it keeps the values that its strings had then.
	BindsScope, BindsStrings bool
}

// Sessions reads from one call, values and all, what it does to its session.
type Sessions interface {
	// Events returns what a statement does to the settings and to autocommit, apart from the Changes of its footprint.
	Events(statement Sent) []connstate.Event
	// EventsOfCall is Events for a statement that does nothing but call the given function.
	EventsOfCall(statement Sent, setter *schema.Setter) []connstate.Event
	// Matters reports false for a setting that Overlay would pass over.
	Matters(base *schema.Session, setting connstate.Setting) bool
	// Overlay lays settings over a session that was read before them. It also says how much of the result is not known.
	Overlay(base *schema.Session, settings []connstate.Setting) (schema.Session, schema.SessionChange)
	// MayHoldBack reports whether the server is sure to take a setting that it has taken before, and whether that holds for any value.
	MayHoldBack(session *schema.Session, setting connstate.Setting) (may, anyValue bool)
	// SettingNames returns the settings that the call may set, and that the server may not list.
	SettingNames(scan *parameterize.Scanned, args []driver.NamedValue) []string
	// MayAttach reports whether a text may let the session reach another database.
	MayAttach(text string) bool
	// MayRewrite reports whether the arguments may have the driver send another text.
	MayRewrite(args []driver.NamedValue) bool
	// MemoryName returns the [schema.Database.Memory] of a DSN, should its database be in
	// memory: "" if each connection has its own. dsn is "" if it is not known.
	MemoryName(dsn string) string
}

// PlainSessions is the [Sessions] of an engine with none of those features.
type PlainSessions struct{}

// Events implements [Sessions].
func (PlainSessions) Events(Sent) []connstate.Event { return nil }

// EventsOfCall implements [Sessions].
func (PlainSessions) EventsOfCall(Sent, *schema.Setter) []connstate.Event { return nil }

// Matters implements [Sessions].
func (PlainSessions) Matters(*schema.Session, connstate.Setting) bool { return true }

// Overlay implements [Sessions]. It follows no setting by value.
func (PlainSessions) Overlay(base *schema.Session, settings []connstate.Setting) (_ schema.Session, unknown schema.SessionChange) {
	for _, setting := range settings {
		unknown = max(unknown, ChangeBy(setting))
	}
	return *base, unknown
}

// ChangeBy returns how much of a session is not known while a setting is not.
func ChangeBy(setting connstate.Setting) schema.SessionChange {
	if setting.Scope {
		return schema.ScopeChange
	}
	return schema.SettingsChange
}

// MayHoldBack implements [Sessions].
func (PlainSessions) MayHoldBack(*schema.Session, connstate.Setting) (may, anyValue bool) {
	return false, false
}

// SettingNames implements [Sessions].
func (PlainSessions) SettingNames(*parameterize.Scanned, []driver.NamedValue) []string { return nil }

// MayAttach implements [Sessions].
func (PlainSessions) MayAttach(string) bool { return false }

// MayRewrite implements [Sessions].
func (PlainSessions) MayRewrite([]driver.NamedValue) bool { return false }

// MemoryName implements [Sessions].
func (PlainSessions) MemoryName(string) string { return "" }

// ChangeCounter gives values that change with each commit of another connection.
type ChangeCounter interface {
	// DataVersion means something only on its own connection.
	DataVersion(ctx context.Context, q schema.Querier) (string, error)
	SchemaVersion(ctx context.Context, q schema.Querier) (string, error)
	// Covers reports whether they change with every write to these tables.
	Covers(ctx context.Context, q schema.Querier, tables []schema.Table) (bool, error)
}

// QueryOptions is a [Dialect.DSNOptions] for options that follow a question mark.
func QueryOptions(dsn string) []string {
	_, query, _ := strings.Cut(dsn, "?")
	return strings.Split(query, "&")
}
