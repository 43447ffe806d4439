package pagecache

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
)

const (
	fileMode = 0o600
	// lockAttempts bounds the race with an owner that is removing its scratch file.
	lockAttempts = 3
)

func openPageFile(opts Options) (*pageFile, error) {
	p := &pageFile{
		scratch:     opts.Scratch,
		layout:      layout(opts.PageSize),
		table:       slotTable{byID: make(map[PageID]int)},
		staleGroups: make(map[int]struct{}),
	}
	if p.slotLimit = p.layout.slotsIn(opts.MaxFileSize); p.slotLimit == 0 {
		return nil, fmt.Errorf("pagecache: MaxFileSize is %d; want at least %d, to hold one page", opts.MaxFileSize, p.layout.fileSize(1))
	}
	if err := p.open(opts.Path); err != nil {
		return nil, fmt.Errorf("open page file %s: %w", opts.Path, err)
	}
	return p, nil
}

func (p *pageFile) open(path string) (err error) {
	// Close must find the file even if the working directory has changed.
	if p.path, err = filepath.Abs(path); err != nil {
		return err
	}
	if p.handle, err = openLocked(p.path); err != nil {
		return err
	}
	p.disk = p.handle
	if err := p.adopt(); err != nil {
		return errors.Join(err, p.unmap(), p.handle.Close())
	}
	return nil
}

func openLocked(path string) (*os.File, error) {
	// Merely opening a device or a pipe can have effects.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%w: it is not a regular file", ErrForeignFile)
	}
	for range lockAttempts {
		handle, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, fileMode)
		if err != nil {
			return nil, err
		}
		if err = lockFile(handle); err == nil && isAt(handle, path) {
			return handle, nil
		}
		if err = errors.Join(err, handle.Close()); err != nil {
			return nil, err
		}
	}
	return nil, ErrLocked
}

// isAt reports whether path still names the open file.
func isAt(handle *os.File, path string) bool {
	opened, err := handle.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(path)
	return err == nil && os.SameFile(opened, named)
}

// adopt works out what the locked file is. It writes only to an empty file or a scratch file.
func (p *pageFile) adopt() error {
	info, err := p.handle.Stat()
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return p.initialize()
	}
	start := make([]byte, fileHeaderSize)
	n, err := p.handle.ReadAt(start, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if p.header, err = decodeFileHeader(start[:n]); err != nil {
		return err
	}
	switch h := p.header; {
	case h.scratch && p.scratch:
		return p.initialize()
	case h.scratch:
		return fmt.Errorf("%w: it is a scratch file, and Scratch is not set", ErrForeignFile)
	case p.scratch:
		return fmt.Errorf("%w: it is a durable page file, which Scratch would erase", ErrForeignFile)
	case h.pageSize != int(p.layout):
		return fmt.Errorf("%w: its pages have %d bytes, and PageSize is %d", ErrForeignFile, h.pageSize, p.layout)
	case info.Size() < p.layout.fileSize(h.slots):
		return fmt.Errorf("%w from %d bytes to %d", ErrTruncated, p.layout.fileSize(h.slots), info.Size())
	}
	slots := p.layout.slotsIn(info.Size())
	p.size = p.layout.fileSize(slots)
	p.lastID, p.idLimit = p.header.idLimit, p.header.idLimit
	if err := p.remap(); err != nil {
		return err
	}
	return p.readDirectories(slots)
}

// initialize leaves the file empty or with a whole header, whenever it is
// interrupted. The next Open accepts both.
func (p *pageFile) initialize() error {
	if err := errors.Join(p.handle.Chmod(fileMode), p.disk.Truncate(0)); err != nil {
		return err
	}
	if err := p.writeHeader(fileHeader{scratch: p.scratch, pageSize: int(p.layout)}); err != nil {
		return errors.Join(err, p.disk.Truncate(0))
	}
	p.size = fileHeaderSize
	// Even a scratch file syncs this once: after a power cut, data with no
	// header would be taken for a foreign file.
	if err := p.syncDisk(); err != nil || p.scratch {
		return err
	}
	return syncDirectory(filepath.Dir(p.path))
}

// readDirectories rebuilds the slot table. Where an entry is damaged or was
// never written, the page's own header says what the slot holds.
func (p *pageFile) readDirectories(slots int) error {
	t := &p.table
	t.slots = make([]slot, slots)
	record := func(n int, id PageID) {
		if _, taken := t.byID[id]; id != 0 && id <= p.idLimit && !taken {
			t.slots[n], t.byID[id] = slot{id: id, written: true}, n
		}
	}
	var damaged []int
	buf := make([]byte, max(entrySize, HeaderSize))
	for n := range slots {
		if !p.copyOut(buf, p.layout.entryOffset(n)) {
			return fmt.Errorf("%w: the directory cannot be read", ErrCorrupt)
		}
		if id, intact := decodeEntry(buf, n); intact {
			record(n, id)
		} else {
			damaged = append(damaged, n)
		}
	}
	for _, n := range damaged {
		if p.copyOut(buf, p.layout.slotOffset(n)) {
			record(n, storedID(buf))
		}
		p.markStale(n)
	}
	for n, s := range slices.Backward(t.slots) {
		if s.id == 0 {
			t.vacant = append(t.vacant, n)
		}
	}
	return nil
}
