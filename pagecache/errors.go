package pagecache

import (
	"errors"
	"fmt"
)

// Errors to test for with [errors.Is].
var (
	// ErrNotFound means that the page was never allocated, was freed, or was
	// dropped by a memory-only or scratch cache.
	ErrNotFound = errors.New("pagecache: page not found")
	// ErrAllPinned means that no frame can be reused, as every page in memory is pinned.
	ErrAllPinned = errors.New("pagecache: every page is pinned")
	// ErrCorrupt means that stored bytes failed verification. For a page, the
	// error is a [*CorruptError].
	ErrCorrupt = errors.New("pagecache: corrupt data")
	// ErrTruncated means that something else made the file shorter.
	ErrTruncated = errors.New("pagecache: file was truncated")
	// ErrFileFull means that a durable file has reached [Options.MaxFileSize].
	ErrFileFull = errors.New("pagecache: file is at its size limit")
	// ErrLocked means that another Cache, in this process or another, has the file open.
	ErrLocked = errors.New("pagecache: file is in use")
	// ErrForeignFile means that the path holds something other than the kind of
	// page file asked for. It is left untouched.
	ErrForeignFile = errors.New("pagecache: foreign file")
	// ErrVersion means that the file has a format this release cannot read. It is left untouched.
	ErrVersion = errors.New("pagecache: unsupported file format")
	// ErrClosed means that the Cache was closed.
	ErrClosed = errors.New("pagecache: cache is closed")
	// ErrEditOpen means that Close could not write a page, as it was still being edited.
	ErrEditOpen = errors.New("pagecache: edit is still open")
	// ErrReleased means that a Guard was used after its release.
	ErrReleased = errors.New("pagecache: guard was released")
)

// CorruptError reports a damaged, torn, misplaced or unreadable page. It
// matches [ErrCorrupt]. Other pages stay usable, and [Cache.Free] clears this one.
type CorruptError struct {
	ID     PageID
	Reason string
	// Err is the underlying cause, such as [ErrTruncated], or nil.
	Err error
}

func (e *CorruptError) Error() string {
	return fmt.Sprintf("pagecache: page %d is corrupt: %s", e.ID, e.Reason)
}

// Is reports whether target is [ErrCorrupt].
func (e *CorruptError) Is(target error) bool { return target == ErrCorrupt }

// Unwrap returns the underlying cause, if there is one.
func (e *CorruptError) Unwrap() error { return e.Err }
