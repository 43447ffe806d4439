package cachingpg_test

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// crowd makes more functions and labels than a look-up goes through.
const crowd = `DO $$ BEGIN
	FOR i IN 1..1100 LOOP EXECUTE format('CREATE FUNCTION filler_%s() RETURNS int STABLE LANGUAGE sql AS ''SELECT 1''', i); END LOOP;
	EXECUTE format('CREATE TYPE filler AS ENUM (%s)', (SELECT string_agg(quote_literal(i), ',') FROM generate_series(1, 1100) i));
END $$;`

func TestAWronglyImmutableFunctionIsFoundAmongMany(t *testing.T) {
	db, _ := open(t, "&plan_cache_mode=force_generic_plan", crowd+`CREATE TABLE m AS VALUES (1, 'a'), (1, 'b'); CREATE SCHEMA app;
		CREATE FUNCTION app."Tenant"() RETURNS text IMMUTABLE LANGUAGE plpgsql AS $$BEGIN RETURN current_setting('app.tenant'); END$$;
		CREATE FUNCTION inlined() RETURNS text STABLE LANGUAGE sql AS 'SELECT APP."Tenant"()';
		CREATE FUNCTION outermost() RETURNS text STABLE LANGUAGE sql AS 'SELECT INLINED()';
		CREATE VIEW direct AS SELECT * FROM m WHERE column2 = app."Tenant"();
		CREATE VIEW nested AS SELECT * FROM direct;
		CREATE VIEW wrapped AS SELECT * FROM m WHERE column2 = outermost();
		CREATE VIEW harmless AS SELECT * FROM m WHERE column1 = filler_1()`)
	for _, tenant := range []string{"a", "b"} {
		dbtest.Exec(t, db, "SET app.tenant = "+tenant)
		for i := range 20 {
			for _, from := range []string{`m WHERE column2 = app."Tenant"() AND`, "nested WHERE", "wrapped WHERE"} {
				dbtest.Equal(t, from, dbtest.Text(t, db, fmt.Sprintf("SELECT column2 FROM %s column1 < %d", from, i+2)), tenant)
			}
		}
	}
	dbtest.Warm(t, db, db, "SELECT column2 FROM harmless WHERE column1 = %d")
}

func TestARenamedLabelIsNoticedAmongMany(t *testing.T) {
	db, outside := open(t, "", crowd+`CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN moods AS mood[];
		CREATE TABLE plain AS SELECT 1 AS id; CREATE TABLE nested AS SELECT 1 AS id, '{sad}'::moods AS m;
		CREATE FUNCTION is_first(mood) RETURNS bool STABLE LANGUAGE sql AS 'SELECT $1 = enum_first($1)'`)
	for _, text := range []string{
		"SELECT 'sad'::mood = enum_first(NULL::mood) FROM plain WHERE id < %d",
		"SELECT is_first('sad') FROM plain WHERE id < %d",
		"SELECT m[1] IS NOT DISTINCT FROM CASE WHEN id > 0 THEN 'sad' ELSE m[1] END FROM nested WHERE id < %d",
	} {
		dbtest.Warm(t, db, db, text)
		dbtest.Exec(t, outside, "ALTER TYPE mood RENAME VALUE 'sad' TO 'was'; ALTER TYPE mood RENAME VALUE 'glad' TO 'sad'; ALTER TYPE mood RENAME VALUE 'was' TO 'glad'")
		query := fmt.Sprintf(text, 2)
		dbtest.Equal(t, query, dbtest.Text(t, db, query), dbtest.Text(t, outside, query))
	}
}
