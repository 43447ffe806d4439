package watch

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pglogrepl"

	"github.com/cachingsql/cachingsql/internal/footprint"
)

type beat struct {
	sent    time.Time
	end     uint64
	flushed bool
}

// pulse is the server's answer to a heartbeat.
type pulse struct {
	// definition is the part of the fingerprint that is about the publication.
	fingerprint, definition string
	end                     pglogrepl.LSN
	standbyNames            string
}

// heartbeatSQL reads the end of the WAL after its snapshot is taken, so that is past all that the fingerprint shows.
func heartbeatSQL(bySchema bool) string {
	facts := streamFacts
	if bySchema {
		facts += schemaFacts
	}
	return publishedFamily(bySchema) + ", " + fingerprintOf(facts) + `, (sum(hashtextextended(text, 0)) FILTER (WHERE text LIKE 'publi%'))::text,
		pg_current_wal_insert_lsn(), current_setting('synchronous_standby_names'), txid_current_snapshot() FROM fact`
}

func (s *stream) takePulse(ctx context.Context) (pulse, error) {
	defer s.spend(time.Now())
	commits := s.unconfirmed.list()
	row, err := oneRowOf(s.control.ExecPrepared(ctx, heartbeatName, [][]byte{[]byte(s.publication)}, nil, nil), 5)
	if err != nil {
		return pulse{}, err
	}
	now, err := parseSnapshot(string(row[4]))
	if err != nil {
		return pulse{}, err
	}
	s.unconfirmed.judge(commits, now)
	end, err := pglogrepl.ParseLSN(string(row[2]))
	return pulse{string(row[0]), string(row[1]), end, string(row[3])}, err
}

// beat looks for DDL, and notes the end of the WAL.
func (s *stream) beat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, streamSilence)
	defer cancel()
	sent := time.Now()
	now, err := s.takePulse(ctx)
	if err != nil {
		return err
	}
	s.hasStandbys = now.standbyNames != ""
	if mayBeSynchronous(now.standbyNames) {
		s.reader.confirmable.Store(0)
	} else {
		s.reader.confirmable.Store(uint64(now.end))
	}
	if now.fingerprint != s.last.fingerprint {
		if err := s.followDDL(ctx, now); err != nil {
			return err
		}
	}
	s.beats = append(s.beats, beat{sent: sent, end: uint64(now.end)})
	s.noteLandmark(s.beats[len(s.beats)-1])
	return nil
}

func (s *stream) followDDL(ctx context.Context, now pulse) error {
	old := s.catalog.Load()
	if old != nil && now.definition != s.last.definition {
		if err := s.distrustOpenTransactions(ctx); err != nil {
			return err
		}
	}
	catalog, err := readPublished(ctx, s.control, s.publication, s.database, s.bySchema)
	if err != nil {
		return err
	}
	if old != nil && catalog.hasNewPartitioned(old) {
		// The sender may go on taking its partitions for unpublished, as after SET SCHEMA.
		return errors.New("a partitioned table needs a new slot")
	}
	again, err := s.takePulse(ctx)
	if s.last = now; again.fingerprint != now.fingerprint {
		s.last.fingerprint = "" // the catalog may be of either
	}
	s.catalog.Store(catalog)
	s.report(footprint.Footprint{Schema: true}, nil)
	return err
}

// distrustOpenTransactions is for when some may commit without a word: those that wrote to a table
// before it was published, and those that committed ahead of the slot but wait for a standby.
// The caller then invalidates everything, for the sake of those that have ended meanwhile.
func (s *stream) distrustOpenTransactions(ctx context.Context) error {
	// After a commit of our own, a snapshot lists every one.
	if err := s.flush(ctx); err != nil {
		return err
	}
	now, err := s.takeSnapshot(ctx)
	for _, id := range now.running {
		if !slices.ContainsFunc(s.waiting, func(t *transaction) bool { return t.all && t.id == id }) {
			s.waiting = append(s.waiting, &transaction{id: id, all: true})
		}
	}
	return err
}

// flush commits a transaction that has written WAL. The server sends only what has been flushed.
func (s *stream) flush(ctx context.Context) error {
	defer s.spend(time.Now())
	return s.control.Exec(ctx, "SELECT pg_logical_emit_message(true, 'cachingsql', '')").Close()
}
