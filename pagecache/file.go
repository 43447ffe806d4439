package pagecache

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/edsrzf/mmap-go"
)

// The file doubles, by steps within these bounds.
const (
	minGrowth = 1 << 20
	maxGrowth = 256 << 20
)

// disk is the part of [os.File] that can fail while a file is in use.
type disk interface {
	io.WriterAt
	Truncate(size int64) error
	Sync() error
	Stat() (fs.FileInfo, error)
}

// pageFile stores pages by id. It reads through a read-only mapping and writes
// with system calls, since a full disk fails a call but faults a mapped write.
//
// The Cache never runs two of read, write, spill and free on one page at once.
// Locks are taken in the order of their fields.
type pageFile struct {
	path      string
	scratch   bool
	layout    layout
	slotLimit int
	handle    *os.File
	disk      disk

	syncMu  sync.Mutex
	header  fileHeader // as last written
	syncErr error      // permanent: the system may have discarded what it failed to sync

	// mapMu is held shared for any I/O, and exclusively to resize or close.
	mapMu   sync.RWMutex
	mapping mmap.MMap
	size    int64
	closed  bool

	mu              sync.Mutex // never held during I/O
	table           slotTable
	closedTable     *closedTable // takes the table's place after Close
	lastID, idLimit PageID
	staleGroups     map[int]struct{} // directory blocks to write at the next sync
	unsynced        bool
	growAfter       time.Time // a scratch file that failed to grow rests until then
	stats           Stats     // the file's share of the fields

	truncated atomic.Bool // permanent, as a write could hide the loss by extending the file
}

func (p *pageFile) errorf(action string, err error) error {
	return fmt.Errorf("pagecache: %s %s: %w", action, p.path, err)
}

func (p *pageFile) addStats(s *Stats) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s.Drops += p.stats.Drops
	s.Loads, s.Flushes = p.stats.Loads, p.stats.Flushes
	s.WriteErrors, s.Corruptions = p.stats.WriteErrors, p.stats.Corruptions
	s.FilePages, s.FileBytes = len(p.table.byID), p.layout.fileSize(len(p.table.slots))
	if t := p.closedTable; t != nil {
		s.FilePages, s.FileBytes = t.pages, t.bytes
	}
}

func (p *pageFile) countWriteError() {
	p.mu.Lock()
	p.stats.WriteErrors++
	p.mu.Unlock()
}

func (p *pageFile) holds(id PageID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, ok := p.table.locate(id)
	return ok
}

func (p *pageFile) isIncompressible(id PageID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	n, ok := p.table.locate(id)
	return ok && p.table.slots[n].incompressible
}

func (p *pageFile) markIncompressible(id PageID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n, ok := p.table.locate(id); ok {
		p.table.slots[n].incompressible = true
	}
}

func (p *pageFile) storedIDs() []PageID {
	p.mu.Lock()
	if t := p.closedTable; t != nil {
		p.mu.Unlock()
		return t.storedIDs()
	}
	ids := make([]PageID, 0, len(p.table.byID))
	for _, s := range p.table.slots {
		if s.written {
			ids = append(ids, s.id)
		}
	}
	p.mu.Unlock()
	slices.Sort(ids)
	return ids
}

