package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"time"

	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
)

// pingAfter is how long pgx trusts a connection that it has handed out.
const pingAfter = time.Second

// idlePing is pgx's test of a connection that leaves the pool. Put off, it costs a result hit nothing.
type idlePing struct {
	wire   *splice.Wire
	putOff bool
	due    bool
	lost   bool
	// silence is the time since the connection last left the pool for a call that reached the server.
	silence time.Duration
	sent    uint64 // the wire's count at that time
}

// shouldPing is for stdlib.OptionShouldPing.
func (p *idlePing) shouldPing(_ context.Context, params stdlib.ShouldPingParams) bool {
	if sent := p.wire.Sent(); sent != p.sent {
		p.silence, p.sent = 0, sent
	}
	// Hits keep a connection in use, but not alive, as the same calls would on bare pgx.
	p.silence = min(p.silence, pingAfter) + min(params.IdleDuration, 2*pingAfter)
	p.due = p.putOff && (p.due || p.silence > pingAfter)
	return !p.putOff && p.silence > pingAfter
}

func (s *session) PutOffPings() { s.ping.putOff = true }

func (s *session) Lost() bool { return s.ping.lost }

// pingIfDue comes ahead of whatever may be the first request since Reset.
func (s *session) pingIfDue(ctx context.Context) error {
	switch {
	case s.ping.lost:
		return sqldriver.ErrBadConn
	case !s.ping.due || ctx.Err() != nil: // pgx sends nothing for an ended context
		return nil
	}
	return s.Ping(ctx)
}

func (s *session) Ping(ctx context.Context) error {
	err := s.std.Ping(ctx)
	s.ping.lost, s.ping.due = s.ping.lost || (s.ping.due && err != nil), false
	return err
}
