package cachingpg_test

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const streamOptions = "&cache_results=all&cache_watch=stream"

// idleServers holds logical servers with the default settings, between two tests.
var idleServers = make(chan *testserver.Postgres, 16)

// logicalServer serves one test at a time, since another's roles and open transactions would empty the cache.
// One that is given settings is new, and the test may change it as it likes.
func logicalServer(t *testing.T, settings ...string) (server *testserver.Postgres) {
	t.Helper()
	idle := idleServers
	if len(settings) > 0 {
		idle = nil // never ready
	}
	select {
	case server = <-idle:
		admin := dbtest.Open(t, "pgx", server.DSN("postgres"))
		terminate(t, admin, "backend_type = ANY ($1) AND pid <> pg_backend_pid()", []string{"client backend", "walsender"}) // the last test's
		dbtest.Check(t, admin.Close())
	default:
		var err error
		server, err = testserver.StartLogicalPostgres(settings...)
		testserver.Require(t, err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			idle = nil
		}
		select {
		case idle <- server:
		default:
			dbtest.Check(t, server.Close())
		}
	})
	return server
}

func closeIdleServers() (err error) {
	for range len(idleServers) {
		err = errors.Join(err, (<-idleServers).Close())
	}
	return err
}

// streamedPool has a table of marks besides those that it is given.
type streamedPool struct {
	watchedPool
	dsn string
}

func openStreamed(t *testing.T, server *testserver.Postgres, schema string, tables ...string) streamedPool {
	t.Helper()
	dsn, err := server.CreateDatabase()
	dbtest.Check(t, err)
	outside := dbtest.Open(t, "pgx", dsn+"&default_query_exec_mode=describe_exec")
	outside.SetMaxOpenConns(3)
	dbtest.Exec(t, outside, schema+"; CREATE TABLE marks (n int PRIMARY KEY); INSERT INTO marks VALUES (0);"+
		cachingpg.PublishSQL("", append(tables, "marks")...))
	return streamedPool{watchedPool{t, dbtest.Open(t, "cachingpg", dsn+streamOptions), outside}, dsn}
}

// catchUp returns once the pool has taken in every earlier commit.
func (p streamedPool) catchUp() {
	p.Helper()
	p.notices("SELECT n FROM marks", "UPDATE marks SET n = n + 1")
}

// survivors returns the numbers of the queries whose results are still the same after a write, and checks all their answers.
func (p streamedPool) survivors(writer *sql.DB, write string, queries ...string) string {
	p.Helper()
	p.catchUp()
	for _, query := range queries {
		p.cached(query)
	}
	dbtest.Exec(p, writer, write)
	p.catchUp()
	var hits string
	for i, query := range queries {
		if updates := dbtest.Stats(p, p.db).ResultUpdates; p.hit(query) && dbtest.Stats(p, p.db).ResultUpdates == updates {
			hits += fmt.Sprint(i)
		}
		dbtest.Equal(p, query+" after "+write, p.answer(p.db, query), p.answer(p.outside, query))
	}
	return hits
}

func TestTheStreamNoticesEveryKindOfWrite(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems+"; CREATE VIEW shown AS SELECT * FROM items", "items")
	for _, statement := range []string{
		"INSERT INTO items VALUES (2, 'b')",
		"UPDATE shown SET v = 'c'",
		"UPDATE items SET id = 3 WHERE id = 2",
		"DELETE FROM items WHERE id = 3",
		"COPY items FROM PROGRAM 'echo 9,copied' (FORMAT csv)",
		"BEGIN; SET LOCAL synchronous_commit = off; UPDATE items SET v = 'unflushed'; COMMIT",
		"BEGIN; SAVEPOINT s; UPDATE items SET v = 'h'; ROLLBACK TO s; SAVEPOINT t; UPDATE items SET v = 'i'; COMMIT",
		"ALTER TABLE items ADD w int",
		"TRUNCATE items",
	} {
		p.noticesIfAllowed(readItems, statement)
	}
	p.notices("SELECT * FROM shown", "INSERT INTO items VALUES (3, 'j')")
	p.notices("SELECT v FROM items WHERE id = 40000", "INSERT INTO items SELECT generate_series(10, 40000), 'many'")
	p.notices("SELECT v FROM items WHERE id = 5000", "UPDATE items SET v = 'fewer' WHERE id <= 5000")
}

const tasks = `CREATE TYPE state AS ENUM ('new', 'done');
	CREATE TABLE tasks (id bigint PRIMARY KEY, owner int, title text, seen int, state state, body text,
		loud text GENERATED ALWAYS AS (upper(title)) STORED);
	ALTER TABLE tasks ALTER body SET STORAGE EXTERNAL; CREATE INDEX ON tasks (owner);
	INSERT INTO tasks SELECT n, n % 2, 't' || n, 0, 'new', repeat('x', 9000) FROM generate_series(1, 4) n`

