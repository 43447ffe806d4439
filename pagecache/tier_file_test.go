package pagecache

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"
)

// releasedFile was written by the released code, at commit 37727eb, and must not be
// regenerated. It has 256-byte pages with ids 1 to 40, of which 7 was freed.
const releasedFile = "testdata/version1.pages"

func releasedBody(id PageID) []byte {
	body := make([]byte, testPageSize-HeaderSize)
	if id%5 == 0 {
		_, _ = rand.NewChaCha8([32]byte{byte(id)}).Read(body) // it never fails
	} else {
		copy(body, fmt.Sprint("page ", id))
	}
	return body
}

func TestFileOfTheReleasedCodeOpensWholeWithATier(t *testing.T) {
	opts, original := tierOptions(t, 1), readFile(t, releasedFile)
	must(t, os.WriteFile(opts.Path, original, 0o600))
	c := open(t, opts)
	var ids []PageID
	for id := PageID(1); id <= 40; id++ {
		if id != 7 {
			ids = append(ids, id)
		}
	}
	if got := c.StoredIDs(); !slices.Equal(got, ids) {
		t.Fatalf("got ids %v, want %v", got, ids)
	}
	for _, id := range slices.Concat(ids, ids) {
		g, err := c.Pin(id)
		must(t, err)
		if !bytes.Equal(g.Bytes(), releasedBody(id)) {
			t.Errorf("page %d holds other bytes", id)
		}
		g.Release()
	}
	wantEqual(t, "compressed hits", c.Stats().CompressedHits, 31)
	must(t, c.Close())
	wantEqual(t, "the file is unchanged", bytes.Equal(readFile(t, opts.Path), original), true)
}

func TestFileIsTheSameWithATierAndOpensWithout(t *testing.T) {
	var files [2][]byte
	for n, budget := range []int64{0, roomyTier} {
		opts := tierOptions(t, 4)
		opts.MaxCompressedBytes = budget
		c := open(t, opts)
		ids := addPages(t, c, 40)
		for _, id := range ids[:20] {
			rewrite(t, c, id, 1)
		}
		must(t, c.Free(ids[20]))
		wantEqual(t, "the tier was used", c.Stats().CompressedHits > 0, budget > 0)
		must(t, c.Close())
		files[n] = readFile(t, opts.Path)

		opts.MaxCompressedBytes = 0
		c = open(t, opts)
		wantPages(t, c, 1, ids[:20]...)
		wantError(t, pinError(c, ids[20]), ErrNotFound)
		wantPages(t, c, 0, ids[21:]...)
	}
	wantEqual(t, "the files are equal", bytes.Equal(files[0], files[1]), true)
}

func TestPageThatADurableFileRefusesStaysDirtyAndUncompressed(t *testing.T) {
	opts := tierOptions(t, 1)
	c := open(t, opts)
	d := useFakeDisk(c)
	ids := addPages(t, c, 2)
	d.set(func() { d.writeErr = syscall.ENOSPC })
	wantError(t, pinError(c, ids[0]), syscall.ENOSPC)
	wantEqual(t, "dirty pages", c.Stats().DirtyPages, 1)
	wantEqual(t, "compressed pages", c.Stats().CompressedPages, 1)
	d.set(func() { d.writeErr = nil })
	must(t, c.Close())
	wantPages(t, open(t, opts), 0, ids...)
}

func TestTierKeepsPagesThatAScratchFileRefuses(t *testing.T) {
	opts := tierOptions(t, 1)
	opts.Scratch = true
	c := open(t, opts)
	d := useFakeDisk(c)
	d.set(func() { d.writeErr = syscall.ENOSPC })
	wantPages(t, c, 0, addPages(t, c, 5)...)
	wantEqual(t, "drops", c.Stats().Drops, 0)
}
