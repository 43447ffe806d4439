package watch

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// lease is the listener's word that it has reported every commit up to [Timing.Lease] before until.
type lease struct {
	until  time.Time
	server string
}

// holds reads both clocks, because the monotonic one stands still while the machine sleeps.
func (l *lease) holds(now time.Time) bool {
	return l != nil && now.Before(l.until) && now.UnixNano() < l.until.UnixNano()
}

// ServerIdentity tells one database of one running server from any other, whatever the settings.
const ServerIdentity = `pg_catalog.concat(pg_catalog.date_part('epoch', pg_catalog.pg_postmaster_start_time())::pg_catalog.numeric,
	' ', pg_catalog.pg_is_in_recovery(), ' ', pg_catalog.current_setting('port'),
	' ', (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database()))`

// A pooler can move a connection to another server, so its identity is read again.
const (
	recheckSame  = time.Minute
	recheckOther = time.Second
)

// connWatcher is the watcher, as one of the pool's connections sees it.
type connWatcher struct {
	watcher *Watcher
	conn    result.Conn

	// server is the connection's identity, as of checked. After a failover, or with
	// several hosts in the DSN, it may not be the listener's.
	server  string
	checked time.Time
}

func (c *connWatcher) Live(ctx context.Context) bool {
	now, current := time.Now(), c.watcher.lease.Load()
	if !current.holds(now) {
		return false
	}
	if age := now.Sub(c.checked); age > recheckSame || (age > recheckOther && c.server != current.server) {
		c.server, _ = schema.Value(ctx, c.conn, "SELECT "+ServerIdentity) // empty matches no server
		if c.server != "" {
			c.checked = now
		}
	}
	return c.server == current.server
}

func (c *connWatcher) Covers(ctx context.Context, tables []result.Table) (bool, error) {
	for _, t := range tables {
		if !utf8.ValidString(t.Database) || !utf8.ValidString(t.Schema) || !utf8.ValidString(t.Name) {
			return false, nil // the listener would spell it otherwise
		}
	}
	covered, err := schema.Value(ctx, c.conn, CoveredSQL(tables))
	return covered == strconv.Itoa(len(tables)), err
}

// CoveredSQL counts the tables that announce their writes. It leaves out those of a
// subscription, whose changes fire no statement-level trigger.
func CoveredSQL(tables []result.Table) string {
	names := make([]string, len(tables))
	for i, t := range tables {
		names[i] = fmt.Sprintf("(%s, %s, %s)", utf8Name(t.Database), utf8Name(t.Schema), utf8Name(t.Name))
	}
	return `SELECT pg_catalog.count(*)::pg_catalog.text
		FROM (VALUES ` + strings.Join(names, ", ") + `) wanted (datname, nspname, relname)
		JOIN pg_catalog.pg_namespace n ON n.nspname = wanted.nspname
		JOIN pg_catalog.pg_class c ON c.relname = wanted.relname AND c.relnamespace = n.oid
		WHERE wanted.datname = pg_catalog.current_database() AND ` + announces + `
		AND NOT EXISTS (SELECT FROM pg_catalog.pg_subscription_rel WHERE srrelid = c.oid)`
}

func utf8Name(name string) string {
	return fmt.Sprintf("pg_catalog.convert_from(pg_catalog.decode('%x', 'hex'), 'UTF8')::pg_catalog.name", name)
}
