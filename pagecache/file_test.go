package pagecache

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"

	"github.com/zeebo/xxh3"
)

// closedFile returns a durable file whose pages fill its first slots in order.
func closedFile(t *testing.T, pages int) (Options, []PageID) {
	opts := fileOptions(t, 4)
	c := open(t, opts)
	ids := addPages(t, c, pages)
	must(t, c.Close())
	return opts, ids
}

const testLayout = layout(testPageSize)

func TestFileHasTheDocumentedLayout(t *testing.T) {
	opts := Options{Path: tempPath(t), PageSize: 64, MaxFileSize: 8 * 64}
	c := open(t, opts)
	addPages(t, c, 5)
	must(t, c.Close())
	data := readFile(t, opts.Path)
	wantEqual(t, "size", len(data), 8*64)
	wantEqual(t, "magic", string(data[:8]), "CSQLPAGE")
	wantEqual(t, "header", hex.EncodeToString(data[8:32]), "01000000"+"00000000"+"40000000"+"05000000"+"0000000100000000")
	wantEqual(t, "header checksum", le.Uint64(data[32:]), xxh3.Hash(data[:32]))

	entry, page := data[6*64:], data[7*64:] // the fifth slot starts the second group
	wantEqual(t, "entry id", le.Uint64(entry), 5)
	wantEqual(t, "entry checksum", le.Uint64(entry[8:]), xxh3.HashSeed(entry[:8], 4))
	wantEqual(t, "page id", le.Uint64(page), 5)
	wantEqual(t, "page checksum", le.Uint32(page[8:]), uint32(xxh3.Hash(page[16:])))
	wantEqual(t, "page flags and reserved bytes", hex.EncodeToString(page[12:16]), "01000000")
}

func TestFileIsPrivateEvenIfItExistedEmpty(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no mode bits")
	}
	fresh, empty := tempPath(t), tempPath(t)
	must(t, os.WriteFile(empty, nil, 0o644))
	for _, path := range []string{fresh, empty} {
		open(t, Options{Path: path})
		info, err := os.Stat(path)
		must(t, err)
		wantEqual(t, "mode", info.Mode().Perm(), 0o600)
	}
}

func TestFileGrowsToItsLimitAndReusesFreedSlots(t *testing.T) {
	opts := Options{Path: tempPath(t), Capacity: 8, MaxFileSize: 5<<20 + 1}
	c := open(t, opts)
	ids := addPages(t, c, 1)
	wantEqual(t, "first size", len(readFile(t, opts.Path)), 1<<20)
	ids = append(ids, addPages(t, c, 636)...) // 640 blocks, less the header and two directories
	_, err := c.Allocate()
	wantError(t, err, ErrFileFull)
	wantPages(t, c, 0, ids...)

	must(t, c.Free(ids[7]))
	ids[7] = addPages(t, c, 1)[0]
	must(t, c.Close())
	wantEqual(t, "last size", len(readFile(t, opts.Path)), 5<<20)
	opts.MaxFileSize = 1 << 20
	wantPages(t, open(t, opts), 0, ids...)
}

func TestDamagedPageGivesATypedErrorAndSparesTheRest(t *testing.T) {
	at := testLayout.slotOffset(3)
	type damage struct {
		offset int64
		bytes  func(file []byte) []byte
	}
	cases := map[string]damage{
		"zeroed":    {at, func([]byte) []byte { return make([]byte, testPageSize) }},
		"torn":      {at + testPageSize/2, func([]byte) []byte { return make([]byte, testPageSize/2) }},
		"misplaced": {at, func(file []byte) []byte { return file[testLayout.slotOffset(5):][:testPageSize] }},
	}
	for name, offset := range map[string]int64{"id": 0, "checksum": 8, "flags": 12, "reserved": 15, "first byte": 16, "last byte": testPageSize - 1} {
		cases["bit flipped in "+name] = damage{at + offset, func(file []byte) []byte { return []byte{file[at+offset] ^ 4} }}
	}
	for name, d := range cases {
		t.Run(name, func(t *testing.T) {
			opts, ids := closedFile(t, 10)
			overwrite(t, opts.Path, d.offset, d.bytes(readFile(t, opts.Path)))
			c := open(t, opts)
			err := pinError(c, ids[3])
			wantError(t, err, ErrCorrupt)
			if corrupt, ok := errors.AsType[*CorruptError](err); !ok || corrupt.ID != ids[3] {
				t.Fatalf("%v does not name page %d", err, ids[3])
			}
			wantEqual(t, "corruptions", c.Stats().Corruptions, 1)
			must(t, c.Free(ids[3]))
			wantError(t, pinError(c, ids[3]), ErrNotFound)
			wantPages(t, c, 0, slices.Delete(ids, 3, 4)...)
		})
	}
}

