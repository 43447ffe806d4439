// Replicas runs two replicas of a small service on one PostgreSQL database and one
// Redis server, each in a process of its own, and shows what they see of each
// other's reads and writes, and of a write that goes past both.
//
//	go run ./examples/replicas -postgres postgres://localhost/scratch -redis redis://localhost
//
// With -stream, the replicas read PostgreSQL's replication stream and need no trigger.
// The server must then have wal_level=logical, and the role must have REPLICATION.
//
// It makes a table named replicas_example, with a trigger or a publication, and removes them again.
package main

import (
	"bufio"
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/driver/cachingpg"
)

// The replicas get their settings from the environment, where ps does not show them.
const (
	roleVariable     = "REPLICAS_EXAMPLE_ROLE"
	postgresVariable = "DATABASE_URL"
	redisVariable    = "REDIS_URL"
)

func main() {
	postgres := flag.String("postgres", os.Getenv(postgresVariable), "the URL of a PostgreSQL database")
	redis := flag.String("redis", os.Getenv(redisVariable), "the URL of a Redis or Valkey server")
	stream := flag.Bool("stream", false, "learn of outside writes from the replication stream, not from a trigger")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	switch {
	case *postgres == "" || *redis == "":
		err = errors.New("give the servers' URLs with -postgres and -redis")
	case os.Getenv(roleVariable) == "replica":
		err = serve(*postgres, *redis, *stream)
	default:
		err = run(ctx, os.Stdout, *postgres, *redis, *stream)
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "replicas:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, postgres, redis string, stream bool) (err error) {
	// This pool has no cache. It stands for a migration tool, and for psql.
	admin, err := sql.Open("pgx", postgres)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, admin.Close()) }()
	if _, err := admin.ExecContext(ctx, `CREATE TABLE replicas_example (name text PRIMARY KEY, price integer);
		INSERT INTO replicas_example VALUES ('tea', 100)`); err != nil {
		return err
	}
	undo := cachingpg.UnwatchSQL("replicas_example")
	if stream {
		undo = "DROP PUBLICATION IF EXISTS replicas_example;"
	}
	defer func() {
		_, dropErr := admin.Exec(undo + "DROP TABLE replicas_example")
		err = errors.Join(err, dropErr)
	}()
	if err := announceWrites(ctx, admin, stream); err != nil {
		return err
	}

	a, err := startReplica("A", postgres, redis, stream)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.stop()) }()
	b, err := startReplica("B", postgres, redis, stream)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.stop()) }()

	// A replica takes nothing from Redis that was read just after it began to
	// listen, in case their clocks differ.
	time.Sleep(time.Second)
	read := func(r *replica) func() error {
		return func() error { return r.call(ctx, out, http.MethodGet, "") }
	}
	fromPsql := func() error {
		if _, err := admin.ExecContext(ctx, "UPDATE replicas_example SET price = 150"); err != nil {
			return err
		}
		_, err := fmt.Fprintln(out, "psql: tea now costs 150")
		return err
	}
	for _, step := range []func() error{
		read(a), read(b), read(b),
		func() error { return a.call(ctx, out, http.MethodPut, "120") }, read(b),
		fromPsql, read(b), read(a),
	} {
		if err := step(); err != nil {
			return err
		}
		time.Sleep(100 * time.Millisecond) // results and notifications travel in the background
	}
	return nil
}

// announceWrites is what a migration would do once.
func announceWrites(ctx context.Context, admin *sql.DB, stream bool) error {
	if stream {
		_, err := admin.ExecContext(ctx, cachingpg.PublishSQL("replicas_example", "replicas_example"))
		return err
	}
	if _, err := admin.ExecContext(ctx, cachingpg.WatchSQL("replicas_example")); err != nil {
		return err
	}
	return nil
}

// replica is a running copy of this program.
type replica struct {
	name, addr string
	cmd        *exec.Cmd
	input      io.Closer
}

func startReplica(name, postgres, redis string, stream bool) (*replica, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	r := &replica{name: name, cmd: exec.Command(program, fmt.Sprint("-stream=", stream))}
	r.cmd.Env = append(os.Environ(), roleVariable+"=replica", postgresVariable+"="+postgres, redisVariable+"="+redis)
	r.cmd.Stderr = os.Stderr
	if r.input, err = r.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := r.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := r.cmd.Start(); err != nil {
		return nil, err
	}
	line, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		return nil, fmt.Errorf("replica %s did not start: %w", name, errors.Join(err, r.stop()))
	}
	r.addr = strings.TrimSpace(line)
	return r, nil
}

func (r *replica) stop() error { return errors.Join(r.input.Close(), r.cmd.Wait()) }

func (r *replica) call(ctx context.Context, out io.Writer, method, price string) error {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+r.addr+"/prices/tea", strings.NewReader(price))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("replica %s: %s", r.name, body)
	}
	_, err = fmt.Fprintf(out, "%s: %s", r.name, body)
	return err
}
