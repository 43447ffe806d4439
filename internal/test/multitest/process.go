// Package multitest runs pools in processes of their own, to test and measure
// what they see of each other's writes. Each process is the test binary again.
package multitest

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	_ "github.com/cachingsql/cachingsql/cache/rediscache" // for cache_redis
	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingmysql"  // for Start
	_ "github.com/cachingsql/cachingsql/driver/cachingpg"     // for Start
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite" // for Start
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const driverVariable, dsnVariable = "MULTITEST_DRIVER", "MULTITEST_DSN"

// Main is the TestMain of a package that calls [Start].
func Main(m *testing.M) {
	name := os.Getenv(driverVariable)
	if name == "" {
		testserver.Main(m)
	}
	slog.SetLogLoggerLevel(slog.LevelError) // the tests cause outages, but no stale result
	if err := serve(name, os.Getenv(dsnVariable)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

type request struct {
	Query string
	// Exec holds one statement, or those of a transaction. Any Query ends that.
	Exec []string
}

// Reply is what a process made of a request.
type Reply struct {
	Rows string // as dbtest.Format writes them
	Err  string
	// Hit is set if the database was not asked, and Remote if Redis had the rows.
	Hit, Remote bool
}

func serve(name, dsn string) error {
	db, err := sql.Open(name, dsn)
	if err != nil {
		return err
	}
	pool, err := driver.PoolOf(db)
	for in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout); err == nil; {
		var r request
		if err = in.Decode(&r); err == nil {
			err = out.Encode(answer(db, pool, r))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return errors.Join(err, db.Close())
}

func answer(db *sql.DB, pool *driver.Pool, r request) (reply Reply) {
	before := pool.Stats()
	var err error
	switch {
	case len(r.Exec) == 0:
		reply.Rows, err = dbtest.Format(db.Query(r.Query))
	case len(r.Exec) == 1 && r.Query == "":
		_, err = db.Exec(r.Exec[0])
	default:
		reply.Rows, err = transact(db, r.Exec, r.Query)
	}
	if err != nil {
		reply.Err = err.Error()
	}
	after := pool.Stats()
	reply.Hit, reply.Remote = after.ResultHits > before.ResultHits, after.ResultRemoteHits > before.ResultRemoteHits
	return reply
}

func transact(db *sql.DB, statements []string, query string) (rows string, err error) {
	tx, err := db.Begin()
	if err != nil {
		return "", err
	}
	for i := 0; i < len(statements) && err == nil; i++ {
		_, err = tx.Exec(statements[i])
	}
	if query != "" && err == nil {
		rows, err = dbtest.Format(tx.Query(query))
	}
	if err != nil {
		return "", errors.Join(err, tx.Rollback())
	}
	return rows, tx.Commit()
}

// Process is a pool in another process. It takes one request at a time.
type Process struct {
	cmd    *exec.Cmd
	input  io.WriteCloser
	killed bool

	mu      sync.Mutex
	replies *json.Decoder
}

// Start starts a process, which ends with the test. It fails the test if it writes to stderr.
func Start(tb testing.TB, driverName, dsn string) *Process {
	tb.Helper()
	binary, err := os.Executable()
	dbtest.Check(tb, err)
	return StartBinary(tb, binary, driverName, dsn)
}

// StartBinary is Start for another build of this package's tests.
func StartBinary(tb testing.TB, binary, driverName, dsn string) *Process {
	tb.Helper()
	var err error
	p := &Process{cmd: exec.Command(binary)}
	var stderr strings.Builder
	p.cmd.Stderr = &stderr
	p.cmd.Env = append(os.Environ(), driverVariable+"="+driverName, dsnVariable+"="+dsn, "GORACE=atexit_sleep_ms=0")
	p.input, err = p.cmd.StdinPipe()
	dbtest.Check(tb, err)
	output, err := p.cmd.StdoutPipe()
	dbtest.Check(tb, err)
	p.replies = json.NewDecoder(output)
	dbtest.Check(tb, p.cmd.Start())
	tb.Cleanup(func() {
		_ = p.input.Close() // which ends the process
		if err := p.cmd.Wait(); (err != nil && !p.killed) || stderr.Len() > 0 {
			tb.Errorf("a process ended with %v, and wrote:\n%s", err, &stderr)
		}
	})
	return p
}

func (p *Process) ask(r request) (reply Reply) {
	p.mu.Lock()
	defer p.mu.Unlock()
	err := json.NewEncoder(p.input).Encode(r)
	if err == nil {
		err = p.replies.Decode(&reply)
	}
	if err != nil {
		reply.Err = "the process does not answer: " + err.Error()
	}
	return reply
}

// Query runs a query.
func (p *Process) Query(text string) Reply { return p.ask(request{Query: text}) }

// QueryAfter is Query in a transaction that starts with some statements.
func (p *Process) QueryAfter(text string, statements ...string) Reply {
	return p.ask(request{Query: text, Exec: statements})
}

// Exec runs one statement, or several in a transaction.
func (p *Process) Exec(statements ...string) error {
	if reply := p.ask(request{Exec: statements}); reply.Err != "" {
		return errors.New(reply.Err)
	}
	return nil
}

// Kill ends the process as a crash would, even in the middle of a request.
func (p *Process) Kill() error {
	p.killed = true
	return p.cmd.Process.Kill()
}

// Signal sends the process a signal.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }
