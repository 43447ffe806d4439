package result

import "time"

// Hits send nothing, so a server or a proxy may take a busy connection for an idle one and close it.
// The bare driver's calls would have kept it open.

const (
	// A connection that the caller holds cannot be replaced, so it allows for short limits that no
	// setting shows, such as a pooler's.
	heldSilence   = 250 * time.Millisecond
	pooledSilence = 30 * time.Second
	// openSilence is for a transaction, which may have set any limit for itself.
	openSilence = 25 * time.Millisecond
	// silenceShare is the part of a known limit that hits may use up.
	silenceShare = 10
)

// silence is how long a connection has sent nothing.
type silence struct {
	since time.Duration
	// held is set from a connection's first call until it goes back to the pool.
	held bool
}

// isTooLong is for a call that is about to be served. serverLimit is 0 if there is none.
func (s *silence) isTooLong(now, serverLimit time.Duration) bool {
	allowed := pooledSilence
	if s.held {
		allowed = heldSilence
	}
	if serverLimit > 0 {
		allowed = min(allowed, serverLimit/silenceShare)
	}
	return now-s.since > allowed
}

// keepAlive reports false if the connection has had to speak, and has failed. The call must then meet that failure.
func (r *request) keepAlive() bool {
	limit := r.conn.view.session.IdleLimit
	if r.conn.isOpenOnServer() {
		limit = openSilence * silenceShare
	}
	if r.conn.view.traits.InProcess || !r.conn.silence.isTooLong(r.now, limit) {
		return true
	}
	r.conn.silence.since = r.now
	return r.conn.discard(r.ctx, "SELECT 1", nil) == nil
}
