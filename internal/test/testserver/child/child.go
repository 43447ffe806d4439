// Package child runs this program again, and calls methods in that process. Pools of
// one process share invalidation directly, so only a second one tests what lies between them.
package child

import (
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"os"
	"os/exec"
	"os/signal"
)

const variable, service = "CACHINGSQL_TEST_CHILD", "child"

type pipes struct {
	io.Reader
	io.WriteCloser
}

// Serve returns at once, except in a process made by [Start]. There it serves the receiver's
// methods, which have net/rpc's form, and exits when the parent closes it or dies.
func Serve(receiver any) {
	if os.Getenv(variable) == "" {
		return
	}
	signal.Ignore(os.Interrupt) // the parent decides how a run ends
	server := rpc.NewServer()
	if err := server.RegisterName(service, receiver); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	server.ServeConn(pipes{os.Stdin, os.Stdout})
	os.Exit(0)
}

// Process is a running child. It takes concurrent calls.
type Process struct {
	cmd    *exec.Cmd
	client *rpc.Client
}

// Start starts a child. The program's main or TestMain must begin with [Serve].
func Start() (*Process, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(program)
	cmd.Env, cmd.Stderr = append(os.Environ(), variable+"=1", "GORACE=atexit_sleep_ms=0"), os.Stderr
	input, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return &Process{cmd, rpc.NewClient(pipes{output, input})}, nil
}

// Call runs a method in the child. The reply may be nil.
func (p *Process) Call(method string, argument, reply any) error {
	return p.client.Call(service+"."+method, argument, reply)
}

// Close waits for the child to end. A race that it detected is an error.
func (p *Process) Close() error { return errors.Join(p.client.Close(), p.cmd.Wait()) }
