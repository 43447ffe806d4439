package compat

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/pgdialect"
	"github.com/uptrace/bun/dialect/sqlitedialect"
	"github.com/uptrace/bun/driver/pgdriver"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/parameterize"
)

type bunAuthor struct {
	ID     int64  `bun:",pk,autoincrement"`
	Name   string `bun:",unique"`
	Score  int16
	Active bool
	Born   time.Time
	Extra  map[string]int
	Books  []bunBook `bun:"rel:has-many,join:id=author_id"`
}

type bunBook struct {
	ID       int64 `bun:",pk,autoincrement"`
	AuthorID int64
	Price    float64
	Cover    []byte
	Author   *bunAuthor `bun:"rel:belongs-to,join:author_id=id"`
}

// bun writes every value into the text, so all its hits come from lifting.
func TestBunGivesTheBareResults(t *testing.T) {
	runTwins(t, func(a *app) {
		a.minHitRate = 85
		ctx := a.Context()
		var db *bun.DB
		if a.postgres {
			db = bun.NewDB(a.db, pgdialect.New())
		} else {
			db = bun.NewDB(a.db, sqlitedialect.New())
		}
		check(a.T, db.ResetModel(ctx, (*bunAuthor)(nil), (*bunBook)(nil)))

		for i := 1; i <= rounds; i++ {
			author := bunAuthor{Name: authorName(i), Active: i%2 == 0, Born: epoch.AddDate(0, 0, i), Extra: map[string]int{"n": i}}
			a.sawChange("insert")(db.NewInsert().Model(&author).Exec(ctx))
			books := []bunBook{{AuthorID: author.ID, Price: float64(i) / 10}, {AuthorID: author.ID, Price: 1e21, Cover: []byte{0, byte(i)}}}
			a.sawChange("bulk insert")(db.NewInsert().Model(&books).Exec(ctx))
			_, err := db.NewInsert().Model(&bunAuthor{Name: author.Name}).Exec(ctx)
			a.sawFailure("duplicate", err)
			a.sawChange("upsert")(db.NewInsert().Model(&bunAuthor{Name: author.Name, Score: int16(-i)}).
				On("CONFLICT (name) DO UPDATE").Set("score = EXCLUDED.score").Exec(ctx))

			check(a.T, db.RunInTx(ctx, nil, func(ctx context.Context, tx bun.Tx) error {
				a.sawFailure("nested transaction", tx.RunInTx(ctx, nil, func(ctx context.Context, tx bun.Tx) error {
					a.sawChange("delete")(tx.NewDelete().Model(&books).WherePK().Exec(ctx))
					return errors.New("undo")
				}))
				books[0].Price *= 3
				a.sawChange("update")(tx.NewUpdate().Model(&books[0]).WherePK().Exec(ctx))
				return nil
			}))

			var page []bunAuthor
			a.saw("has many", &page, db.NewSelect().Model(&page).
				Relation("Books", func(q *bun.SelectQuery) *bun.SelectQuery { return q.Order("id") }).
				Where("born > ?", epoch.AddDate(0, 0, i/2)).Order("id DESC").Limit(3).Offset(int64(i%3)).Scan(ctx))
			for range rereads {
				var book bunBook
				a.saw("belongs to", &book, db.NewSelect().Model(&book).Relation("Author").Where("bun_book.id = ?", books[1].ID).Scan(ctx))
			}
			count, err := db.NewSelect().Model((*bunAuthor)(nil)).Where("name IN (?)", bun.List([]string{authorName(i), authorName(i / 2), "none"}[:1+i%3])).Count(ctx)
			a.saw("count", count, err)
		}
	})
}

// openBunPools is the manual's recipe for the parts of pgdriver that assert its own types.
func openBunPools(dsn string, use func(db, bare *bun.DB, pool *driver.Pool)) error {
	connector := pgdriver.NewConnector(pgdriver.WithDSN(dsn))
	cached, err := driver.WrapConnector(connector, driver.Config{Dialect: parameterize.PostgreSQL, Results: driver.ResultsAll})
	if err != nil {
		return err
	}
	db := bun.NewDB(sql.OpenDB(cached), pgdialect.New())      // for queries and pgdriver.Notify
	bare := bun.NewDB(sql.OpenDB(connector), pgdialect.New()) // for NewListener, CopyFrom and CopyTo
	defer db.Close()
	defer bare.Close()
	use(db, bare, cached.Pool())
	return nil
}

func TestBunListensThroughABarePoolBesideTheWrappedOne(t *testing.T) {
	t.Parallel()
	check(t, openBunPools(testserver.PostgresDSN(t), func(db, bare *bun.DB, _ *driver.Pool) {
		ctx := t.Context()
		listener := pgdriver.NewListener(bare)
		defer listener.Close()
		check(t, listener.Listen(ctx, "jobs"))
		for range 4 { // a repeated text must not be answered from a cache
			check(t, pgdriver.Notify(ctx, db, "jobs", "ready"))
			channel, payload, err := listener.ReceiveTimeout(ctx, time.Minute)
			check(t, err)
			dbtest.Equal(t, "notification", channel+" "+payload, "jobs ready")
		}
	}))
}

func TestBunCopiesThroughABarePoolBesideTheWrappedOne(t *testing.T) {
	t.Parallel()
	check(t, openBunPools(testserver.PostgresDSN(t), func(db, bare *bun.DB, pool *driver.Pool) {
		ctx := t.Context()
		dbtest.Exec(t, db, "CREATE TABLE loaded (id int)")
		dbtest.Exec(t, db, "INSERT INTO loaded VALUES (1)")
		const read = "SELECT id FROM loaded ORDER BY id"
		for range 4 {
			dbtest.Equal(t, "before the copy", dbtest.Text(t, db, read), "1")
		}
		dbtest.Equal(t, "served from the cache", pool.Stats().ResultHits > 0, true)

		conn := must(bare.Conn(ctx))(t)
		defer conn.Close()
		must(pgdriver.CopyFrom(ctx, conn, strings.NewReader("2\n3\n"), "COPY loaded FROM STDIN"))(t)
		pool.Invalidate("loaded")
		dbtest.Equal(t, "after the copy", dbtest.Text(t, db, read), "1;2;3")

		var out strings.Builder
		must(pgdriver.CopyTo(ctx, conn, &out, "COPY loaded TO STDOUT"))(t)
		dbtest.Equal(t, "copied out", out.String(), "1\n2\n3\n")
	}))
}
