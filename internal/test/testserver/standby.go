package testserver

import (
	"errors"
	"fmt"
	"testing"
)

// NewReplicatedPostgres starts a primary and its hot standby, for one test. The
// settings are the standby's.
func NewReplicatedPostgres(tb testing.TB, settings ...string) (primary, standby *Postgres) {
	tb.Helper()
	replication := []string{"wal_level=replica", "max_wal_senders=2", "synchronous_commit=on"}
	primary, err := StartPostgres(replication...)
	Require(tb, err)
	cleanUp(tb, primary.Close)

	standby = &Postgres{process: process{name: "standby", stopSignal: "QUIT", readyLine: "ready to accept read"}}
	p := &standby.process
	Require(tb, p.makeDir(true))
	cleanUp(tb, standby.Close)
	// The primary is idle, so a plain copy is a whole one.
	Require(tb, errors.Join(primary.exec("CHECKPOINT"), p.run("cp", "-pR", primary.process.path("data"), "data"),
		p.run("mv", "data/postmaster.pid", "data/standby.signal")))
	source := fmt.Sprintf("primary_conninfo=host=%s port=%d user=postgres", loopback, primary.process.port)
	Require(tb, standby.start(primary.binary, append(append(replication, source), settings...)))
	return primary, standby
}
