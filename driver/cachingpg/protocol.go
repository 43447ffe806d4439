package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
)

// This file builds and sends requests: a caller's with a splice in it, and the wrapper's own.

// requestBuffers is what each call through pgx fills in anew, so that it need not allocate.
type requestBuffers struct {
	splice splice.Splice
	args   []sqldriver.NamedValue
	// slot is the description that pgx has for slotName, or nil.
	slot *pgconn.StatementDescription
}

// newSplice returns a splice that closes the statements due to be closed. They go
// first, so that no error can make the server skip them.
func (s *session) newSplice(kind byte, statement string) *splice.Splice {
	sp := &s.request.splice
	closes := splice.Messages{Bytes: sp.Before[:0]}
	s.names.addCloses(&closes)
	if cap(sp.Recorded) > splice.MaxKeptBuffer {
		sp.Recorded = nil
	}
	*sp = splice.Splice{Kind: kind, Statement: statement, Before: closes.Bytes, After: sp.After[:0], Hide: closes.Replies, Recorded: sp.Recorded[:0]}
	return sp
}

// sendSpliced is send, with a splice in the request.
func (s *session) sendSpliced(sp *splice.Splice, send func() (dialect.Reply, error)) (_ dialect.Reply, sent splice.Delivery, _ error) {
	s.wire.Arm(sp)
	defer func() { // also if an argument's Value method panics
		if cap(sp.Before) > splice.MaxKeptBuffer {
			sp.Before = nil
		}
		switch sent = s.wire.Disarm(sp); sent {
		case splice.Spliced:
			s.names.closedAll()
		case splice.Uncertain:
			s.engine.oddRequests.Store(true)
		}
	}()
	reply, err := send()
	return reply, splice.Uncertain, err
}

// cleanupContext outlasts the caller's, since cleaning up must not be left half done.
func cleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
}

// drain sends a pipeline, shows each reply to see, and returns the first error.
func drain(pipeline *pgconn.Pipeline, see func(reply any)) error {
	err := pipeline.Sync()
	for err == nil {
		var reply any
		if reply, err = pipeline.GetResults(); err != nil || reply == nil {
			break
		}
		see(reply)
		if reader, ok := reply.(*pgconn.ResultReader); ok {
			_, err = reader.Close()
		}
	}
	if closeErr := pipeline.Close(); err == nil {
		return closeErr
	}
	return err
}

// protected sends requests of the wrapper's own. If they fail, an open transaction
// is unharmed, and the error is a refusal.
func (s *session) protected(ctx context.Context, queue func(*pgconn.Pipeline), see func(reply any)) error {
	if ctx.Err() != nil {
		return refusedUnsent
	}
	if err := s.pingIfDue(ctx); err != nil {
		return err
	}
	inTransaction, noWait := s.InTransaction(), s.noWait
	pipeline := s.pg.StartPipeline(ctx)
	closes := s.names.queueCloses(pipeline)
	if inTransaction {
		pipeline.SendQueryParams(savepointSQL, nil, nil, nil, nil)
	}
	if noWait {
		pipeline.SendQueryParams(noWaitSQL, nil, nil, nil, nil)
	}
	queue(pipeline)
	if inTransaction && noWait {
		pipeline.SendQueryParams(waitAgainSQL, nil, nil, nil, nil)
	}
	if inTransaction {
		pipeline.SendQueryParams(releaseSQL, nil, nil, nil, nil)
	}
	replies := 0
	err := drain(pipeline, func(reply any) {
		replies++
		see(reply)
	})
	s.names.closed(min(closes, replies))
	if err == nil {
		return nil
	}
	if pgconn.SafeToRetry(err) {
		return refusedUnsent
	}
	cause, err := s.recoverFrom(ctx, err, inTransaction, noWait)
	switch {
	case err != nil:
		return err
	case cause.Code == lockNotAvailable:
		return refusedLock
	}
	return &dialect.Refusal{Reason: dialect.ReasonNotPreparable, Scope: dialect.ThisRewrite, Cause: cause}
}