var taskReads = []string{
	0: "SELECT title FROM tasks WHERE id = 1",
	1: "SELECT title FROM tasks WHERE id = 2",
	2: "SELECT count(*) FROM tasks WHERE owner = 1",
	3: "SELECT id, title FROM tasks WHERE owner = 0 ORDER BY id",
	4: "SELECT length(body) FROM tasks WHERE id = 1",
	5: "SELECT loud FROM tasks WHERE id = 1",
	6: "SELECT id FROM tasks WHERE state = 'done' ORDER BY id",
}

func TestTheStreamDropsOnlyWhatARowMayHaveChanged(t *testing.T) {
	t.Parallel()
	server := logicalServer(t)
	for identity, want := range map[string][]string{
		"DEFAULT": {"1346", "1346", "013456", "013456"},
		"FULL":    {"012346", "12346", "013456", "013456"},
	} {
		p := openStreamed(t, server, tasks+"; ALTER TABLE tasks REPLICA IDENTITY "+identity, "tasks")
		for i, write := range []string{
			"UPDATE tasks SET seen = 1 WHERE id = 1",
			"UPDATE tasks SET title = 'other' WHERE id = 1",
			"INSERT INTO tasks (id, owner, state) VALUES (9000000000000000001, 1, 'new')",
			"DELETE FROM tasks WHERE id = 3",
		} {
			dbtest.Equal(t, identity+": hits after "+write, p.survivors(p.outside, write, taskReads...), want[i])
		}
		dbtest.Check(t, p.db.Close())
	}
}

func TestThePoolsOwnWriteKeepsItsPrecision(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), tasks+`; CREATE FUNCTION hidden() RETURNS int LANGUAGE plpgsql AS
		$$BEGIN EXECUTE 'UPDATE tasks SET title = title || ''!'' WHERE id = 2'; RETURN 1; END$$`, "tasks")
	other := dbtest.Open(t, "cachingpg", p.dsn+streamOptions)
	const write = "UPDATE tasks SET seen = seen + 1 WHERE id = 1"
	for _, writer := range []*sql.DB{p.db, other} {
		// The stream's report of the write may overtake the reply on a busy machine, which only costs hits.
		p.eventually("a write that drops only the generated column", func() bool { return p.survivors(writer, write, taskReads...) == "012346" })
	}
	p.eventually("a transaction that drops nothing", func() bool {
		p.cached(taskReads[2])
		tx := dbtest.Begin(t, p.db)
		dbtest.Exec(t, tx, "UPDATE tasks SET seen = $1 WHERE id = $2", 7, 1)
		dbtest.Exec(t, tx, "UPDATE tasks SET seen = $1 WHERE id = $2", 7, 3)
		dbtest.Check(t, tx.Commit())
		p.catchUp()
		return p.hit(taskReads[2])
	})
	for range 4 { // a false declaration does not silence the stream
		dbtest.Exec(t, p.db, "/* cache:writes=none */ SELECT hidden()")
		dbtest.Exec(t, p.db, write)
		p.catchUp()
		old, tx := p.cached(taskReads[1]), dbtest.Begin(t, p.db)
		dbtest.Exec(t, tx, write)
		dbtest.Exec(t, tx, "/* cache:writes=none */ SELECT hidden()")
		dbtest.Check(t, tx.Commit())
		p.changes(taskReads[1], old)
	}
}

const isStrictVersion = "SELECT current_setting('server_version_num')::int >= 180000"

