package watch

import (
	"context"
	"encoding/binary"
	"errors"
	"sync/atomic"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

const (
	statusInterval = 500 * time.Millisecond
	// readPause lets messages collect. Otherwise each commit on the server would wake the process twice.
	readPause = time.Millisecond
	// streamSilence allows for a server that decodes a large transaction, and answers late.
	streamSilence = 30 * time.Second
	// maxWaiting is how many commits may wait to be applied, before the server has to.
	maxWaiting = 1024
	// maxRelations bounds the descriptions of tables that have long been dropped.
	maxRelations = 100_000

	// A slot that is never told its progress keeps all WAL and old catalog rows, so it is made anew after this much.
	maxUnconfirmedBytes = 512 << 20
	maxUnconfirmedTime  = time.Hour
)

// streamReader reads the replication connection, on a goroutine of its own.
type streamReader struct {
	conn       *pgconn.PgConn
	catalog    *atomic.Pointer[publishedCatalog]
	commits    chan *transaction
	writeLimit time.Duration
	encoding   string
	// position is the WAL up to which every commit has been put into commits.
	position atomic.Uint64
	// confirmable is the WAL that was written before the last heartbeat. It is 0 if the server would
	// take the stream for a synchronous standby, and release commits on its word that no standby has.
	confirmable atomic.Uint64

	relations   map[uint32]*relation
	open        *transaction
	confirmed   uint64
	confirmedAt time.Time
}

// read returns when the connection fails or is closed, or the slot is due to be made anew.
func (r *streamReader) read(ctx context.Context) error {
	r.relations, r.confirmed, r.confirmedAt = map[uint32]*relation{}, r.position.Load(), time.Now()
	for heard := time.Now(); time.Since(heard) < streamSilence; {
		due := time.Now().Add(statusInterval)
		if err := errors.Join(r.conn.Conn().SetWriteDeadline(due.Add(r.writeLimit)), r.conn.Conn().SetReadDeadline(due), r.sendStatus(true)); err != nil {
			return err
		}
		for {
			// A deadline on the socket costs less than a context for each message.
			message, err := r.conn.ReceiveMessage(context.Background())
			if err != nil && !r.conn.IsClosed() && !time.Now().Before(due) {
				break
			}
			if err == nil {
				heard, err = due, r.take(ctx, message)
			}
			if err != nil {
				return err
			}
			if r.open == nil && r.conn.Frontend().ReadBufferLen() == 0 {
				time.Sleep(readPause)
			}
		}
	}
	return errors.New("the stream has fallen silent")
}

func (r *streamReader) sendStatus(wantsReply bool) error {
	status, position := pglogrepl.StandbyStatusUpdate{ReplyRequested: wantsReply}, r.position.Load()
	switch upTo := min(position, r.confirmable.Load()); {
	case upTo > 0:
		status.WALWritePosition, r.confirmed, r.confirmedAt = pglogrepl.LSN(upTo), upTo, time.Now()
	case position-r.confirmed > maxUnconfirmedBytes || time.Since(r.confirmedAt) > maxUnconfirmedTime:
		return errors.New("the slot has kept enough")
	}
	return pglogrepl.SendStandbyStatusUpdate(context.Background(), r.conn, status)
}

func (r *streamReader) take(ctx context.Context, message pgproto3.BackendMessage) error {
	switch message := message.(type) {
	case *pgproto3.NoticeResponse, *pgproto3.ParameterStatus:
		return nil
	case *pgproto3.ErrorResponse:
		return pgconn.ErrorResponseToPgError(message)
	case *pgproto3.CopyData:
		return r.takeData(ctx, message.Data)
	}
	return errors.New("the stream has ended")
}

var errOutOfPlace = errors.New("a message of the stream was not understood")

func (r *streamReader) takeData(ctx context.Context, data []byte) error {
	switch {
	case len(data) > 0 && data[0] == pglogrepl.PrimaryKeepaliveMessageByteID:
		keepalive, err := pglogrepl.ParsePrimaryKeepaliveMessage(data[1:])
		if err != nil {
			return err
		}
		if r.open == nil {
			r.advance(keepalive.ServerWALEnd)
		}
		if keepalive.ReplyRequested {
			return r.sendStatus(false)
		}
		return nil
	case len(data) > 0 && data[0] == pglogrepl.XLogDataByteID:
		wal, err := pglogrepl.ParseXLogData(data[1:])
		if err != nil {
			return err
		}
		return r.takeChange(ctx, wal.WALData)
	}
	return errOutOfPlace
}

func (r *streamReader) advance(to pglogrepl.LSN) {
	r.position.Store(max(r.position.Load(), uint64(to)))
}

func (r *streamReader) takeChange(ctx context.Context, data []byte) error {
	const typeAndTable = 5
	if len(data) < typeAndTable {
		return errOutOfPlace
	}
	var rel *relation
	switch pglogrepl.MessageType(data[0]) {
	case pglogrepl.MessageTypeInsert, pglogrepl.MessageTypeUpdate, pglogrepl.MessageTypeDelete:
		if rel = r.relations[binary.BigEndian.Uint32(data[1:])]; rel == nil || r.open == nil {
			return errOutOfPlace
		}
		if r.open.isLarge() {
			r.open.addWhole(rel.id)
			return nil
		}
	case pglogrepl.MessageTypeTruncate, pglogrepl.MessageTypeCommit:
		if r.open == nil {
			return errOutOfPlace
		}
	default:
	}
	message, err := pglogrepl.Parse(data)
	if err != nil {
		return err
	}
	switch m := message.(type) {
	case *pglogrepl.BeginMessage:
		r.open = &transaction{id: m.Xid, position: uint64(m.FinalLSN)}
	case *pglogrepl.RelationMessage:
		if r.relations[m.RelationID] = newRelation(m, r.catalog.Load().forms); len(r.relations) > maxRelations {
			return errors.New("the stream has described too many tables")
		}
	case *pglogrepl.InsertMessage:
		r.open.addInsert(rel, m.Tuple)
	case *pglogrepl.UpdateMessage:
		r.open.addUpdate(rel, m.OldTuple, m.NewTuple, m.OldTupleType == pglogrepl.UpdateMessageTupleTypeOld)
	case *pglogrepl.DeleteMessage:
		r.open.addDelete(rel, m.OldTuple, m.OldTupleType == pglogrepl.DeleteMessageTupleTypeOld)
	case *pglogrepl.TruncateMessage:
		for _, table := range m.RelationIDs {
			r.open.addWhole(table)
		}
	case *pglogrepl.CommitMessage:
		return r.commit(ctx, m.TransactionEndLSN)
	case *pglogrepl.TypeMessage, *pglogrepl.OriginMessage:
	default:
		return errOutOfPlace
	}
	return nil
}

func (r *streamReader) commit(ctx context.Context, end pglogrepl.LSN) error {
	t := r.open
	r.open = nil
	if len(t.groups)+len(t.whole) > 0 { // servers before 15 send empty transactions too
		select {
		case r.commits <- t:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	r.advance(end)
	return nil
}
