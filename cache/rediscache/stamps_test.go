package rediscache

import (
	"context"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/redisclock"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestAWriteHoldsItsTablesAndThenChangesTheirStamp(t *testing.T) {
	t.Parallel()
	url := testserver.NewRedis(t).URL() + "?read_timeout=1s"
	reader, writer := openTier(t, url, calm), openTier(t, url, calm)
	many := make([]result.Table, maxTargets+1)
	for name, c := range map[string]struct {
		change         result.Change
		others, schema bool
	}{
		"a table":     {change: result.Change{Tables: users}},
		"many tables": {change: result.Change{Tables: many}, others: true},
		"all":         {change: result.Change{All: true}, others: true},
		"the schema":  {change: result.Change{All: true, Schema: true}, others: true, schema: true},
	} {
		before, othersBefore := stampOf(t, reader, users), stampOf(t, reader, orders)
		dbtest.Equal(t, name+": the other process's stamp", stampOf(t, writer, users), before)
		schema, end := writer.BeginWrite(c.change)
		dbtest.Equal(t, name+": the schema before", schema, before.Schema)
		dbtest.Equal(t, name+": held", !hasStamp(t, reader, users), true)
		dbtest.Equal(t, name+": others held", !hasStamp(t, reader, orders), c.others)
		dbtest.Equal(t, name+": schema held", !hasStamp(t, reader, nil), c.schema)
		end()
		after := stampOf(t, reader, users)
		dbtest.Equal(t, name+": changed", after.Data != before.Data, true)
		dbtest.Equal(t, name+": schema changed", after.Schema != before.Schema, c.schema)
		dbtest.Equal(t, name+": others changed", stampOf(t, reader, orders) != othersBefore, c.others)
	}
}

func TestATableIsHeldUntilItsLastWriteEnds(t *testing.T) {
	t.Parallel()
	tier := openTier(t, testserver.NewRedis(t).URL(), calm)
	_, endFirst := tier.BeginWrite(result.Change{Tables: users})
	_, endSecond := tier.BeginWrite(result.Change{Tables: append(orders, users...)})
	endFirst()
	endFirst()
	dbtest.Equal(t, "has a stamp", hasStamp(t, tier, users), false)
	endSecond()
	stampOf(t, tier, users)
}

func TestAWriteThatDDLOvertookChangesEverything(t *testing.T) {
	t.Parallel()
	tier := openTier(t, testserver.NewRedis(t).URL(), calm)
	_, end := tier.BeginWrite(result.Change{Tables: users})
	writeTo(tier, result.Change{Schema: true})
	before := stampOf(t, tier, orders)
	end()
	dbtest.Equal(t, "changed", stampOf(t, tier, orders) != before, true)
}

func TestNamespacesDoNotMeet(t *testing.T) {
	t.Parallel()
	url := testserver.NewRedis(t).URL() + "?read_timeout=1s"
	plain := openTier(t, url, calm)
	named, err := open(url, "shop", calm, false)
	dbtest.Check(t, err)
	defer named.Close()
	before := stampOf(t, plain, users)
	writeTo(named, result.Change{Schema: true})
	dbtest.Equal(t, "stamp", stampOf(t, plain, users), before)
	store(t, plain, before, []byte("rows"))
	dbtest.Equal(t, "the other's entry", len(fetch(t, named, before)), 0)
}

func TestALongWriteKeepsItsHold(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	reader, writer := openTier(t, server.URL(), brisk), openTier(t, server.URL(), brisk)
	_, end := writer.BeginWrite(result.Change{Tables: users})
	time.Sleep(2 * brisk.lease)
	dbtest.Equal(t, "has a stamp", hasStamp(t, reader, users), false)
	dbtest.Check(t, admin(t, server).FlushAll(t.Context()).Err())
	eventually(t, "the hold, after a flush", func() bool { return !hasStamp(t, reader, users) })
	end()
	stampOf(t, reader, users)
}

