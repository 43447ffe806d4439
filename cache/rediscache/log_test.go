package rediscache

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/redisclock"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// tailOf waits until the users have a tail.
func tailOf(t *testing.T, through *tier, from freshness.Position, leads bool) (tail freshness.Tail) {
	t.Helper()
	eventually(t, "a tail", func() bool {
		var err error
		tail, err = through.Follow(t.Context(), users, from, leads)
		return err == nil
	})
	return tail
}

func logWrites(through *tier, n int, record []byte) {
	for range n {
		_, end := through.BeginLoggedWrite(result.Change{Tables: users}, record)
		end(record)
	}
}

// A stamp is sealed into each entry, so processes of different releases must agree on it.
func TestTheStampIsThatOfVersion1(t *testing.T) {
	t.Parallel()
	tier := openTier(t, testserver.NewRedis(t).URL()+"?read_timeout=1s", calm)
	epoch := tailOf(t, tier, freshness.Position{}, true).Head.Epoch
	writeTo(tier, result.Change{Tables: users})
	for versions, tables := range map[string][]result.Table{" 0": nil, " 0 0 1": users} {
		sum := sha1.Sum([]byte(epoch + versions))
		dbtest.Equal(t, "stamp", stampOf(t, tier, tables), result.Stamp{Schema: epoch + ":0", Data: fmt.Sprintf("%x", sum[:12])})
	}
}

func TestTheLogAccountsForItsOwnWritesAndNoOthers(t *testing.T) {
	t.Parallel()
	tier := openTier(t, testserver.NewRedis(t).URL()+"?read_timeout=1s", calm)
	first := tailOf(t, tier, freshness.Position{}, true)
	_, end := tier.BeginLoggedWrite(result.Change{Tables: users}, []byte("wide \x00 record"))
	during := tailOf(t, tier, first.Head, true)
	end([]byte("narrow"))
	after := tailOf(t, tier, first.Head, true)
	dbtest.Equal(t, "entries", fmt.Sprint(after.Entries), fmt.Sprint([]freshness.LogEntry{
		{Write: during.Writing[0], Schema: first.Schema, Record: []byte("wide \x00 record")},
		{Write: during.Writing[0], Schema: first.Schema, Record: []byte("narrow"), Ends: true},
	}))
	dbtest.Equal(t, "stamp", result.Stamp{Schema: after.Schema, Data: after.Stamp}, stampOf(t, tier, users))
	dbtest.Equal(t, "stamp changed", after.Stamp != first.Stamp, true)
	dbtest.Equal(t, "unlogged", after.Unlogged, first.Unlogged)

	for _, change := range []result.Change{{Tables: users}, {All: true}, {Schema: true}} {
		before := tailOf(t, tier, after.Head, true)
		_, end := tier.BeginWrite(change)
		during, err := tier.Follow(t.Context(), users, after.Head, true)
		dbtest.Equal(t, "seen under way", err != nil || len(during.Writing) == 1, true)
		end()
		dbtest.Equal(t, "unlogged changed", tailOf(t, tier, after.Head, true).Unlogged != before.Unlogged, true)
	}
}

func TestALoggedWriteThatDDLOvertookOrThatRanOutIsNotAccountedFor(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	url, record := server.URL()+"?read_timeout=1s", []byte("record")
	reader, writer := openTier(t, url, calm), openTier(t, url, brisk)
	_, end := reader.BeginLoggedWrite(result.Change{Tables: orders}, record)
	writeTo(reader, result.Change{Schema: true})
	before := tailOf(t, reader, freshness.Position{}, true)
	end(record)
	after := tailOf(t, reader, before.Head, true)
	dbtest.Equal(t, "changed by the overtaken", after.Unlogged != before.Unlogged, true)

	writer.BeginLoggedWrite(result.Change{Tables: users}, record)
	dbtest.Check(t, writer.Close())
	redisclock.Advance(t, server, brisk.lease)
	dbtest.Equal(t, "changed by the dead", tailOf(t, reader, before.Head, true).Unlogged != after.Unlogged, true)
}

func TestTheLogAndItsTailsAreBoundedAndNeverInPart(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	tier, client := openTier(t, server.URL()+"?read_timeout=1s", calm), admin(t, server)
	entriesAfter := func(writes, size int, leads bool, damage ...any) int {
		from := tailOf(t, tier, freshness.Position{}, true).Head
		if logWrites(tier, writes, bytes.Repeat([]byte("r"), size)); damage != nil {
			dbtest.Check(t, client.HSet(t.Context(), tier.stateKey[0], damage...).Err())
		}
		return len(tailOf(t, tier, from, leads).Entries)
	}
	dbtest.Equal(t, "with another number", entriesAfter(1, 1, true, "log1:2", "7 end id schema r"), 0)
	dbtest.Equal(t, "with junk", entriesAfter(1, 1, true, "log1:3", "junk"), 0)
	dbtest.Equal(t, "a short tail", entriesAfter(shortTail/2, 1, false), shortTail)
	dbtest.Equal(t, "a longer one", entriesAfter(shortTail/2+1, 1, false), 0)
	dbtest.Equal(t, "the whole log", entriesAfter(logSlots/2, 1, true), logSlots)
	dbtest.Equal(t, "more than that", entriesAfter(logSlots/2+1, 1, true), 0)
	dbtest.Equal(t, "too many bytes", entriesAfter(maxTailBytes/freshness.MaxRecord/2, freshness.MaxRecord, true), 0)
	if fields := client.HLen(t.Context(), tier.stateKey[0]).Val(); fields > logSlots+10 {
		t.Errorf("the state has %d fields", fields)
	}
}

func TestALogThatIsDamagedOrHasGoneBackStartsANewState(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	tier := openTier(t, server.URL()+"?read_timeout=1s", calm)
	for _, damage := range [][]string{{"log1", "junk"}, {"log1", "1"}, {"log1=" + targetsOf(users)[0], "junk"}} {
		logWrites(tier, 1, []byte("record"))
		before := tailOf(t, tier, freshness.Position{}, true)
		dbtest.Check(t, admin(t, server).HSet(t.Context(), tier.stateKey[0], damage).Err())
		if after := tailOf(t, tier, before.Head, true); after.Head.Epoch == before.Head.Epoch {
			t.Errorf("the epoch has outlasted %q", damage)
		}
	}
}
