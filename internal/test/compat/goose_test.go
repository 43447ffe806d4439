package compat

import (
	"fmt"
	"testing"
	"testing/fstest"

	"github.com/jmoiron/sqlx"
	"github.com/pressly/goose/v3"
)

// migrations hold an up and a down each, and run on both engines.
var migrations = [][2]string{
	{"CREATE TABLE codes (id int PRIMARY KEY, code int);\nINSERT INTO codes VALUES (1, 1), (2, 2), (3, 3);", "DROP TABLE codes;"},
	{"ALTER TABLE codes ADD COLUMN note text DEFAULT 'a;b';", "ALTER TABLE codes DROP COLUMN note;"},
	{retype("text"), retype("int")},
	{"CREATE INDEX codes_code ON codes (code);\nUPDATE codes SET note = 'migrated' WHERE id = 1;", "DROP INDEX codes_code;"},
}

func retype(to string) string {
	return fmt.Sprintf(`ALTER TABLE codes RENAME COLUMN code TO old;
ALTER TABLE codes ADD COLUMN code %[1]s;
UPDATE codes SET code = CAST(old AS %[1]s);
ALTER TABLE codes DROP COLUMN old;`, to)
}

// The application keeps running its statements while goose goes up and down.
func TestGooseGivesTheBareResults(t *testing.T) {
	files := fstest.MapFS{}
	for i, m := range migrations {
		text := fmt.Sprintf("-- +goose Up\n%s\n-- +goose Down\n%s\n", m[0], m[1])
		if i%2 == 1 {
			text = "-- +goose NO TRANSACTION\n" + text
		}
		files[fmt.Sprintf("%d_step.sql", i+1)] = &fstest.MapFile{Data: []byte(text)}
	}
	runTwins(t, func(a *app) {
		ctx, db, dialect := a.Context(), sqlx.NewDb(a.db, ""), goose.DialectSQLite3
		if a.postgres {
			dialect = goose.DialectPostgres
		}
		provider := must(goose.NewProvider(dialect, a.db, files))(a.T)
		serve := func() {
			version, err := provider.GetDBVersion(ctx)
			a.saw("version", version, err)
			for i := range rounds / 2 {
				a.sawChange("literal update")(db.Exec(fmt.Sprintf("UPDATE codes SET code = '00%d' WHERE id = 1", i)))
				a.sawChange("update")(db.Exec("UPDATE codes SET code = $1 WHERE id = $2", fmt.Sprint("0", i), 2))
				for range rereads {
					row := map[string]any{}
					a.saw("select", row, db.QueryRowx("SELECT * FROM codes WHERE id = $1", 1+i%3).MapScan(row))
				}
			}
		}
		for range migrations {
			must(provider.UpByOne(ctx))(a.T)
			serve()
		}
		for range migrations[1:] {
			must(provider.Down(ctx))(a.T)
			serve()
		}
		must(provider.DownTo(ctx, 0))(a.T)
		_, err := db.Exec("UPDATE codes SET code = $1 WHERE id = $2", "01", 2)
		a.sawFailure("update of a dropped table", err)
		must(provider.Up(ctx))(a.T)
		serve()
	})
}
