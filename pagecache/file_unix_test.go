//go:build unix

package pagecache

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"
)

func TestFileTruncatedWhileMappedGivesErrors(t *testing.T) {
	for _, size := range []int64{0, 100, 10 * testPageSize} {
		opts, ids := closedFile(t, 200)
		c := open(t, opts)
		rewrite(t, c, ids[0], 1)
		must(t, os.Truncate(opts.Path, size))

		// The first lies in a partly cut system page and reads as zeros; the second faults.
		for _, id := range []PageID{ids[10], ids[199]} {
			err := pinError(c, id)
			wantError(t, err, ErrCorrupt)
			wantError(t, err, ErrTruncated)
		}
		wantError(t, c.Flush(), ErrTruncated)
		wantPages(t, c, 1, ids[0])
		wantError(t, c.Close(), ErrTruncated)
		wantEqual(t, "size", int64(len(readFile(t, opts.Path))), size)
	}
}

func TestTruncatedScratchFileDoesNotWedgeTheCache(t *testing.T) {
	opts := fileOptions(t, 4)
	opts.Scratch = true
	c := open(t, opts)
	ids := addPages(t, c, 200)
	evictAll(t, c)
	must(t, os.Truncate(opts.Path, 0))
	wantError(t, pinError(c, ids[100]), ErrCorrupt)
	wantPages(t, c, 0, addPages(t, c, 50)[49])
	must(t, c.Close())
}

func TestCloseSparesAFileThatReplacedItsScratchFile(t *testing.T) {
	path := tempPath(t)
	c := open(t, Options{Path: path, Scratch: true})
	must(t, os.Remove(path))
	must(t, os.WriteFile(path, []byte("notes"), 0o600))
	must(t, c.Close())
	wantEqual(t, "content", string(readFile(t, path)), "notes")
}

const childPathVariable = "PAGECACHE_TEST_CHILD_PATH"

// child is a copy of the running test in a process of its own.
type child struct {
	cmd   *exec.Cmd
	lines *bufio.Scanner
}

func startChild(t *testing.T, path string) child {
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
	cmd.Env = append(os.Environ(), childPathVariable+"="+path)
	cmd.Stderr = os.Stderr
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	c := child{cmd, bufio.NewScanner(stdout)}
	t.Cleanup(c.kill)
	return c
}

func (c child) kill() {
	_ = c.cmd.Process.Kill() // it may be gone already
	_ = c.cmd.Wait()         // a killed process always gives an error
}

func (c child) readIDs(t *testing.T) (first, last PageID) {
	t.Helper()
	c.lines.Scan()
	if _, err := fmt.Sscan(c.lines.Text(), &first, &last); err != nil {
		t.Fatalf("child said %q", c.lines.Text())
	}
	return first, last
}

func TestFlushedPagesSurviveKill(t *testing.T) { killWhileWriting(t, fileOptions(t, 16)) }

func TestFlushedPagesSurviveKillWithACompressedTier(t *testing.T) {
	opts := fileOptions(t, 16)
	opts.MaxCompressedBytes = roomyTier
	killWhileWriting(t, opts)
}

func killWhileWriting(t *testing.T, opts Options) {
	const batch = 40
	if path := os.Getenv(childPathVariable); path != "" {
		opts.Path = path
		c := open(t, opts)
		for {
			churn := addPages(t, c, batch)
			kept := addPages(t, c, batch)
			must(t, c.Flush())
			fmt.Println(kept[0], kept[batch-1])
			for _, id := range churn {
				rewrite(t, c, id, 1)
				if id%2 == 0 {
					must(t, c.Free(id))
				}
			}
		}
	}

	random := rand.New(rand.NewPCG(1, 2))
	var flushed []PageID
	var highest PageID
	for range 8 {
		writer := startChild(t, opts.Path)
		for range 1 + random.IntN(30) {
			first, last := writer.readIDs(t)
			if first <= highest {
				t.Fatalf("id %d was given out after %d", first, highest)
			}
			for id := first; id <= last; id++ {
				flushed = append(flushed, id)
			}
		}
		_, err := Open(opts)
		wantError(t, err, ErrLocked)
		writer.kill()

		c := open(t, opts)
		wantPages(t, c, 0, flushed...)
		stored := c.StoredIDs()
		highest = slices.Max(stored)
		for _, id := range stored {
			g, err := c.Pin(id)
			if !errors.Is(err, ErrCorrupt) && !holdsVersion(&g, 0) && !holdsVersion(&g, 1) {
				t.Fatalf("page %d holds bytes that were never written (error: %v)", id, err)
			}
			g.Release()
		}
		must(t, c.Close())
	}
}

func TestScratchFileLeftByAKillIsEmptied(t *testing.T) {
	opts := fileOptions(t, 2)
	opts.Scratch = true
	if path := os.Getenv(childPathVariable); path != "" {
		opts.Path, opts.PageSize = path, 4*testPageSize
		c := open(t, opts)
		ids := addPages(t, c, 50)
		fmt.Println(ids[0], ids[49])
		for {
			wantPages(t, c, 0, ids...)
		}
	}
	writer := startChild(t, opts.Path)
	first, _ := writer.readIDs(t)
	writer.kill()

	c := open(t, opts)
	wantEqual(t, "size", len(readFile(t, opts.Path)), fileHeaderSize)
	wantError(t, pinError(c, first), ErrNotFound)
	wantPages(t, c, 0, addPages(t, c, 10)...)
}

// A limit on file size makes the kernel itself refuse writes, as a full disk does.
func TestKernelRefusingWritesGivesAnError(t *testing.T) {
	opts := fileOptions(t, 4)
	if path := os.Getenv(childPathVariable); path != "" {
		opts.Path = path
		c := open(t, opts)
		ids := addPages(t, c, 20)
		must(t, c.Flush())
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 30 * testPageSize, Max: 30 * testPageSize}))
		var err error
		for n := 0; err == nil && n < 100; n++ {
			var g Guard
			g, err = c.Allocate()
			g.Release()
		}
		wantError(t, err, syscall.EFBIG)
		wantError(t, c.Close(), syscall.EFBIG)
		fmt.Println(ids[0], ids[19])
		return
	}
	writer := startChild(t, opts.Path)
	first, last := writer.readIDs(t)
	writer.kill()
	c := open(t, opts)
	for id := first; id <= last; id++ {
		wantPages(t, c, 0, id)
	}
}
