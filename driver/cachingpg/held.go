package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file sends what a transaction has held back at the head of a request, where it costs no round trip.

// mayLead is false under a tracer, which is to see each statement that is sent.
func (s *session) mayLead() bool { return s.trustsBegin() && !s.traced && !s.InTransaction() }

func (s *session) Resume(ctx context.Context, start *dialect.Opening) (tx sqldriver.Tx, took bool, err error) {
	if s.pg.IsBusy() { // pgx would close the connection under the open rows
		return nil, false, refusedBusy
	}
	if err := s.pingIfDue(ctx); err != nil || !s.mayLead() {
		return nil, false, err
	}
	begin, settings := begins[start.Options], start.Statements
	if start.Context == nil {
		begin, settings = splice.NewBegin(settings[0].Text), settings[1:]
	}
	s.wire.ArmBegin(begin.Leading(opening(begin.Text, settings)))
	defer s.wire.ArmBegin(nil)
	if start.Context == nil {
		_, err = s.std.ExecContext(ctx, begin.Text, nil)
	} else {
		tx, err = s.std.BeginTx(start.Context, start.Options)
	}
	switch {
	case err != nil:
		return nil, false, err
	case !s.wire.BeginUnsettled():
		return nil, false, errSettingsLeftOut
	}
	s.run.start(begin, s.wire.Sent())
	s.run.readCommitted, s.run.settings = true, append(s.run.settings, settings...)
	return tx, true, nil
}

// refusedBusy has the error that pgx gives any other statement then.
var refusedBusy = &dialect.Refusal{Reason: "connection_not_ready", Cause: sqldriver.ErrBadConn}

var errSettingsLeftOut = errors.New("cachingpg: pgx began the transaction in a way that is not understood; set cache_pipeline=off")

func opening(begin string, settings []dialect.Statement) (m splice.Messages) {
	m.RunUnnamed(begin)
	for _, setting := range settings {
		args := make([][]byte, len(setting.Args))
		for i, arg := range setting.Args {
			args[i] = fmt.Append([]byte{}, arg.Value) // nil would be NULL
		}
		for text := range parameterize.Split(parameterize.PostgreSQL, setting.Text) {
			m.RunUnnamed(text, args...)
		}
	}
	return m
}

// setLocalSQL makes two settings, since most requests have a role and a tenant.
const setLocalSQL = "SELECT pg_catalog.set_config($1, $2, true), pg_catalog.set_config($3, $4, true)"

// UnderSettings relies on each request's being a transaction of its own, with which a local setting ends.
func (s *session) UnderSettings(settings []connstate.Setting) bool {
	switch {
	case settings == nil:
		s.wire.Lead(splice.Lead{})
	case s.mayLead():
		s.wire.Lead(s.leadOf(settings))
	default:
		return false
	}
	return true
}

// leadOf uses a named statement, since pgx may describe the unnamed one in one request and run it in the next.
func (s *session) leadOf(settings []connstate.Setting) (lead splice.Lead) {
	var args, role [][]byte
	for _, setting := range settings {
		switch pair := [][]byte{[]byte(setting.Name), []byte(setting.Value)}; {
		case !setting.Local:
		case setting.Name == "role":
			role = pair
		default:
			args = append(args, pair...)
		}
	}
	args = append(args, role...) // last, since it may have no right to call set_config
	set := &s.savepoint.setLocal
	for pairs := range slices.Chunk(args, 4) {
		lead.Run.Run(set.name, slices.Concat(pairs[:2], pairs[len(pairs)-2:])...) // a last one is made twice
	}
	lead.Prepare = set.prepare
	if s.keepsStatements && !s.peer.proxied {
		lead.Prepared = &set.prepared
	} else {
		lead.Run.Add(1, &pgproto3.Close{ObjectType: 'S', Name: set.name})
	}
	return lead
}
