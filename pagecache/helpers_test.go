package pagecache

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const testPageSize = 256

var allPolicies = []Policy{TinyLFU, Clock, TwoQ}

// backing is one way to run a cache. A lossy one may drop pages.
type backing struct {
	name  string
	opts  Options
	file  bool
	lossy bool
}

var allBackings = []backing{
	{name: "memory", lossy: true},
	{name: "write-back", file: true, opts: Options{MaxDirty: 10}},
	{name: "write-through", file: true, opts: Options{WriteThrough: true}},
	{name: "scratch", file: true, opts: Options{Scratch: true}},
	{name: "full scratch", file: true, lossy: true, opts: Options{Scratch: true, MaxFileSize: 12 * testPageSize}},
}

func forEachSetup(t *testing.T, capacity int, test func(t *testing.T, opts Options, lossy bool)) {
	for _, policy := range allPolicies {
		for _, b := range allBackings {
			// The tier overflows, and holds less than a full scratch file, which must still be read.
			tierPages := capacity/2 + 2
			if b.file && b.lossy {
				tierPages = min(tierPages, 6)
			}
			for tier, pages := range map[string]int{"": 0, "/compressed": tierPages} {
				t.Run(policy.String()+"/"+b.name+tier, func(t *testing.T) {
					opts := b.opts
					opts.Policy, opts.Capacity, opts.PageSize = policy, capacity, testPageSize
					opts.MaxCompressedBytes = int64(pages * testPageSize)
					if b.file {
						opts.Path = tempPath(t)
					}
					test(t, opts, b.lossy)
				})
			}
		}
	}
}

func tempPath(t *testing.T) string { return filepath.Join(t.TempDir(), "pages") }

// fileOptions describes a durable cache that does nothing in the background.
func fileOptions(t *testing.T, capacity int) Options {
	return Options{
		Path: tempPath(t), PageSize: testPageSize, Capacity: capacity,
		FlushInterval: -1, MaxDirty: -1, ReadAhead: -1,
	}
}

// open returns a cache that is closed and checked for consistency when the test ends.
func open(t *testing.T, opts Options) *Cache {
	t.Helper()
	c, err := Open(opts)
	must(t, err)
	t.Cleanup(func() {
		_ = closeChecked(t, c) // tests that care have closed it already
	})
	return c
}

// closeChecked is Close, with a check of the cache before its memory is given back and after.
func closeChecked(t *testing.T, c *Cache) (err error) {
	t.Helper()
	c.closeOnce.Do(func() {
		err = c.shutDown()
		must(t, errors.Join(c.checkConsistency(), c.checkTier()))
		c.releaseMemory()
	})
	must(t, c.checkReleased())
	return err
}