func TestLostWriteDoesNotBringBackOldBytes(t *testing.T) {
	for _, scratch := range []bool{false, true} {
		opts := fileOptions(t, 1)
		opts.Scratch = scratch
		c := open(t, opts)
		d := useFakeDisk(c)
		ids := addPages(t, c, 2)
		rewrite(t, c, ids[0], 1)
		d.set(func() { d.loseWrites = true })
		evictAll(t, c)
		wantError(t, pinError(c, ids[0]), ErrCorrupt)
	}
}

func TestDamagedDirectoryIsRebuiltFromThePages(t *testing.T) {
	for _, junk := range []byte{0, 0xa5} {
		opts, ids := closedFile(t, 40)
		intact := readFile(t, opts.Path)
		overwrite(t, opts.Path, testLayout.directoryOffset(1), bytes.Repeat([]byte{junk}, testPageSize))
		c := open(t, opts)
		wantPages(t, c, 0, ids...)
		must(t, c.Close())
		wantEqual(t, "repaired", bytes.Equal(readFile(t, opts.Path), intact), true)
	}
}

func TestUnusableFileIsRefusedAndLeftUntouched(t *testing.T) {
	opts, _ := closedFile(t, 10)
	good := readFile(t, opts.Path)
	patched := func(offset int, value byte) []byte {
		data := slices.Clone(good)
		data[offset] = value
		return data
	}
	for name, tt := range map[string]struct {
		data []byte
		opts Options
		want error
	}{
		"text":                  {[]byte("SQLite format 3\x00 and a good deal more than a header"), opts, ErrForeignFile},
		"one byte":              {[]byte("C"), opts, ErrForeignFile},
		"zeros":                 {make([]byte, 4096), opts, ErrForeignFile},
		"text as scratch":       {[]byte("notes"), Options{Scratch: true}, ErrForeignFile},
		"durable as scratch":    {good, Options{Scratch: true, PageSize: testPageSize}, ErrForeignFile},
		"scratch as durable":    {fileHeader{scratch: true, pageSize: testPageSize}.encode(), opts, ErrForeignFile},
		"other page size":       {good, Options{}, ErrForeignFile},
		"newer version":         {patched(8, 2), opts, ErrVersion},
		"newer version scratch": {patched(8, 2), Options{Scratch: true}, ErrVersion},
		"damaged header":        {patched(25, 9), opts, ErrCorrupt},
		"impossible header":     {fileHeader{pageSize: 3}.encode(), opts, ErrCorrupt},
		"cut in the header":     {good[:20], opts, ErrTruncated},
		"cut in the pages":      {good[:5*testPageSize], opts, ErrTruncated},
	} {
		t.Run(name, func(t *testing.T) {
			tt.opts.Path = tempPath(t)
			must(t, os.WriteFile(tt.opts.Path, tt.data, 0o644))
			before, err := os.Stat(tt.opts.Path)
			must(t, err)
			for range 2 { // the first failure must let go of the lock
				_, err = Open(tt.opts)
				wantError(t, err, tt.want)
			}
			after, err := os.Stat(tt.opts.Path)
			must(t, err)
			if !bytes.Equal(readFile(t, tt.opts.Path), tt.data) || after.Mode() != before.Mode() || !after.ModTime().Equal(before.ModTime()) {
				t.Fatal("the file was changed")
			}
		})
	}
	_, err := Open(Options{Path: t.TempDir()})
	wantError(t, err, ErrForeignFile)
	_, err = Open(Options{Path: filepath.Join(t.TempDir(), "missing", "pages")})
	wantError(t, err, fs.ErrNotExist)
}

func TestOpenFileIsLockedUntilClose(t *testing.T) {
	for _, scratch := range []bool{false, true} {
		opts := fileOptions(t, 1)
		opts.Scratch = scratch
		c := open(t, opts)
		ids := addPages(t, c, 3)
		_, err := Open(opts)
		wantError(t, err, ErrLocked)
		wantPages(t, c, 0, ids...)
		must(t, c.Close())
		open(t, opts)
	}
}

