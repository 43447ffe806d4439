package rediscache

import (
	"context"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/freshness"
)

const (
	// logName starts the log's fields, and holds its version. To a process with another
	// version, these writes have no entries, and so change whole tables.
	logName  = "log1"
	logSlots = 2048

	// These keep a script short, since Redis runs one at a time. shortTail is the most
	// entries for a read that does not lead.
	shortTail    = 64
	maxTailBytes = 1 << 20
)

// The parts of follow.lua's reply.
const (
	schemaPart = iota
	stampPart
	unloggedPart
	writingPart
	epochPart
	headPart
	firstEntryPart
)

// Stamp implements [result.Shared].
func (t *tier) Stamp(ctx context.Context, tables []result.Table) (result.Stamp, error) {
	args := []any{t.id, "", 0, 0, schemaTarget}
	if len(tables) > 0 {
		args = append(args, allTarget)
	}
	tail, err := t.follow(ctx, args, tables, 0)
	if len(tail.Writing) > 0 {
		return result.Stamp{}, errWriting
	}
	return result.Stamp{Schema: tail.Schema, Data: tail.Stamp}, err
}

// Follow is Stamp for a cache that takes in footprints. It also returns the log from a
// position on, and does not fail for a write to some tables.
func (t *tier) Follow(ctx context.Context, tables []result.Table, from freshness.Position, leads bool) (freshness.Tail, error) {
	most := shortTail
	if leads {
		most = logSlots
	}
	args := append(make([]any, 0, 6+len(tables)), t.id, from.Epoch, from.Count, most, schemaTarget, allTarget)
	return t.follow(ctx, args, tables, from.Count)
}

// follow runs follow.lua with args and then the tables' targets. seen is the caller's last entry.
func (t *tier) follow(ctx context.Context, args []any, tables []result.Table, seen uint64) (tail freshness.Tail, err error) {
	for _, target := range targetsOf(tables) {
		args = append(args, target)
	}
	var parts []string
	err = t.read(ctx, func(ctx context.Context) (err error) {
		parts, err = t.followScript.Run(ctx, t.readClient, t.stateKey, args...).StringSlice()
		return err
	})
	switch {
	case err != nil:
		return tail, err
	case len(parts) < firstEntryPart:
		return tail, errWriting
	}
	tail = freshness.Tail{
		Schema: parts[schemaPart], Stamp: parts[stampPart], Unlogged: parts[unloggedPart], Writing: strings.Fields(parts[writingPart]),
		Head: freshness.Position{Epoch: parts[epochPart]}, Entries: parseEntries(parts[firstEntryPart:], seen+1),
	}
	tail.Head.Count, err = strconv.ParseUint(parts[headPart], 10, 64)
	return tail, err
}

// parseEntries returns none, which is a gap, unless each is whole and has the number that is due.
func parseEntries(texts []string, first uint64) []freshness.LogEntry {
	entries := make([]freshness.LogEntry, len(texts))
	for i, text := range texts {
		fields := strings.SplitN(text, " ", 5)
		if len(fields) < 5 || fields[0] != strconv.FormatUint(first+uint64(i), 10) || (fields[1] != "start" && fields[1] != "end") {
			return nil
		}
		entries[i] = freshness.LogEntry{Ends: fields[1] == "end", Write: fields[2], Schema: fields[3], Record: []byte(fields[4])}
	}
	return entries
}
