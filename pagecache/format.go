package pagecache

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/zeebo/xxh3"
)

// The package comment has the format.
const (
	fileMagic      = "CSQLPAGE"
	formatVersion  = 1
	fileHeaderSize = 40
	entrySize      = 16
	maxSlots       = math.MaxInt32

	fileFlagScratch = 1
	// pageFlagValid tells a written page from a hole. No other flag is defined.
	pageFlagValid = 1
)

var le = binary.LittleEndian

type fileHeader struct {
	scratch  bool
	pageSize int
	slots    int    // the file has held at least this many, so fewer means truncation
	idLimit  PageID // no id above this was ever given out
}

func (h fileHeader) encode() []byte {
	var flags uint32
	if h.scratch {
		flags = fileFlagScratch
	}
	b := append(make([]byte, 0, fileHeaderSize), fileMagic...)
	b = le.AppendUint32(b, formatVersion)
	b = le.AppendUint32(b, flags)
	b = le.AppendUint32(b, uint32(h.pageSize))
	b = le.AppendUint32(b, uint32(h.slots))
	b = le.AppendUint64(b, uint64(h.idLimit))
	return le.AppendUint64(b, xxh3.Hash(b))
}

func decodeFileHeader(b []byte) (fileHeader, error) {
	switch {
	case !bytes.HasPrefix(b, []byte(fileMagic)):
		return fileHeader{}, fmt.Errorf("%w: it is not a page file", ErrForeignFile)
	case len(b) < fileHeaderSize:
		return fileHeader{}, fmt.Errorf("%w inside its header", ErrTruncated)
	case le.Uint32(b[8:]) != formatVersion: // before the checksum, which another version may move
		return fileHeader{}, fmt.Errorf("%w: it has version %d, and this release reads version %d", ErrVersion, le.Uint32(b[8:]), formatVersion)
	case le.Uint64(b[32:]) != xxh3.Hash(b[:32]):
		return fileHeader{}, fmt.Errorf("%w: the file header fails its checksum", ErrCorrupt)
	}
	flags, pageSize, slots := le.Uint32(b[12:]), le.Uint32(b[16:]), le.Uint32(b[20:])
	h := fileHeader{
		scratch:  flags&fileFlagScratch != 0,
		pageSize: int(pageSize),
		slots:    int(slots),
		idLimit:  PageID(le.Uint64(b[24:])),
	}
	switch {
	case flags&^fileFlagScratch != 0:
		return fileHeader{}, fmt.Errorf("%w: it has unknown flags %#x", ErrVersion, flags)
	case !validPageSize(h.pageSize) || slots > maxSlots || h.idLimit > math.MaxInt64:
		return fileHeader{}, fmt.Errorf("%w: the file header holds impossible sizes", ErrCorrupt)
	}
	return h, nil
}

// layout gives the places of things in a file. Its value is the page size.
type layout int64

func (l layout) slotsPerGroup() int { return int(l / entrySize) }

func (l layout) directoryOffset(group int) int64 {
	return (1 + int64(group)*int64(l.slotsPerGroup()+1)) * int64(l)
}

func (l layout) slotOffset(slot int) int64 {
	return l.directoryOffset(slot/l.slotsPerGroup()) + int64(1+slot%l.slotsPerGroup())*int64(l)
}

func (l layout) entryOffset(slot int) int64 {
	return l.directoryOffset(slot/l.slotsPerGroup()) + int64(slot%l.slotsPerGroup())*entrySize
}

func (l layout) fileSize(slots int) int64 {
	if slots == 0 {
		return fileHeaderSize
	}
	return l.slotOffset(slots-1) + int64(l)
}

// slotsIn returns how many slots fit in a file of the given size.
func (l layout) slotsIn(size int64) int {
	blocks := max(min(size, math.MaxInt)/int64(l)-1, 0)
	perGroup := int64(l.slotsPerGroup() + 1)
	directories := (blocks + perGroup - 1) / perGroup
	return int(min(blocks-directories, maxSlots))
}

// encodeEntry records that a slot holds a page, or nothing if id is 0.
func encodeEntry(entry []byte, slot int, id PageID) {
	le.PutUint64(entry, uint64(id))
	le.PutUint64(entry[8:], xxh3.HashSeed(entry[:8], uint64(slot)))
}

func decodeEntry(entry []byte, slot int) (id PageID, intact bool) {
	return PageID(le.Uint64(entry)), le.Uint64(entry[8:]) == xxh3.HashSeed(entry[:8], uint64(slot))
}

// sealPage fills in a page's header.
func sealPage(page []byte, id PageID) {
	le.PutUint64(page, uint64(id))
	le.PutUint32(page[8:], uint32(xxh3.Hash(page[HeaderSize:])))
	le.PutUint16(page[12:], pageFlagValid)
	le.PutUint16(page[14:], 0)
}

func storedID(page []byte) PageID { return PageID(le.Uint64(page)) }

func storedChecksum(page []byte) uint32 { return le.Uint32(page[8:]) }

// pageFault says what is wrong with a page, or returns "".
func pageFault(page []byte, id PageID) string {
	switch {
	case le.Uint16(page[12:]) != pageFlagValid || le.Uint16(page[14:]) != 0:
		return "its header is damaged or missing"
	case storedID(page) != id:
		return fmt.Sprintf("its place holds page %d", storedID(page))
	case storedChecksum(page) != uint32(xxh3.Hash(page[HeaderSize:])):
		return "it fails its checksum"
	}
	return ""
}