// checkReleased verifies that an idle, closed cache holds only frames that are pinned.
func (c *Cache) checkReleased() error {
	held, stats := 0, c.Stats()
	for _, frames := range c.arena.inUse {
		held += frames
	}
	if held != stats.PinnedPages || stats.Pages != 0 || stats.DirtyPages != 0 || stats.CompressedBytes != 0 ||
		(held == 0) != (stats.ReservedBytes == 0) {
		return fmt.Errorf("a closed cache holds %d frames: %+v", held, stats)
	}
	return nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func wantEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

// noisyVersion, and every third version after it, does not compress.
const noisyVersion = 2

// fill writes bytes that differ for each page and version, and compress to various sizes.
func fill(body []byte, id PageID, version uint64) {
	random := rand.NewPCG(uint64(id), version)
	period := 8 * int(1+(uint64(id)+version)%16)
	for i := 0; i < len(body); i += 8 {
		if i%period == 0 && version%3 != noisyVersion {
			random.Seed(uint64(id), version)
		}
		le.PutUint64(body[i:], random.Uint64())
	}
}

func holdsVersion(g *Guard, version uint64) bool {
	want := make([]byte, len(g.Bytes()))
	fill(want, g.ID(), version)
	return len(want) > 0 && bytes.Equal(g.Bytes(), want)
}

// addPages allocates pages at version 0.
func addPages(t *testing.T, c *Cache, count int) []PageID {
	t.Helper()
	ids := make([]PageID, count)
	for i := range ids {
		g, err := c.Allocate()
		must(t, err)
		ids[i] = g.ID()
		fill(g.Edit(), g.ID(), 0)
		g.Release()
	}
	return ids
}

func rewrite(t *testing.T, c *Cache, id PageID, version uint64) {
	t.Helper()
	g, err := c.Pin(id)
	must(t, err)
	fill(g.Edit(), id, version)
	g.Release()
}

func wantPages(t *testing.T, c *Cache, version uint64, ids ...PageID) {
	t.Helper()
	for _, id := range ids {
		g, err := c.Pin(id)
		must(t, err)
		if !holdsVersion(&g, version) {
			t.Fatalf("page %d does not hold version %d", id, version)
		}
		g.Release()
	}
}

func pinError(c *Cache, id PageID) error {
	g, err := c.Pin(id)
	g.Release()
	return err
}

// evictAll pushes every unpinned page out of memory, whatever the policy.
func evictAll(t *testing.T, c *Cache) {
	t.Helper()
	guards := make([]Guard, c.opts.Capacity-c.Stats().PinnedPages)
	for i := range guards {
		var err error
		guards[i], err = c.Allocate()
		must(t, err)
	}
	for i := range guards {
		must(t, c.Free(guards[i].ID()))
		guards[i].Release()
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func overwrite(t *testing.T, path string, offset int64, data []byte) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	_, err = f.WriteAt(data, offset)
	must(t, errors.Join(err, f.Close()))
}

// fakeDisk passes writes to the real file unless told otherwise. It counts syncs and skips them.
type fakeDisk struct {
	disk
	mu                        sync.Mutex
	writeErr, growErr, onSync error
	loseWrites                bool
	gate                      chan struct{} // if set, writes wait until it is closed
	syncs                     int
}

func useFakeDisk(c *Cache) *fakeDisk {
	d := &fakeDisk{disk: c.file.disk}
	c.file.disk = d
	return d
}

func (d *fakeDisk) set(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

func (d *fakeDisk) WriteAt(b []byte, offset int64) (int, error) {
	d.mu.Lock()
	err, lose, gate := d.writeErr, d.loseWrites, d.gate
	d.mu.Unlock()
	if gate != nil {
		<-gate
	}
	if lose {
		return len(b), nil
	}
	if err != nil {
		n, _ := d.disk.WriteAt(b[:len(b)/2], offset) // a failed write may be torn
		return n, err
	}
	return d.disk.WriteAt(b, offset)
}

func (d *fakeDisk) Truncate(size int64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.growErr != nil {
		return d.growErr
	}
	return d.disk.Truncate(size)
}

func (d *fakeDisk) Sync() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.syncs++
	return d.onSync
}

func (d *fakeDisk) syncCount() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.syncs
}

// checkConsistency compares the shards, the arena, the policy and the file's table of an idle cache.
func (c *Cache) checkConsistency() error {
	var problems []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			problems = append(problems, fmt.Errorf(format, args...))
		}
	}
	vacant := map[frameIndex]bool{}
	for _, i := range c.arena.vacant {
		require(!vacant[i], "frame %d is vacant twice", i)
		vacant[i] = true
	}
	tracked, err := trackedFrames(c.policy)
	require(err == nil, "policy: %v", err)

	pages, pinned, dirty := map[*shard]int{}, 0, int64(0)
	for i := frameIndex(1); int(i) <= c.arena.used; i++ {
		f := c.arena.frame(i)
		id, s := f.pageID(), c.shardOf(f.pageID())
		require(vacant[i] == (id == 0), "frame %d holds page %d, and vacant is %v", i, id, vacant[i])
		require(vacant[i] != tracked[i], "frame %d: vacant and tracked are both %v", i, vacant[i])
		require(!f.is(stateInFlight), "frame %d is still in flight", i)
		require(f.editors <= f.pins.count(), "frame %d has more editors than pins", i)
		require(id == 0 || f.is(stateValid) || f.pins.count() > 0, "frame %d was freed and never reclaimed", i)
		if f.pins.count() > 0 {
			pinned++
		}
		if f.is(stateDirty) {
			dirty++
		}
		if f.is(stateValid) {
			pages[s]++
			found, _ := s.find(id)
			require(found == i, "page %d is in frame %d, and the table says %d", id, i, found)
			require(!c.opts.durable() || f.is(stateDirty) || c.file.holds(id), "clean page %d is not in the file", id)
		}
	}
	require(c.arena.used <= c.opts.Capacity, "%d frames exceed the capacity", c.arena.used)
	require(pinned == c.pinnedPages(), "%d pinned pages are counted as %d", pinned, c.pinnedPages())
	require(dirty == c.dirtyPages.Load(), "%d dirty pages are counted as %d", dirty, c.dirtyPages.Load())
	for n := range c.shards {
		s := &c.shards[n]
		linked := len(s.appendIDs(nil, ^frameState(0)))
		require(s.pages == pages[s] && linked == s.pages, "shard %d has %d pages, counts %d, links %d", n, pages[s], s.pages, linked)
		require(len(s.loading) == 0, "shard %d is still loading", n)
	}
	if c.file != nil {
		t := &c.file.table
		require(len(t.byID)+len(t.vacant) == len(t.slots), "%d used and %d vacant slots of %d", len(t.byID), len(t.vacant), len(t.slots))
		for id, n := range t.byID {
			require(t.slots[n].id == id && !t.slots[n].writing, "slot %d of page %d is %+v", n, id, t.slots[n])
			_, f := c.shardOf(id).find(id)
			require(t.slots[n].written || f != nil, "page %d has a slot, but is nowhere", id)
		}
		for _, n := range t.vacant {
			require(t.slots[n] == slot{}, "vacant slot %d is %+v", n, t.slots[n])
		}
	}
	return errors.Join(problems...)
}

func trackedFrames(policy evictor) (map[frameIndex]bool, error) {
	tracked := map[frameIndex]bool{}
	var q *queues
	switch p := policy.(type) {
	case *clock:
		q = &p.queues
	case *twoQ:
		q = &p.queues
	case *tinyLFU:
		q = &p.queues
	}
	for id, list := range q.lists {
		length, older := 0, noFrame
		for i := list.oldest; i != noFrame; i = q.nodes[i].newer {
			if n := q.nodes[i]; tracked[i] || n.older != older || int(n.queue) != id {
				return nil, fmt.Errorf("queue %d is broken at frame %d", id, i)
			}
			tracked[i], older = true, i
			length++
		}
		if length != list.length || older != list.newest {
			return nil, fmt.Errorf("queue %d has %d frames and counts %d", id, length, list.length)
		}
	}
	return tracked, nil
}
