package compat

import (
	"fmt"
	"testing"
	"time"

	"github.com/jmoiron/sqlx"
)

func TestSqlxGivesTheBareResults(t *testing.T) {
	type author struct {
		ID     int
		Name   string
		Rating *float64
		Born   time.Time
	}
	runTwins(t, func(a *app) {
		db := sqlx.NewDb(a.db, "sqlite3") // the name only chooses the placeholders
		if a.postgres {
			db = sqlx.NewDb(a.db, "pgx")
		}
		db.MustExec("CREATE TABLE authors (id int PRIMARY KEY, name text UNIQUE, rating double precision, born timestamp)")
		const insert = "INSERT INTO authors (id, name, rating, born) VALUES (:id, :name, :rating, :born)"
		byName := must(db.PrepareNamed("SELECT id, name FROM authors WHERE name = :name"))(a.T)
		defer byName.Close()

		for i := 1; i <= rounds; i++ {
			next := author{ID: i, Name: authorName(i), Born: epoch.AddDate(0, 0, i)}
			a.sawChange("insert")(db.NamedExec(insert, next))
			_, err := db.NamedExec(insert, next)
			a.sawFailure("duplicate", err)

			tx := db.MustBegin()
			a.sawChange("update")(tx.Exec(tx.Rebind("UPDATE authors SET rating = ? WHERE id = ?"), float64(i)/3, i))
			var one author
			a.saw("prepared, in a transaction", &one, tx.NamedStmt(byName).Get(&one, next))
			if i%4 == 0 {
				check(a.T, tx.Rollback())
			} else {
				check(a.T, tx.Commit())
			}

			for range rereads {
				a.saw("get", &one, db.Get(&one, db.Rebind("SELECT * FROM authors WHERE id = ?"), i))
			}
			a.sawFailure("no rows", db.Get(&one, fmt.Sprintf("SELECT * FROM authors WHERE id = %d", -i)))
			query, args, err := sqlx.In("SELECT * FROM authors WHERE id IN (?) ORDER BY id", []int{i, i - 1, i / 2, 1}[:1+i%4])
			check(a.T, err)
			var many []author
			a.saw("in", &many, db.Select(&many, db.Rebind(query), args...))
			row := map[string]any{}
			a.saw("map", row, db.QueryRowx(fmt.Sprintf("SELECT count(*), max(rating) FROM authors WHERE id > %d", i/2)).MapScan(row))
		}
	})
}