// read copies a page out of the file and verifies the copy.
func (p *pageFile) read(id PageID, page []byte) (key uint64, err error) {
	p.mapMu.RLock()
	defer p.mapMu.RUnlock()
	if p.closed {
		return 0, ErrClosed
	}
	p.mu.Lock()
	n, ok := p.table.locate(id)
	p.mu.Unlock()
	if !ok {
		return 0, ErrNotFound
	}

	fault := "it cannot be read from the file"
	if p.copyOut(page, p.layout.slotOffset(n)) {
		fault = pageFault(page, id)
	}
	if fault != "" {
		corrupt := &CorruptError{ID: id, Reason: fault}
		if errors.Is(p.checkUsable(), ErrTruncated) {
			corrupt.Reason, corrupt.Err = "the file was truncated", ErrTruncated
		}
		err = corrupt
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.table.slots[n]
	switch {
	case s.id != id: // a full scratch file gave the slot away meanwhile
		return 0, ErrNotFound
	case err != nil:
		p.stats.Corruptions++
		return 0, err
	case s.checksum != 0 && s.checksum != storedChecksum(page):
		p.stats.Corruptions++
		return 0, &CorruptError{ID: id, Reason: "the file holds an outdated copy"}
	}
	s.resident = true
	p.stats.Loads++
	return s.key, nil
}

// copyOut is the only code that touches the mapping. It survives the fault that
// a truncated file or a failing disk raises. It needs mapMu.
func (p *pageFile) copyOut(dst []byte, offset int64) (ok bool) {
	if offset+int64(len(dst)) > int64(len(p.mapping)) {
		// The last attempt to map the file failed.
		_, err := p.handle.ReadAt(dst, offset)
		return err == nil
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { ok = recover() == nil }()
	copy(dst, p.mapping[offset:])
	return true
}

// checkUsable needs mapMu.
func (p *pageFile) checkUsable() error {
	if p.closed {
		return ErrClosed
	}
	info, err := p.disk.Stat()
	if err != nil {
		return p.errorf("check", err)
	}
	if info.Size() < p.size {
		p.truncated.Store(true)
	}
	if p.truncated.Load() {
		return fmt.Errorf("%w: %s", ErrTruncated, p.path)
	}
	return nil
}

// writeSlot seals a page and writes it.
func (p *pageFile) writeSlot(n int, id PageID, page []byte) error {
	sealPage(page, id)
	p.mapMu.RLock()
	defer p.mapMu.RUnlock()
	if err := p.checkUsable(); err != nil {
		return err
	}
	if _, err := p.disk.WriteAt(page, p.layout.slotOffset(n)); err != nil {
		return fmt.Errorf("pagecache: write page %d: %w", id, err)
	}
	return nil
}

func (p *pageFile) free(id PageID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	n, ok := p.table.byID[id]
	if !ok {
		return
	}
	if p.table.slots[n].written && !p.scratch {
		p.markStale(n)
	}
	p.table.vacate(n)
}

// grow adds slots, unless another goroutine has made room meanwhile.
func (p *pageFile) grow() error {
	p.mapMu.Lock()
	defer p.mapMu.Unlock()
	p.mu.Lock()
	slots, vacant := len(p.table.slots), len(p.table.vacant)
	p.mu.Unlock()
	if vacant > 0 {
		return nil
	}
	if slots >= p.slotLimit {
		return fmt.Errorf("%w: %s holds %d pages", ErrFileFull, p.path, slots)
	}
	step := min(max(p.size, minGrowth), maxGrowth)
	total := min(max(p.layout.slotsIn(p.size+step), slots+1), p.slotLimit)
	if err := p.resize(p.layout.fileSize(total)); err != nil {
		p.countWriteError()
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.table.extend(total)
	if !p.scratch {
		for n := slots; n < total; n += p.layout.slotsPerGroup() {
			p.markStale(n)
		}
		p.markStale(total - 1)
	}
	return nil
}

// resize needs mapMu exclusively.
func (p *pageFile) resize(size int64) error {
	if err := p.checkUsable(); err != nil {
		return err
	}
	// Windows does not resize a mapped file.
	if err := p.unmap(); err != nil {
		return err
	}
	err := p.disk.Truncate(size)
	if err == nil {
		p.size = size
	} else {
		err = p.errorf("grow", err)
	}
	return errors.Join(err, p.remap())
}

func (p *pageFile) remap() error {
	mapping, err := mmap.MapRegion(p.handle, int(p.size), mmap.RDONLY, 0, 0)
	if err != nil {
		return p.errorf("map", err)
	}
	p.mapping = mapping
	return nil
}

func (p *pageFile) unmap() error {
	if p.mapping == nil {
		return nil
	}
	if err := p.mapping.Unmap(); err != nil {
		return p.errorf("unmap", err)
	}
	return nil
}

func (p *pageFile) close() error {
	p.mapMu.Lock()
	defer p.mapMu.Unlock()
	p.closed = true
	err := p.unmap()
	if p.scratch && isAt(p.handle, p.path) {
		return errors.Join(err, closeAndRemove(p.handle, p.path))
	}
	return errors.Join(err, p.handle.Close())
}
