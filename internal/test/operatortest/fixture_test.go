package operatortest

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	_ "github.com/cachingsql/cachingsql/cache/rediscache"
	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) {
	testserver.OverlapWaits()
	testserver.Main(m)
}

const (
	password  = "hunter2"
	readItems = "SELECT sum(n) FROM items"
)

// database has a table that is both published and watched.
type database struct {
	*testing.T
	dsn   string
	admin *sql.DB
}

// newDatabase starts a logical server of its own if it is given settings.
func newDatabase(t *testing.T, settings ...string) *database {
	var server *testserver.Postgres
	if len(settings) == 0 {
		server = testserver.SharedPostgres(t)
	} else {
		var err error
		server, err = testserver.StartLogicalPostgres(settings...)
		testserver.Require(t, err)
		t.Cleanup(func() { dbtest.Check(t, server.Close()) })
	}
	dsn, err := server.CreateDatabase()
	dbtest.Check(t, err)
	d := &database{t, dsn, dbtest.Open(t, "pgx", dsn)}
	d.exec("CREATE TABLE items (id int PRIMARY KEY, n int, seen int); INSERT INTO items VALUES (1, 0, 0), (2, 0, 0)",
		"CREATE TABLE others (n int)", cachingpg.WatchSQL("items"), cachingpg.PublishSQL("", "items"))
	return d
}

func (d *database) exec(texts ...string) {
	d.Helper()
	for _, text := range texts {
		dbtest.Exec(d, d.admin, text)
	}
}

var roles atomic.Int64

// newRole returns its name, and the DSN with which it logs in.
func (d *database) newRole(options string) (name, dsn string) {
	name = fmt.Sprint("operated", roles.Add(1))
	d.exec(fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s' %s; GRANT ALL ON items, others TO %[1]s", name, password, options))
	return name, d.dsn + "&user=" + name + "&password=" + password
}

// journal is a log that a test can read.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(j, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

// operated is a caching pool with its log.
type operated struct {
	*database
	db   *sql.DB
	pool *driver.Pool
	log  *journal
}

func (d *database) open(dsn string, config driver.Config) *operated {
	d.Helper()
	o := &operated{database: d, log: new(journal)}
	config.Logger = o.log.logger()
	parsed, err := pgx.ParseConfig(dsn)
	dbtest.Check(d, err)
	connector, err := cachingpg.NewConnector(*parsed, config)
	dbtest.Check(d, err)
	o.db, o.pool = sql.OpenDB(connector), connector.Pool()
	d.Cleanup(func() {
		if shown := o.log.String() + fmt.Sprint(o.pool.Health()); strings.Contains(shown, password) {
			d.Errorf("a password shows in %s", shown)
		}
		dbtest.Check(d, o.db.Close())
	})
	return o
}

func (o *operated) eventually(what string, holds func() bool) {
	o.Helper()
	for deadline := time.Now().Add(40 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			o.Fatalf("%s: not in time\nhealth: %+v\nbypasses: %v\nlog: %s", what, o.pool.Health(), o.pool.Stats().ResultReasons, o.log)
		}
	}
}

// hits reads, which must succeed, and reports whether that was a hit.
func (o *operated) hits(query string) bool {
	o.Helper()
	before := o.pool.Stats().ResultHits
	ctx, cancel := context.WithTimeout(o.Context(), 20*time.Second)
	defer cancel()
	_, err := dbtest.Format(o.db.QueryContext(ctx, query))
	dbtest.Check(o, err)
	return o.pool.Stats().ResultHits > before
}

func (o *operated) comesToHit(query string) {
	o.Helper()
	o.eventually("a hit", func() bool { return o.hits(query) })
}

// logs goes on reading until the log has all the parts.
func (o *operated) logs(query string, parts ...string) {
	o.Helper()
	for _, part := range parts {
		o.eventually("the log has "+part, func() bool {
			o.hits(query)
			return strings.Contains(o.log.String(), part)
		})
	}
}

func (o *operated) isRight() {
	o.Helper()
	dbtest.Equal(o, "the sum", dbtest.Text(o, o.db, readItems), dbtest.Text(o, o.admin, readItems))
}

// row returns one of SHOW CACHE STATS, or "".
func (o *operated) row(name string) string {
	_, rest, _ := strings.Cut(";"+dbtest.Text(o, o.db, "SHOW CACHE STATS"), ";"+name+"|")
	value, _, _ := strings.Cut(rest, ";")
	return value
}
