package testserver

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"
)

const (
	loopback = "127.0.0.1"
	// patience bounds each start, stop and administrative statement.
	patience = 2 * time.Minute
)

// supervisor runs a server until the shell's input gives a line or ends. It ends
// when this process dies, even by SIGKILL, and then the shell also removes the
// server's directory. Only the shell holds its output, which so ends with it.
const supervisor = `
signal=$1 dir=$2
shift 2
exec 3<&0
"$@" </dev/null >>"$dir/log" 2>&1 3<&- &
server=$!
{ read -r line <&3 || : >"$dir/orphaned"; kill -s "$signal" "$server"; } >/dev/null &
watcher=$!
wait "$server"
kill "$watcher"
if [ -e "$dir/orphaned" ]; then rm -rf "$dir"; fi
`

var errExited = errors.New("exited")

// process is a server's directory and port, and the server while it runs.
type process struct {
	name       string
	stopSignal string
	readyLine  string // what the server logs once it listens
	dir        string
	attr       *syscall.SysProcAttr
	port       int

	shell  *exec.Cmd // nil while stopped
	input  io.WriteCloser
	output *os.File
}

// makeDir creates the server's directory. With dropRoot, a server started by
// root runs as nobody.
func (p *process) makeDir(dropRoot bool) (err error) {
	if p.dir, err = os.MkdirTemp("", "testserver-"+p.name+"-"); err != nil {
		return err
	}
	if p.attr, err = processAttr(p.dir, dropRoot); err != nil {
		return errors.Join(err, p.close())
	}
	return nil
}

func (p *process) path(name string) string { return filepath.Join(p.dir, name) }

func (p *process) addr() string { return net.JoinHostPort(loopback, strconv.Itoa(p.port)) }

func (p *process) command(binary string, args ...string) *exec.Cmd {
	cmd := exec.Command(binary, args...)
	cmd.Dir = p.dir
	cmd.SysProcAttr = p.attr
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "LC_ALL=C", "TZ=UTC"}
	return cmd
}

// run runs a set-up program to its end.
func (p *process) run(binary string, args ...string) error {
	out, err := p.command(binary, args...).CombinedOutput()
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("testserver: %w (a server started by root runs as nobody, who must be able to reach its files)", err)
	} else if err != nil {
		return fmt.Errorf("testserver: %s: %w\n%s", binary, err, out)
	}
	return nil
}

// startOnFreePort starts the command line that configure gives for p.port.
// Another process may take a port before the server binds it, so it tries a few.
func (p *process) startOnFreePort(configure func() ([]string, error)) (err error) {
	for range 3 {
		if p.port, err = freePort(); err != nil {
			return err
		}
		var argv []string
		if argv, err = configure(); err != nil {
			return err
		}
		if err = p.start(argv); !errors.Is(err, errExited) {
			return err
		}
	}
	return err
}

func freePort() (int, error) {
	listener, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return 0, err
	}
	port := listener.Addr().(*net.TCPAddr).Port
	return port, listener.Close()
}

// start runs the server and waits until it listens.
func (p *process) start(argv []string) error {
	if err := os.RemoveAll(p.path("log")); err != nil {
		return err
	}
	output, shellOutput, err := os.Pipe()
	if err != nil {
		return err
	}
	shell := p.command("/bin/sh", append([]string{"-c", supervisor, "testserver", p.stopSignal, p.dir}, argv...)...)
	shell.Stdout = shellOutput
	input, err := shell.StdinPipe()
	if err == nil {
		err = shell.Start()
	}
	if err = errors.Join(err, shellOutput.Close()); err != nil {
		return errors.Join(err, output.Close())
	}
	p.shell, p.input, p.output = shell, input, output

	if err := p.awaitReady(); err != nil {
		return errors.Join(fmt.Errorf("testserver: %s %w; its log:\n%s", p.name, err, p.log()), p.stop())
	}
	return nil
}

// awaitReady watches the log, since an answer on the port could be another server's.
func (p *process) awaitReady() error {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if bytes.Contains(p.log(), []byte(p.readyLine)) {
			return nil
		}
		if p.exitsWithin(5 * time.Millisecond) {
			return errExited
		}
	}
	return fmt.Errorf("was not ready after %v", patience)
}

func (p *process) exitsWithin(d time.Duration) bool {
	_ = p.output.SetReadDeadline(time.Now().Add(d)) // pipes take deadlines wherever the supervisor runs
	_, err := p.output.Read(make([]byte, 1))
	return errors.Is(err, io.EOF)
}

func (p *process) log() []byte {
	log, _ := os.ReadFile(p.path("log")) // absent until the server starts
	return log
}

// stop ends the server and keeps its directory.
func (p *process) stop() error {
	if p.shell == nil {
		return nil
	}
	_, _ = io.WriteString(p.input, "\n") // fails if the server has already exited
	if !p.exitsWithin(patience) {
		return fmt.Errorf("testserver: %s did not stop", p.name)
	}
	_ = p.shell.Wait() // the status of a signalled server says nothing
	p.shell = nil
	return p.output.Close()
}

// close ends the server and removes its directory.
func (p *process) close() error {
	return errors.Join(p.stop(), os.RemoveAll(p.dir))
}
