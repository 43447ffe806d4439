//go:build unix

package testserver

import (
	"fmt"
	"os"
	"syscall"
)

// nobody is the conventional ID of the unprivileged user and group.
const nobody = 65534

// processAttr gives a server a process group of its own, so that Ctrl-C spares
// the supervisor that cleans up, and hands dir to the user it will run as.
func processAttr(dir string, dropRoot bool) (*syscall.SysProcAttr, error) {
	attr := &syscall.SysProcAttr{Setpgid: true}
	if dropRoot && os.Geteuid() == 0 {
		if err := os.Chown(dir, nobody, nobody); err != nil {
			return nil, fmt.Errorf("testserver: this server does not run as root: %w", err)
		}
		attr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return attr, nil
}
