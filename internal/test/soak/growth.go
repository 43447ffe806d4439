package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// How far each amount may rise above its first measurement, while caches fill and connections come and go.
const (
	heapSlackKB    = 2048
	goroutineSlack = 12
	redisSlackKB   = 1024
)

// gauge is an amount that must not grow.
type gauge struct {
	name        string
	first, last int64
}

type gauges []*gauge

func (gs *gauges) note(name string, value, slack int64) error {
	for _, g := range *gs {
		if g.name != name {
			continue
		}
		if g.last = value; value > g.first+slack {
			return fmt.Errorf("%s grew from %d to %d", name, g.first, value)
		}
		return nil
	}
	*gs = append(*gs, &gauge{name, value, value})
	return nil
}

func (gs gauges) String() string {
	var parts []string
	for _, g := range gs {
		parts = append(parts, fmt.Sprintf("%s %d to %d", g.name, g.first, g.last))
	}
	return strings.Join(parts, ", ")
}

func (f *fleet) measure(ctx context.Context) error {
	var most Usage
	for _, replica := range f.replicas {
		var usage Usage
		if err := replica.Call("Usage", true, &usage); err != nil {
			return err
		}
		most = Usage{max(most.Heap, usage.Heap), max(most.Goroutines, usage.Goroutines)}
	}
	err := errors.Join(f.gauges.note("heap (KB)", most.Heap>>10, heapSlackKB), f.gauges.note("goroutines", most.Goroutines, goroutineSlack))
	if err != nil || !f.redis {
		return err
	}
	client := redis.NewClient(&redis.Options{Addr: f.redisServer.Addr(), Protocol: 2})
	defer func() { _ = client.Close() }()
	info := client.InfoMap(ctx, "memory")
	used, err := strconv.ParseInt(info.Item("Memory", "used_memory"), 10, 64)
	if err := errors.Join(info.Err(), err); err != nil {
		return err
	}
	return f.gauges.note("Redis's memory (KB)", used>>10, redisSlackKB)
}

// awaitSlots waits until each process has one slot, and none retains the WAL that had been written at the call.
func (f *fleet) awaitSlots(ctx context.Context) error {
	var written string
	return await(ctx, func() error {
		if written == "" {
			if err := f.outside.QueryRow("SELECT pg_current_wal_lsn()::text").Scan(&written); err != nil {
				return err
			}
		}
		// A slot can advance only to a record of running transactions. A checkpoint
		// writes one, which the server otherwise does every 15 s.
		if _, err := f.outside.Exec("CHECKPOINT"); err != nil {
			return err
		}
		var slots, advanced, retained int64
		err := f.outside.QueryRow(`SELECT count(*), count(*) FILTER (WHERE restart_lsn >= $1::text::pg_lsn),
			coalesce(max(pg_current_wal_lsn() - restart_lsn), 0)::bigint FROM pg_replication_slots`, written).Scan(&slots, &advanced, &retained)
		f.mostWAL = max(f.mostWAL, retained)
		if err == nil && (slots != fleetSize || advanced != slots) {
			return fmt.Errorf("%d processes have %d slots, of which %d let go of WAL; %d bytes are retained", fleetSize, slots, advanced, retained)
		}
		return err
	})
}
