//go:build !unix

package testserver

import (
	"errors"
	"syscall"
)

func processAttr(string, bool) (*syscall.SysProcAttr, error) {
	return nil, errors.New("testserver: servers start only on Unix")
}
