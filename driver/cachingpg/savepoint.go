package cachingpg

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
)

const (
	savepointSQL = "SAVEPOINT cachingsql"
	releaseSQL   = "RELEASE cachingsql"
	undoSQL      = "ROLLBACK TO cachingsql; " + releaseSQL
	failSQL      = undoSQL + "; " + postgres.PassOnError

	// Between these two, a lock that is not free is an error. Neither gives a row.
	noWaitSQL = `SELECT WHERE pg_catalog.set_config('lock_timeout', pg_catalog.concat('1', pg_catalog.left(
		pg_catalog.set_config('cachingsql.lock_timeout', pg_catalog.current_setting('lock_timeout'), true), 0)), true) IS NULL`
	waitAgainSQL = `SELECT WHERE pg_catalog.set_config('lock_timeout', pg_catalog.current_setting('cachingsql.lock_timeout'), true) IS NULL`
)

// savepoint writes the messages around a statement's guards in a transaction,
// and parses their texts as seldom as is safe.
//
// SAVEPOINT is the unnamed statement, which DEALLOCATE ALL spares: were it found
// missing, that error would cost the transaction that it is there to save. The
// others can have names, since they run inside the savepoint.
type savepoint struct {
	parsed     bool // the unnamed statement is SAVEPOINT
	parse, run splice.Messages

	noWait, waitAgain, release, number, setLocal fixedStatement
}

// fixedStatement is one of the wrapper's own, prepared at its first use.
type fixedStatement struct {
	name         string
	prepared     bool
	prepare, run splice.Messages
}

func newFixedStatement(name, text string, rows int) fixedStatement {
	f := fixedStatement{name: name}
	f.prepare.Add(2, &pgproto3.Close{ObjectType: 'S', Name: name}, &pgproto3.Parse{Name: name, Query: text})
	f.run.Execute(name, rows)
	return f
}

func (f *fixedStatement) appendTo(m *splice.Messages) {
	if !f.prepared {
		m.Append(f.prepare)
	}
	m.Append(f.run)
	f.prepared = true
}

func newSavepoint(newName func() string) savepoint {
	s := savepoint{
		release:   newFixedStatement(newName(), releaseSQL, 0),
		number:    newFixedStatement(newName(), numberSQL, 1),
		setLocal:  newFixedStatement(newName(), setLocalSQL, 0),
		noWait:    newFixedStatement(newName(), noWaitSQL, 0),
		waitAgain: newFixedStatement(newName(), waitAgainSQL, 0),
	}
	s.parse.Add(1, &pgproto3.Parse{Query: savepointSQL})
	s.run.Add(2, &pgproto3.Bind{}, &pgproto3.Execute{})
	return s
}

// enclose puts the savepoint around a Bind and the guards in after. disturbed says
// that another request has gone by, which may have replaced the unnamed statement.
func (s *savepoint) enclose(before, after *splice.Messages, disturbed, noWait bool) {
	if disturbed || !s.parsed {
		before.Append(s.parse)
	}
	before.Append(s.run)
	s.parsed = true
	if noWait {
		s.noWait.appendTo(before)
		s.waitAgain.appendTo(after)
	}
	s.release.appendTo(after)
}

func (s *savepoint) names() []string {
	return []string{s.release.name, s.noWait.name, s.waitAgain.name, s.number.name, s.setLocal.name}
}

// forget is for when it is not certain what the server has.
func (s *savepoint) forget() {
	s.parsed = false
	for _, fixed := range [...]*fixedStatement{&s.release, &s.noWait, &s.waitAgain, &s.number, &s.setLocal} {
		fixed.prepared = false
	}
}

// openSavepoint and releaseSavepoint are enclose for a server that may have none of our statements.
func openSavepoint(m *splice.Messages, noWait bool) {
	if m.RunUnnamed(savepointSQL); noWait {
		m.RunUnnamed(noWaitSQL)
	}
}

func releaseSavepoint(m *splice.Messages, noWait bool) {
	if noWait {
		m.RunUnnamed(waitAgainSQL)
	}
	m.RunUnnamed(releaseSQL)
}

// recoverFrom deals with an error from before the caller's statement ran. If the
// original text is to run next, it undoes the savepoint and returns the cause.
// Otherwise it returns the error for the caller, and the transaction has failed.
// noWait says that the request had noWaitSQL in it.
func (s *session) recoverFrom(ctx context.Context, failure error, inTransaction, noWait bool) (cause *pgconn.PgError, err error) {
	cause, _ = errors.AsType[*pgconn.PgError](failure)
	if cause == nil || s.wire.BeginFailed() {
		return nil, failure
	}
	ours := !isMomentary(cause) || (noWait && cause.Code == lockNotAvailable)
	if inTransaction && s.ready() {
		// An error that stays inside the savepoint frees none of the transaction's locks.
		text := failSQL
		if ours {
			text = undoSQL
		}
		// Cancelling this would leave the transaction in the savepoint.
		ctx, cancel := cleanupContext(ctx)
		defer cancel()
		_, err = s.pg.Exec(ctx, text).ReadAll()
	}
	switch {
	case !ours:
		return nil, failure
	case err != nil:
		return nil, err // a guard's error is none of the caller's
	}
	return cause, nil
}

const lockNotAvailable = "55P03"

// isMomentary reports whether an error is about the moment, and not about the rewrite
// or its age. Sending the text again would wait a second time, or ignore a cancellation.
func isMomentary(err *pgconn.PgError) bool {
	// The server has this code for a Bind that was made for other types. A pooler's errors have it too, and no routine.
	const protocolViolation = "08P01"
	if err.Code == protocolViolation && err.Routine != "" && err.SeverityUnlocalized == "ERROR" {
		return false
	}
	switch err.Code[:min(2, len(err.Code))] {
	case "08", "25", "40", "53", "57", "58":
		return true
	}
	return err.Code == lockNotAvailable
}

// staleCause returns the server's error, unless it is none that the age of a statement or of its types could explain.
func staleCause(err error) *pgconn.PgError {
	cause, _ := errors.AsType[*pgconn.PgError](err)
	if cause == nil || isMomentary(cause) || !(postgres.Errors{}).IsVerdict(err) {
		return nil
	}
	return cause
}
