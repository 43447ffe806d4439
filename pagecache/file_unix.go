//go:build unix

package pagecache

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lockFile takes a lock that ends when the handle is closed or the process dies.
func lockFile(handle *os.File) error {
	err := unix.Flock(int(handle.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrLocked
	}
	return os.NewSyscallError("flock", err)
}

// closeAndRemove removes first, while the lock still keeps out a new owner.
func closeAndRemove(handle *os.File, path string) error {
	return errors.Join(os.Remove(path), handle.Close())
}

// syncDirectory makes a new file's name durable, on file systems that can.
func syncDirectory(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	if err = dir.Sync(); errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, dir.Close())
}
