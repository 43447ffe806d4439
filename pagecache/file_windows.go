package pagecache

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/windows"
)

// lockFile takes a lock that ends when the handle is closed or the process
// dies. Windows locks bar reading too, so it covers a byte far past the data.
func lockFile(handle *os.File) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(handle.Fd()), flags, 0, 1, 0, &windows.Overlapped{OffsetHigh: math.MaxInt32})
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return os.NewSyscallError("LockFileEx", err)
}

// closeAndRemove closes first, as an open file cannot be removed. If a new
// owner has opened it in between, it is that owner's to remove.
func closeAndRemove(handle *os.File, path string) error {
	if err := handle.Close(); err != nil {
		return err
	}
	if err := os.Remove(path); !errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return err
	}
	return nil
}

// syncDirectory has nothing to do: syncing a file on Windows covers its name.
func syncDirectory(string) error { return nil }
