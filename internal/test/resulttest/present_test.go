package resulttest

import (
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// present returns a time near the clock's, after which some seconds stay within one key.
func present() time.Time {
	now := time.Now().UTC().Truncate(time.Second)
	for now.Unix()%900 > 894 || now.Unix()%1024 > 1018 {
		now = now.Add(-time.Second)
	}
	return now
}

func TestAComparisonWithThePresentIsAnsweredUntilARowExpires(t *testing.T) {
	const query = "SELECT * FROM tokens WHERE token = ? AND (expires IS NULL OR expires > ?) ORDER BY token LIMIT 1"
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		types := map[string][]string{postgres.Name: {"timestamptz", "timestamp", "bigint"}, sqlite.Name: {"datetime", "integer"}, mysql.Name: {"datetime(6)", "bigint"}}
		for _, columnType := range types[engine.Name] {
			open(t, engine).sub(columnType, func(f *fixture) {
				f.exec("CREATE TABLE tokens (token varchar(9) PRIMARY KEY, expires " + columnType + ")")
				f.warm("SELECT count(*) FROM tokens")
				start := present()
				at := func(seconds int) any {
					moment := start.Add(time.Duration(seconds) * time.Second)
					if columnType == "bigint" || columnType == "integer" {
						return moment.Unix()
					}
					return moment
				}
				dbtest.Exec(f.T, f.db, f.sql("INSERT INTO tokens VALUES ('soon', ?), ('later', ?), ('never', NULL), ('over', ?)"), at(4), at(4000), at(-60))
				for _, token := range []string{"soon", "later", "never", "over", "none"} {
					f.miss(query, token, at(0))
					f.hit(query, token, at(1))
				}
				f.hit(query, "later", at(5))
				f.miss(query, "soon", at(4)) // it has expired
				f.hit(query, "soon", at(5))
				f.miss(query, "soon", at(3)) // a caller with an earlier time
				f.exec("DELETE FROM tokens WHERE token = 'never'")
				f.miss(query, "never", at(2))

				// These do not show when their answer changes, so the server is asked.
				for _, other := range []string{
					"SELECT token FROM tokens WHERE expires > ? ORDER BY token",
					"SELECT count(*) FROM tokens WHERE expires > ?",
					"SELECT * FROM tokens WHERE expires <= ? ORDER BY token",
					"SELECT * FROM tokens WHERE NOT expires > ? ORDER BY token",
					"SELECT * FROM tokens WHERE expires > ? ORDER BY expires LIMIT 1 OFFSET 1",
				} {
					f.miss(other, at(0))
					f.hit(other, at(1))
					f.miss(other, at(4))
				}
				const valid = "SELECT token FROM tokens WHERE expires > ? AND NOT expires <= ? ORDER BY token"
				f.miss(valid, at(0), at(0))
				f.hit(valid, at(1), at(1))
				f.miss(valid, at(1), at(4))
				f.miss(valid, at(4), at(4))
			})
		}
	})
}

// Only a miss that a longer TTL would have spared is called expired.
func TestAMissOfAComparisonWithThePresentSaysWhy(t *testing.T) {
	const with, without = "SELECT token, expires FROM tokens WHERE expires > ?", "SELECT token FROM tokens WHERE expires > ?"
	missed := func(reason string) driver.Outcome { return driver.Outcome{Status: driver.Miss, Reason: reason} }
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.exec("CREATE TABLE tokens (token varchar(9) PRIMARY KEY, expires bigint)")
		f.warm("SELECT count(*) FROM tokens")
		now := present().Unix()
		dbtest.Exec(t, f.db, f.sql("INSERT INTO tokens VALUES ('soon', ?)"), now+3)

		f.warm(without, now)
		f.hit(without, now+2)
		f.want(missed("time_changed"), without, now+3)
		f.hit(without, now+5) // it has no row left to expire
		f.want(missed("time_changed"), without, now+2)

		f.warm(with, now)
		f.hit(with, now+1)
		f.want(missed("time_changed"), with, now+3)
		f.with(driver.MaxAge(f.ctx, time.Nanosecond)).want(missed("expired"), with, now+4)
	})
}

// A question that failed would fail the transaction.
func TestNoQuestionIsAskedInATransactionThatTheServerHasBegun(t *testing.T) {
	const query = "SELECT token FROM tokens WHERE expires > ?"
	f := open(t, postgres, inTransactions)
	f.exec("CREATE TABLE tokens (token varchar(9) PRIMARY KEY, expires bigint)")
	now := present().Unix()
	dbtest.Exec(t, f.db, "INSERT INTO tokens VALUES ('later', $1)", now+60)
	f.warm(query, 0)
	const begins = "SELECT v FROM b /* cache:skip */"
	_, err := driver.Explain(f.ctx, f.db, begins)
	dbtest.Check(t, err)
	f.within(nil, func(f *fixture) {
		f.read(begins)
		f.warm(query, now)
		f.want(driver.Outcome{Status: driver.Miss, Reason: "expiry_not_selected"}, query, now+1)
	})
}
