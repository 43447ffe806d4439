package rediscache

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func fetch(t *testing.T, from *tier, stamp result.Stamp) []byte {
	data, _ := from.Get(t.Context(), key, stamp) // an error is a miss too
	return data
}

// store puts data, and waits until it can be had.
func store(t *testing.T, in *tier, stamp result.Stamp, data []byte) {
	t.Helper()
	in.Put(key, stamp, data, time.Minute)
	eventually(t, "the entry", func() bool { return bytes.Equal(fetch(t, in, stamp), data) })
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

func TestEntriesOfAnySizeAreChunkedAndExpire(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	tier, client, ctx := openTier(t, server.URL()+"?read_timeout=1s", calm), admin(t, server), t.Context()
	stamp := stampOf(t, tier, users)
	for _, size := range []int{1, chunkSize - headerSize, chunkSize - headerSize + 1, 3 * chunkSize, 100} {
		store(t, tier, stamp, noise(size))
	}
	keys := client.Keys(ctx, "*").Val()
	dbtest.Equal(t, "keys", len(keys), 1+4)
	for _, name := range keys {
		ttl := client.PTTL(ctx, name).Val()
		if ttl <= 0 || (name != tier.stateKey[0] && (ttl > time.Minute || client.StrLen(ctx, name).Val() > chunkSize)) {
			t.Errorf("%s expires in %v, or is too long", name, ttl)
		}
	}
	stamp.Data += "x"
	dbtest.Equal(t, "bytes under another stamp", len(fetch(t, tier, stamp)), 0)
}

func TestADamagedEntryIsAMiss(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	tier, client, ctx := openTier(t, server.URL()+"?read_timeout=1s", calm), admin(t, server), t.Context()
	stamp, data := stampOf(t, tier, users), noise(chunkSize+100)
	first, second := tier.chunkKey(key, 0), tier.chunkKey(key, 1)
	flip := func(name string, at int64) func() error {
		return func() error { return client.SetBit(ctx, name, 8*at, 1-int(client.GetBit(ctx, name, 8*at).Val())).Err() }
	}
	damages := []func() error{
		flip(first, chunkSize-1), flip(second, 5),
		func() error { return client.Del(ctx, second).Err() },
		func() error { return client.Append(ctx, second, "x").Err() },
		func() error { return client.Set(ctx, first, "short", 0).Err() },
		func() error { client.Del(ctx, second); return client.LPush(ctx, second, "a list").Err() },
	}
	for at := range int64(headerSize) {
		damages = append(damages, flip(first, at))
	}
	for i, damage := range damages {
		dbtest.Check(t, client.Del(ctx, first, second).Err()) // or a chunk of the last round would end the wait early
		store(t, tier, stamp, data)
		dbtest.Check(t, damage())
		if got := fetch(t, tier, stamp); got != nil || !tier.available() {
			t.Errorf("damage %d: got %d bytes, and available is %v", i, len(got), tier.available())
		}
	}
}

func TestThePutQueueIsBoundedAndCloseSendsWhatIsInIt(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	stuck := &tier{puts: putQueue{entries: make(chan put, maxQueuedPuts)}}
	for _, data := range [][]byte{make([]byte, maxEntry+1), make([]byte, maxEntry-2000), {1}} {
		for range 2 * maxQueuedPuts {
			stuck.Put(key, result.Stamp{}, data, time.Minute)
		}
	}
	dbtest.Equal(t, "entries", len(stuck.puts.entries), maxQueuedPuts)
	dbtest.Equal(t, "bytes", stuck.puts.bytes.Load(), 2*(maxEntry-2000)+maxQueuedPuts-2)

	tier := openTier(t, server.URL()+"?read_timeout=1s", calm)
	for i := range byte(100) {
		tier.Put(result.Key{i}, result.Stamp{}, []byte("rows"), time.Minute)
	}
	dbtest.Check(t, tier.Close())
	dbtest.Equal(t, "keys", admin(t, server).DBSize(t.Context()).Val(), 1+100)
	dbtest.Equal(t, "bytes", tier.puts.bytes.Load(), 0)
}

// Processes of different releases share a server, so a change here needs a new version.
func TestTheFormatIsThatOfVersion1(t *testing.T) {
	entry := put{key: result.Key{1}, stamp: result.Stamp{Schema: "s", Data: "d"}, data: []byte("rows")}.encode()
	dbtest.Equal(t, "entry", hex.EncodeToString(entry), "01"+"95118ac0ae46b1b01086f37a558e145e"+"04000000"+"ec13404a9d246f89"+"726f7773")
	dbtest.Equal(t, "target", targetsOf(users)[0], "602e6")
}