func TestADeadWritersTablesAreHeldThenKeptYoungThenLeftAlone(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	reader, writer := openTier(t, server.URL(), calm), openTier(t, server.URL(), calm)
	redisclock.Advance(t, server, calm.lease) // a new state changes once by itself
	before := stampOf(t, reader, users)
	writer.BeginWrite(result.Change{Tables: users})
	dbtest.Check(t, writer.Close())

	redisclock.Advance(t, server, calm.lease-time.Minute)
	dbtest.Equal(t, "has a stamp within the lease", hasStamp(t, reader, users), false)
	redisclock.Advance(t, server, time.Minute)
	for range 3 {
		next := stampOf(t, reader, users)
		dbtest.Equal(t, "changed", next != before, true)
		before = next
		redisclock.Advance(t, server, calm.tick)
	}
	redisclock.Advance(t, server, calm.linger)
	before = stampOf(t, reader, users)
	redisclock.Advance(t, server, 2*calm.tick)
	dbtest.Equal(t, "the stamp in the end", stampOf(t, reader, users), before)
}

func TestAHoldThatIsLostWithItsWriterStillEndsInAChange(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	reader, writer := openTier(t, server.URL(), calm), openTier(t, server.URL(), calm)
	writer.BeginWrite(result.Change{Tables: users})
	dbtest.Check(t, writer.Close())
	dbtest.Check(t, admin(t, server).FlushAll(t.Context()).Err())
	before := stampOf(t, reader, users)
	redisclock.Advance(t, server, calm.lease)
	dbtest.Equal(t, "changed", stampOf(t, reader, users) != before, true)
}

func TestNoStampComesBackWhateverRedisLoses(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	tier, client, ctx := openTier(t, server.URL(), calm), admin(t, server), t.Context()
	state := tier.stateKey[0]
	seen := map[string]bool{}
	note := func(after string) {
		stamp := stampOf(t, tier, users)
		if seen[stamp.Data] {
			t.Errorf("after %s, an old stamp came back", after)
		}
		seen[stamp.Data] = true
	}
	for name, lose := range map[string]func() error{
		"a flush":         func() error { return client.FlushAll(ctx).Err() },
		"an eviction":     func() error { return client.Del(ctx, state).Err() },
		"another type":    func() error { return client.Set(ctx, state, "junk", 0).Err() },
		"a damaged field": func() error { return client.HSet(ctx, state, targetsOf(users)[0], "junk").Err() },
		"a restart":       server.Restart,
	} {
		writeTo(tier, result.Change{Tables: users})
		note("a write")
		dbtest.Check(t, lose())
		note(name)
	}
}

func TestAStateFromASnapshotIsNotTrusted(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	first, client := openTier(t, server.URL(), calm), admin(t, server)
	old := stampOf(t, first, users)
	dbtest.Check(t, client.Save(t.Context()).Err())
	writeTo(first, result.Change{Tables: users})
	dbtest.Check(t, first.Close())
	dbtest.Check(t, server.Restart())
	dbtest.Equal(t, "keys from the snapshot", client.Exists(t.Context(), first.stateKey[0]).Val(), 1)
	dbtest.Equal(t, "changed", stampOf(t, openTier(t, server.URL(), calm), users) != old, true)
}

func TestAReplicaGivesNoStamp(t *testing.T) {
	t.Parallel()
	server, primary := testserver.NewRedis(t), testserver.NewRedis(t)
	tier := openTier(t, server.URL(), timing{lease: time.Hour, heartbeat: time.Hour})
	stampOf(t, tier, users)
	host, port, err := net.SplitHostPort(primary.Addr())
	dbtest.Check(t, err)
	dbtest.Check(t, admin(t, server).Do(t.Context(), "REPLICAOF", host, port).Err())
	dbtest.Equal(t, "has a stamp", hasStamp(t, tier, users), false)
}

func TestAFullServerStillTakesWrites(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t, "--maxmemory", "1", "--maxmemory-policy", "noeviction")
	reader, writer := openTier(t, server.URL(), calm), openTier(t, server.URL(), calm)
	before := stampOf(t, reader, users)
	writer.Put(key, before, []byte("rows"), time.Minute)
	writeTo(writer, result.Change{Tables: users})
	dbtest.Equal(t, "changed", stampOf(t, reader, users) != before, true)
}