func TestRandomOutsideWritesLeaveNoStaleResult(t *testing.T) {
	t.Parallel()
	server := logicalServer(t)
	const columns = "CREATE TABLE m (id int NOT NULL, k int NOT NULL, name char(3), n int, body text, twice int GENERATED ALWAYS AS (2 * n) STORED"
	const parts = columns + `, PRIMARY KEY (id, k)) PARTITION BY LIST (k);
		CREATE TABLE low PARTITION OF m FOR VALUES IN (0, 1); CREATE TABLE high PARTITION OF m FOR VALUES IN (2);`
	const viaRoot = "CREATE PUBLICATION cachingsql WITH (publish_via_partition_root)"
	for name, schema := range map[string]string{
		"default":         columns + ", PRIMARY KEY (id))",
		"full":            columns + "); ALTER TABLE m REPLICA IDENTITY FULL",
		"index":           columns + "); CREATE UNIQUE INDEX u ON m (k, id); ALTER TABLE m REPLICA IDENTITY USING INDEX u",
		"partitions":      parts + "ALTER TABLE low REPLICA IDENTITY FULL",
		"root":            parts + viaRoot,
		"root, only full": parts + "ALTER TABLE m REPLICA IDENTITY FULL;" + viaRoot,
	} {
		t.Run(name, func(t *testing.T) {
			if strings.Contains(schema, viaRoot) {
				needVersion(t, 13, "publish_via_partition_root")
			}
			if dbtest.Text(t, dbtest.Open(t, "pgx", server.DSN("postgres")), isStrictVersion) == "true" {
				schema = strings.Replace(schema, "_root)", "_root, publish_generated_columns = stored)", 1)
			}
			p := openStreamed(t, server, schema+"; ALTER TABLE m ALTER body SET STORAGE EXTERNAL; CREATE INDEX ON m (id)", "m")
			var reads []string
			for i := range 3 {
				for _, read := range []string{
					"SELECT n FROM m WHERE id = # ORDER BY 1", "SELECT twice, length(body) FROM m WHERE id = # ORDER BY 1, 2",
					"SELECT count(*) FROM m WHERE k = #", "SELECT id, k, n FROM m WHERE name = 'n#' ORDER BY 1, 2, 3 LIMIT 2",
					"SELECT count(*) FROM m WHERE n = #", "SELECT a.id, b.n FROM m a JOIN m b ON b.id = a.n WHERE a.k = # ORDER BY 1, 2",
				} {
					reads = append(reads, strings.ReplaceAll(read, "#", fmt.Sprint(i)))
				}
			}
			if strings.Contains(schema, "PARTITION") {
				reads = append(reads, "SELECT n FROM low WHERE id = 1 ORDER BY 1", "SELECT count(*) FROM high")
			}
			writes := []string{
				"INSERT INTO m VALUES (#, #, 'n#', #, repeat('x', 9000)), (3 + #, #, NULL, NULL, 'a') ON CONFLICT DO NOTHING",
				"INSERT INTO m VALUES (#, #, 'n#', #) ON CONFLICT DO NOTHING", "UPDATE m SET n = # WHERE id = #", "UPDATE m SET k = # WHERE id = #",
				"UPDATE m SET id = # WHERE id = 3 + #", "UPDATE m SET name = NULLIF('n#', 'n2'), n = NULLIF(#, 2) WHERE k = #",
				"UPDATE m SET body = body || 'y' WHERE id = #", "DELETE FROM m WHERE id = # AND k = #", "DELETE FROM m WHERE n = # AND k = #",
			}
			random := rand.New(rand.NewPCG(1, 2))
			var hits uint64
			for range 70 {
				write := writes[random.IntN(len(writes))]
				for strings.Contains(write, "#") {
					write = strings.Replace(write, "#", fmt.Sprint(random.IntN(3)), 1)
				}
				tag, err := p.outside.Exec(write)
				if err != nil {
					dbtest.Equal(t, write, codeOf(err), "23505")
					continue
				}
				p.catchUp()
				before := dbtest.Stats(t, p.db).ResultHits
				for _, read := range reads {
					dbtest.Equal(t, read+" after "+write, p.answer(p.db, read), p.answer(p.outside, read))
				}
				if changed, _ := tag.RowsAffected(); changed > 0 {
					hits += dbtest.Stats(t, p.db).ResultHits - before
				}
			}
			if hits < 40 {
				t.Errorf("%d results outlived a write", hits)
			}
		})
	}
}

func TestATableOfWhichTheStreamMayMissAChangeIsNotCached(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems+";"+keyedPartitions+`;
		CREATE TABLE unpublished (id int PRIMARY KEY); CREATE UNLOGGED TABLE unlogged (id int PRIMARY KEY);
		CREATE MATERIALIZED VIEW frozen AS SELECT 1`, "items", "low")
	for _, table := range []string{"unpublished", "unlogged", "frozen", "events"} {
		p.cached(readItems)
		p.refuses("SELECT * FROM "+table, "unwatched_table")
	}
	p.notices("SELECT * FROM low", "UPDATE events SET v = 'c'")
	dbtest.Exec(t, p.outside, cachingpg.PublishSQL("", "events"))
	p.notices(readEvents, "UPDATE teens SET v = 'd'")

	const restore = "ALTER PUBLICATION cachingsql SET (publish = 'insert, update, delete, truncate'); ALTER PUBLICATION cachingsql SET TABLE items"
	for _, change := range []string{"DROP TABLE items", "SET TABLE items WHERE (id > 5)", "SET TABLE items (id)", "SET (publish = 'insert, update, delete')"} {
		if strings.HasPrefix(change, "SET TABLE") && !hasVersion(t, 15) { // which brought row filters and column lists
			continue
		}
		old := p.cached(readItems)
		dbtest.Exec(t, p.outside, "ALTER PUBLICATION cachingsql "+change)
		dbtest.Exec(t, p.outside, "UPDATE items SET v = v || '+'")
		p.changes(readItems, old)
		p.refuses(readItems, "unwatched_table")
		dbtest.Exec(t, p.outside, restore)
	}
}