func TestFullDiskKeepsDirtyPagesAndCleanOnesReadable(t *testing.T) {
	for _, policy := range allPolicies {
		opts := fileOptions(t, 4)
		opts.Policy = policy
		c := open(t, opts)
		d := useFakeDisk(c)
		old := addPages(t, c, 20)
		evictAll(t, c)
		must(t, c.Flush())

		d.set(func() { d.writeErr = syscall.ENOSPC })
		unsaved := addPages(t, c, 3)
		wantError(t, c.Flush(), syscall.ENOSPC)
		wantPages(t, c, 0, old...) // all through the one clean frame
		unsaved = append(unsaved, addPages(t, c, 1)...)
		_, err := c.Allocate()
		wantError(t, err, syscall.ENOSPC)
		wantPages(t, c, 0, unsaved...)

		d.set(func() { d.writeErr = nil })
		must(t, c.Close())
		wantPages(t, open(t, opts), 0, slices.Concat(old, unsaved)...)
	}
}

func TestFileThatCannotGrowStaysUsable(t *testing.T) {
	c := open(t, Options{Path: tempPath(t), Capacity: 4})
	d := useFakeDisk(c)
	ids := addPages(t, c, 126) // the first megabyte
	d.set(func() { d.growErr = syscall.ENOSPC })
	_, err := c.Allocate()
	wantError(t, err, syscall.ENOSPC)
	wantPages(t, c, 0, ids...)
	d.set(func() { d.growErr = nil })
	addPages(t, c, 1)
}

func TestPagesStayReadableWithoutAMapping(t *testing.T) {
	opts, ids := closedFile(t, 10)
	c := open(t, opts)
	must(t, c.file.unmap())
	wantPages(t, c, 0, ids...)
}

func TestFailedSyncIsNeverForgotten(t *testing.T) {
	c := open(t, fileOptions(t, 4))
	d := useFakeDisk(c)
	addPages(t, c, 1)
	d.set(func() { d.onSync = syscall.EIO })
	wantError(t, c.Flush(), syscall.EIO)
	d.set(func() { d.onSync = nil })
	wantError(t, c.Flush(), syscall.EIO)
	wantError(t, c.Close(), syscall.EIO)
}

func TestScratchFileIsWrittenOnlyOnEvictionAndRemovedOnClose(t *testing.T) {
	opts := Options{Path: tempPath(t), Scratch: true, Capacity: 4, MaxDirty: 1}
	c := open(t, opts)
	d := useFakeDisk(c)
	ids := addPages(t, c, 4)
	must(t, c.Flush())
	wantEqual(t, "flushes", c.Stats().Flushes, 0)
	ids = append(ids, addPages(t, c, 20)...)
	for range 3 {
		wantPages(t, c, 0, ids...)
	}
	if flushes := c.Stats().Flushes; flushes > 24 {
		t.Fatalf("24 unchanged pages took %d writes", flushes)
	}
	must(t, c.Close())
	wantEqual(t, "syncs", d.syncCount(), 0)
	_, err := os.Stat(opts.Path)
	wantError(t, err, fs.ErrNotExist)
}

func TestFullScratchFileDropsItsOldestPages(t *testing.T) {
	opts := fileOptions(t, 2)
	opts.Scratch, opts.Policy, opts.MaxFileSize = true, Clock, testLayout.fileSize(8)
	c := open(t, opts)
	ids := addPages(t, c, 30)
	wantEqual(t, "drops", c.Stats().Drops, 20)
	wantEqual(t, "stored", slices.Equal(c.StoredIDs(), ids[20:28]), true)
	wantEqual(t, "size", int64(len(readFile(t, opts.Path))), opts.MaxFileSize)
	wantError(t, pinError(c, ids[19]), ErrNotFound)
	wantPages(t, c, 0, ids[27])
}

func TestFailingScratchDiskDropsPagesAndServesNoOldCopy(t *testing.T) {
	opts := fileOptions(t, 2)
	opts.Scratch = true
	c := open(t, opts)
	d := useFakeDisk(c)
	ids := addPages(t, c, 2)
	evictAll(t, c)
	rewrite(t, c, ids[0], 1)
	d.set(func() { d.writeErr = syscall.EIO })
	addPages(t, c, 50)
	evictAll(t, c)
	wantError(t, pinError(c, ids[0]), ErrNotFound)
	wantPages(t, c, 0, ids[1])
	wantEqual(t, "drops", c.Stats().Drops, 51)

	d.set(func() { d.writeErr = nil })
	wantPages(t, c, 0, addPages(t, c, 10)...)
}

func TestScratchFileThatCannotGrowActsAsMemoryOnly(t *testing.T) {
	c := open(t, Options{Path: tempPath(t), Scratch: true, Capacity: 2})
	useFakeDisk(c).growErr = syscall.ENOSPC
	addPages(t, c, 10)
	wantEqual(t, "drops", c.Stats().Drops, 8)
}