func TestAWriteThatCouldNotBeToldIsMadeUpFor(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	proxy := testserver.NewProxy(t, server)
	reader := openTier(t, server.URL(), calm)
	// No heartbeat of its own accord, so that the fault strikes the write.
	writer := openTier(t, proxy.DSN(server.URL()), timing{lease: time.Hour, heartbeat: time.Hour})
	before := stampOf(t, reader, orders)
	_, end := writer.BeginWrite(result.Change{Tables: users})
	proxy.Arm(testserver.Fault{Direction: testserver.ToServer, Message: 1, Action: testserver.Stall})
	end()
	// The hold would last an hour, had its end not been told again.
	stampOf(t, reader, users)
	dbtest.Equal(t, "changed", stampOf(t, reader, orders) != before, true)
}

func TestWhileRedisHangsCallsStopWaitingAndAfterwardsNothingOldIsCurrent(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	reader, writer := openTier(t, server.URL(), calm), openTier(t, server.URL(), calm)
	before := stampOf(t, reader, users)
	dbtest.Check(t, admin(t, server).ClientPause(t.Context(), 3*time.Second).Err())
	eventually(t, "both to give up", func() bool { return reader.stalled.Load() && writer.stalled.Load() })
	_, err := reader.Stamp(t.Context(), users)
	dbtest.Equal(t, "error", err, errUnavailable)
	schema, end := writer.BeginWrite(result.Change{Tables: users})
	dbtest.Equal(t, "schema", schema, "")
	end()
	dbtest.Check(t, writer.Close()) // so the reader alone has to make up for it
	dbtest.Equal(t, "changed", stampOf(t, reader, users) != before, true)
}

func TestACallerWhoGivesUpDoesNotCountAgainstRedis(t *testing.T) {
	t.Parallel()
	tier := openTier(t, testserver.NewRedis(t).URL()+"?read_timeout=1s", timing{lease: time.Hour, heartbeat: time.Hour})
	ctx, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	if _, err := tier.Stamp(ctx, users); err == nil || !tier.available() {
		t.Errorf("got %v, and available is %v", err, tier.available())
	}
}

func TestWritesAreToldAfterClose(t *testing.T) {
	t.Parallel()
	url := testserver.NewRedis(t).URL() + "?read_timeout=1s"
	reader, writer := openTier(t, url, calm), openTier(t, url, calm)
	_, end := writer.BeginWrite(result.Change{Tables: users})
	dbtest.Check(t, writer.Close())
	end()
	before := stampOf(t, reader, users)
	writeTo(writer, result.Change{Tables: users})
	dbtest.Equal(t, "changed", stampOf(t, reader, users) != before, true)
}

// The database here is a counter, and each reader's cache one value with its stamp.
func TestOneStampNeverStandsForAnOutdatedValue(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	url, client := server.URL()+"?read_timeout=1s", admin(t, server)
	var database, returned, hits atomic.Int64
	ctx, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	defer readers.Wait()
	defer stop()
	for range 3 {
		reader := openTier(t, url, calm)
		readers.Go(func() {
			var kept result.Stamp
			var value int64
			for ctx.Err() == nil {
				floor := returned.Load()
				switch stamp, err := reader.Stamp(ctx, users); {
				case err != nil:
				case stamp != kept:
					kept, value = stamp, database.Load()
				case value < floor:
					t.Errorf("served %d after the write of %d", value, floor)
				default:
					hits.Add(1)
				}
			}
		})
	}
	writer := openTier(t, url, calm)
	for n := range int64(150) {
		_, end := writer.BeginWrite(result.Change{Tables: users})
		if n%5 == 0 {
			dbtest.Check(t, client.FlushAll(ctx).Err())
			time.Sleep(time.Millisecond)
		}
		database.Store(n)
		end()
		returned.Store(n)
		seen := hits.Load()
		eventually(t, "a hit after write "+strconv.FormatInt(n, 10), func() bool { return hits.Load() > seen })
	}
}
