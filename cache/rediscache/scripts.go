package rediscache

import (
	_ "embed"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result"
)

// timing holds the times that the processes of a namespace agree on. Tests shorten them.
type timing struct {
	// lease is how long a write blocks its tables without word from its process.
	lease time.Duration
	// For linger after that, its tables change at each tick: a statement can outlive its client.
	linger, tick time.Duration
	heartbeat    time.Duration
}

var standardTiming = timing{lease: 5 * time.Second, linger: 5 * time.Minute, tick: time.Second, heartbeat: 200 * time.Millisecond}

const (
	// stateTTL removes the state of a namespace that nobody uses.
	stateTTL = 48 * time.Hour

	schemaTarget = "schema"
	allTarget    = "all"
	// recoveryID is the write that stands for those that an outage may have hidden.
	recoveryID = "recovery"
	// targetBits bounds the state. Tables that share a target only invalidate each other.
	targetBits = 20
)

var (
	//go:embed state.lua
	stateSource string
	//go:embed log.lua
	logSource string
	//go:embed follow.lua
	followSource string
	//go:embed update.lua
	updateSource string
)

// newScript makes a script that a full server runs, and that a replica refuses
// even when it has nothing to write.
func newScript(source string, t timing) *redis.Script {
	return redis.NewScript(fmt.Sprintf("#!lua flags=allow-oom,no-cluster\n"+
		"local LEASE, LINGER, TICK, STATE_TTL, RECOVERY = %d, %d, %d, %d, %q\n"+
		"local LOG, LOG_SLOTS, TAIL_BYTES = %q, %d, %d\n%s%s%s",
		t.lease.Milliseconds(), t.linger.Milliseconds(), t.tick.Milliseconds(), stateTTL.Milliseconds(), recoveryID,
		logName, logSlots, maxTailBytes, stateSource, logSource, source))
}

// targetsOf returns the tables' fields in the state, in the same order in every process.
func targetsOf(tables []result.Table) []string {
	targets := make([]string, len(tables))
	for i, t := range tables {
		targets[i] = strconv.FormatUint(xxh3.HashString(t.Database+"\x00"+t.Schema+"\x00"+t.Name)>>(64-targetBits), 16)
	}
	slices.Sort(targets)
	return slices.Compact(targets)
}
