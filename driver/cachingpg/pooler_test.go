package cachingpg_test

import (
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/cachingsql/cachingsql/internal/dbtest"
	"github.com/cachingsql/cachingsql/internal/testserver"
)

// converse has each client ask for its own number in every way, and checks the answers.
func converse(t *testing.T, db *sql.DB, client int) {
	want := fmt.Sprint(client)
	check := func(rows *sql.Rows, err error) {
		if got, err := dbtest.Format(rows, err); err != nil || got != want {
			t.Errorf("client %d got %q, %v", client, got, err)
		}
	}
	withArgument := fmt.Sprintf("SELECT %d FROM m WHERE id = $1", client)
	for i := range 40 {
		check(db.Query(fmt.Sprintf("SELECT %d FROM m WHERE v <> '%d'", client, i)))
		check(db.Query(fmt.Sprintf("SELECT %d AS once_%d", client, i)))
		check(db.Query(withArgument, 1))
		stmt, err := db.Prepare(withArgument)
		if err != nil {
			t.Error(err)
			return
		}
		check(stmt.Query(1))
		tx, err := db.Begin()
		if err != nil {
			t.Error(err)
			return
		}
		check(tx.Query(withArgument, 1))
		check(tx.Query("INSERT INTO log VALUES ($1) RETURNING client", client))
		if err := errors.Join(tx.Commit(), stmt.Close()); err != nil {
			t.Error(err)
		}
	}
}

func TestPgBouncerNeedsNoSetting(t *testing.T) {
	const clients = 6
	for mode, servers := range map[testserver.PoolMode]int{testserver.SessionMode: clients, testserver.TransactionMode: 3} {
		t.Run(string(mode), func(t *testing.T) {
			direct := testserver.PostgresDSN(t)
			outside := dbtest.Open(t, "pgx", direct)
			dbtest.Exec(t, outside, oneRow+"CREATE TABLE log (client int)")
			dsn := testserver.NewPgBouncer(t, mode, servers, "server_round_robin = 1").DSN(direct)
			var group sync.WaitGroup
			var pools []*sql.DB
			for client := range clients {
				db := dbtest.Open(t, "cachingpg", dsn)
				pools = append(pools, db)
				group.Go(func() { converse(t, db, client) })
			}
			group.Wait()
			dbtest.Equal(t, "writes", dbtest.Text(t, outside, "SELECT count(*) FROM log"), fmt.Sprint(clients*40))
			for _, db := range pools {
				stats := dbtest.Stats(t, db)
				noticed := stats.StatementReasons["transaction_pooler"] > 0
				if noticed != (mode == testserver.TransactionMode) || !noticed && stats.StatementHits < 150 {
					t.Errorf("%d hits, bypasses %v", stats.StatementHits, stats.StatementReasons)
				}
			}
		})
	}
}

func TestAClosedClientLeavesNoStatementOnAPoolersServer(t *testing.T) {
	dsn := testserver.NewPgBouncer(t, testserver.TransactionMode, 1).DSN(testserver.PostgresDSN(t))
	db := dbtest.Open(t, "cachingpg", dsn)
	dbtest.Exec(t, db, oneRow)
	dbtest.Warm(t, db, db, "SELECT v FROM m WHERE id = '%d'")
	next := dbtest.Open(t, "cachingpg", dsn)
	dbtest.Equal(t, "while open", prepared(t, next), 2)
	dbtest.Check(t, db.Close())
	dbtest.Equal(t, "after Close", prepared(t, next), 0)
}
