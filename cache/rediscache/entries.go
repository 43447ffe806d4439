package rediscache

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result"
)

// The package comment has the format of an entry.
const (
	entryVersion = 1
	sealSize     = 16
	lengthAt     = 1 + sealSize
	checksumAt   = lengthAt + 4
	headerSize   = checksumAt + 8

	// chunkSize keeps each command short, since Redis runs one at a time.
	chunkSize = 256 << 10
	maxEntry  = 16 << 20
	// getTimeouts is how many timeouts all chunks of an entry may take.
	getTimeouts = 4

	maxQueuedPuts  = 1024
	maxQueuedBytes = 2 * maxEntry
)

// seal ties an entry to its key and its stamp.
func seal(key result.Key, stamp result.Stamp) []byte {
	sum := sha256.Sum256(append(key[:], stamp.Schema+" "+stamp.Data...))
	return sum[:sealSize]
}

func (t *tier) chunkKey(key result.Key, chunk int) string {
	return t.prefix + "result:" + hex.EncodeToString(key[:]) + ":" + strconv.Itoa(chunk)
}

// Get implements [result.Shared].
func (t *tier) Get(ctx context.Context, key result.Key, stamp result.Stamp) ([]byte, error) {
	deadline := time.Now().Add(getTimeouts * t.timeout)
	first, err := t.getChunk(ctx, key, 0)
	if len(first) < headerSize || first[0] != entryVersion || !bytes.Equal(first[1:lengthAt], seal(key, stamp)) {
		return nil, err
	}
	length, data := binary.LittleEndian.Uint32(first[lengthAt:]), first[headerSize:]
	if length > maxEntry {
		return nil, nil
	}
	for n := 1; len(data) < int(length); n++ {
		chunk, err := t.getChunk(ctx, key, n)
		if len(chunk) == 0 || time.Now().After(deadline) {
			return nil, err
		}
		data = append(data, chunk...)
	}
	// This also catches the chunks of two processes that put at once.
	if len(data) != int(length) || xxh3.Hash(data) != binary.LittleEndian.Uint64(first[checksumAt:]) {
		return nil, nil
	}
	return data, nil
}

// getChunk returns no bytes if there is no chunk, or on an error.
func (t *tier) getChunk(ctx context.Context, key result.Key, n int) (chunk []byte, err error) {
	err = t.read(ctx, func(ctx context.Context) error {
		// A range, so that a foreign value of any size costs no more than a chunk.
		value, err := t.readClient.GetRange(ctx, t.chunkKey(key, n), 0, chunkSize-1).Result()
		chunk = []byte(value)
		return err
	})
	return chunk, err
}

type put struct {
	key   result.Key
	stamp result.Stamp
	data  []byte
	ttl   time.Duration
}

type putQueue struct {
	entries chan put
	bytes   atomic.Int64
}

// Put implements [result.Shared]. It drops what finds the queue full.
func (t *tier) Put(key result.Key, stamp result.Stamp, data []byte, ttl time.Duration) {
	if len(data) > maxEntry || ttl < time.Millisecond || !t.available() {
		return
	}
	if t.puts.bytes.Add(int64(len(data))) <= maxQueuedBytes {
		select {
		case t.puts.entries <- put{key, stamp, data, ttl}:
			return
		default:
		}
	}
	t.puts.bytes.Add(-int64(len(data)))
}

func (t *tier) keepPutting() {
	for {
		select {
		case p := <-t.puts.entries:
			t.putBatch(p)
		case <-t.closed:
			for deadline := time.Now().Add(t.timeout); len(t.puts.entries) > 0 && time.Now().Before(deadline); {
				t.putBatch(<-t.puts.entries)
			}
			return
		}
	}
}

// putBatch sends an entry, and those queued behind it up to about a chunk's size.
func (t *tier) putBatch(p put) {
	pipe := t.readClient.Pipeline()
	pending := 0
	var err error
	flush := func() {
		err = t.read(context.Background(), func(ctx context.Context) error {
			_, err := pipe.Exec(ctx)
			return err
		})
		pending = 0
	}
	for more := true; more; {
		t.puts.bytes.Add(-int64(len(p.data)))
		entry := p.encode()
		// The first chunk goes last, so that a reader who finds it finds the rest.
		for n := (len(entry) - 1) / chunkSize; n >= 0 && err == nil; n-- {
			chunk := entry[n*chunkSize : min((n+1)*chunkSize, len(entry))]
			pipe.Set(context.Background(), t.chunkKey(p.key, n), chunk, p.ttl)
			if pending += len(chunk); pending >= chunkSize {
				flush()
			}
		}
		if more = pending > 0 && len(t.puts.entries) > 0; more {
			p = <-t.puts.entries
		}
	}
	if pending > 0 {
		flush()
	}
}

func (p put) encode() []byte {
	entry := append(append(make([]byte, 0, headerSize+len(p.data)), entryVersion), seal(p.key, p.stamp)...)
	entry = binary.LittleEndian.AppendUint32(entry, uint32(len(p.data)))
	entry = binary.LittleEndian.AppendUint64(entry, xxh3.Hash(p.data))
	return append(entry, p.data...)
}
