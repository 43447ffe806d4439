// Package schema describes tables, columns, keys, triggers and functions, and decides
// how long those descriptions are remembered.
//
// A dialect supplies the queries, as a [Catalog] and a [Server]. A pool keeps their
// answers in one [Cache], by [Scope]. A [Loader] asks for them on a connection of its own. Each connection
// reads only its own session, through a [Reader].
package schema

import (
	"context"
	"database/sql/driver"
	"time"
)

// Querier runs a query on one connection.
type Querier interface {
	Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error)
}

// Catalog says what names mean. Its queries run during a [Server.Visit]. They carry names in
// a form that no setting can misread. Each generation of the schema
// has a Catalog of its own, which must be safe for concurrent use.
type Catalog interface {
	// Code surveys the user-defined code that can run without being called by name.
	Code(q *Inquiry) Code
	// Relation describes the table or view that the session means by a name.
	Relation(q *Inquiry, name Name) Relation
	// Function grades the worst of the functions that a name may call.
	Function(q *Inquiry, name Name) Purity
	// Bodies returns those of the functions that a name may call, or nil unless all can be read.
	Bodies(q *Inquiry, name Name) []*Body
	// Helper describes the function of a name, if there is just one.
	Helper(q *Inquiry, name Name) Helper
	// Mentions grades some mentions. Pure ones may be left out.
	Mentions(q *Inquiry, mentions []Mention) map[Mention]Purity
}

// Procedures is the part of a [Catalog] for an engine that has them.
type Procedures interface {
	// Procedure is Bodies for the name after a CALL.
	Procedure(q *Inquiry, name Name) []*Body
}

// Places is the part of a [Catalog] for an engine whose code may take on another role or search path.
type Places interface {
	// Enter returns the session as such code sees it.
	Enter(q *Inquiry, place Place) *Session
}

// Limits bounds what a Catalog keeps for itself.
type Limits struct {
	MaxAge time.Duration
	// Grow is to be told of the bytes that it adds.
	Grow func(bytes int)
}

// Server says what state a connection is in, and tells its errors apart.
type Server interface {
	// Session reads the connection's state. It also asks for the named settings, which
	// the server may have without listing them.
	Session(ctx context.Context, q Querier, settings ...string) (Session, error)
	// Databases says what the connection reaches.
	Databases(ctx context.Context, q Querier) ([]Database, error)
	// InTransaction asks whether a transaction is open. It may be called inside one.
	InTransaction(ctx context.Context, q Querier) (bool, error)
	// Fate reports on a write whose answer another connection has lost.
	Fate(ctx context.Context, q Querier, write LostWrite) (Activity, error)
	// Visit readies an idle connection for a [Catalog]'s queries, calls lookUp with the session that they
	// are to take, and leaves the connection idle.
	Visit(ctx context.Context, q Querier, visit Visit, lookUp func(*Session) error) error

	// IsReply reports whether err came over the connection, from the server or a pooler,
	// and is not a failure to hear them.
	IsReply(err error) bool
	// IsVerdict reports whether err is the server's own word that a statement has failed.
	// A pooler that gives up on a statement sends an error too, while the statement runs on.
	IsVerdict(err error) bool
	// IsTimeout reports whether the server gave up on a query at a time limit.
	IsTimeout(err error) bool
	// IsFull reports whether a connection was refused because there are too many.
	IsFull(err error) bool
}

// Visit says whose names are to be looked up.
type Visit struct {
	Session Session
	// Foreign is set if the connection is the loader's, and not the session's own.
	Foreign bool
}
