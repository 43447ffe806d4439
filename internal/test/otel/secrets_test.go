package otel_test

import (
	"database/sql"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/otel"
)

// The secrets are a word, a number, and that word in hexadecimal.
var secrets = []string{"hunter2", "987654321", "68756e74657232"}

// Many of these fail, some with a message that quotes the secret.
var secretStatements = map[string][]string{
	"all": {
		"SELECT name FROM users WHERE name = 'hunter2' OR id = 987654321",
		"SELECT 'hunter2', 987654321, -987654321.5e3 FROM users",
		"SELECT id FROM users WHERE name IN ('a', 'hunter2') AND name LIKE '%hunter2%' LIMIT 987654321",
		"SELECT CASE name WHEN 'it''s hunter2' THEN X'68756e74657232' END FROM users",
		"/* hunter2 */ SELECT name /*+ hunter2 */ FROM users -- hunter2",
		"INSERT INTO users VALUES (987654321, 'hunter2')",
		"UPDATE users SET name = 'hunter2' WHERE id = 1",
		"ALTER TABLE users ADD COLUMN token VARCHAR(40) DEFAULT 'hunter2'",
		"CREATE VIEW v AS SELECT 'hunter2' AS s",
		"SELECT 1; SELECT 'hunter2'",
		"SELECT 'hunter2",
		"SELECT 1 /* hunter2",
		"SELECT (('hunter2')",
		"SELEKT 'hunter2'",
		`SELECT 'a\', 'hunter2' FROM users`,
		`SELECT 'a\' hunter2 ' FROM users`,
		"SELECT " + strings.Repeat("(", 100) + "'hunter2'" + strings.Repeat(")", 100),
	},
	"postgresql": {
		"CREATE ROLE secret_keeper PASSWORD 'hunter2'",
		"ALTER ROLE secret_keeper PASSWORD 'hunter2'",
		"ALTER ROLE secret_keeper WITH ENCRYPTED PASSWORD $pw$hunter2$pw$",
		`ALTER ROLE secret_keeper PASSWORD "hunter2"`,
		`CREATE ROLE other_keeper PASSWORD "hunter2"`,
		"CREATE ROLE other_keeper PASSWORD hunter2",
		"DROP ROLE secret_keeper",
		"SET app.token = hunter2",
		`SET app.token TO "hunter2"`,
		"SELECT set_config('app.token', 'hunter2', false)",
		"SELECT 'hunter2'::int",
		`SELECT E'\'hunter2', U&'hunter2', $$hunter2$$, text 'hunter2'`,
		"SELECT 'a'\n'hunter2'",
		"SELECT 1 /* /* nested */ hunter2 */",
		"DO $$ BEGIN RAISE 'hunter2'; END $$",
		"NOTIFY news, 'hunter2'",
		"COMMENT ON TABLE users IS 'hunter2'",
		"CREATE USER MAPPING FOR postgres SERVER missing OPTIONS (password 'hunter2')",
		"EXPLAIN SELECT id FROM users WHERE name = 'hunter2'",
	},
	"mysql": {
		"CREATE USER secret_keeper IDENTIFIED BY 'hunter2'",
		`ALTER USER secret_keeper IDENTIFIED BY "hunter2"`,
		"ALTER USER secret_keeper IDENTIFIED BY hunter2",
		"SET PASSWORD FOR secret_keeper = PASSWORD('hunter2')",
		"DROP USER secret_keeper",
		"SET @token = 'hunter2'",
		`SELECT id FROM users WHERE name = "hunter2" # hunter2`,
		"SELECT _utf8mb4'hunter2', N'hunter2', 0x68756e74657232",
		"SELECT /*! 'hunter2', */ 1",
		"SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'hunter2'",
	},
	"sqlite": {
		"PRAGMA key = 'hunter2'",
		"PRAGMA key = hunter2",
		`PRAGMA key("hunter2")`,
		"ATTACH ':memory:' AS other KEY 'hunter2'",
		`SELECT id FROM users WHERE name = "hunter2"`,
		`INSERT INTO users VALUES (5, "hunter2")`,
		"SELECT json_extract('{}', 'hunter2')",
		"SELECT 0x68756e74657232",
	},
}

func TestASecretAppearsInNoSpanMetricOrListing(t *testing.T) {
	for system, open := range engines {
		for _, options := range []string{"&cache_results=off", "&cache_results=all&cache_parameterize=always&cache_comments=strip"} {
			t.Run(system+options, func(t *testing.T) {
				keepsSecrets(t, open(t, options), system)
			})
		}
	}
	t.Run("a driver of unknown dialect", func(t *testing.T) {
		bare, err := sqlite.NewConnector(":memory:")
		dbtest.Check(t, err)
		connector, err := driver.WrapConnector(bare, driver.Config{})
		dbtest.Check(t, err)
		keepsSecrets(t, withUsers(t, dbtest.Single(t, sql.OpenDB(connector))), "sqlite")
	})
}

func keepsSecrets(t *testing.T, db *sql.DB, system string) {
	seen := observe(t, db, otel.WithShapeMetrics(1000))
	var quotingErrors int
	run := func(text string, args ...any) {
		// The runs meet a text that has no shape, one that is being prepared, and hits, and earn the shape a series.
		const runs = 12
		for range runs {
			if _, err := dbtest.Format(db.Query(text, args...)); err != nil && strings.Contains(err.Error(), "hunter2") {
				quotingErrors++
			}
		}
		wantNoSecret(t, "a span of "+text, seen.takeSpans(runs))
	}
	for _, text := range secretStatements["all"] {
		run(text)
	}
	for _, text := range secretStatements[system] {
		run(text)
	}
	if system == "mysql" {
		run("INSERT INTO users (id, name) VALUES (?, ?)", 987654321, "hunter2")
	} else {
		run("INSERT INTO users (id, name) VALUES ($1, $2)", 987654321, "hunter2")
	}
	if quotingErrors == 0 {
		t.Error("no error quoted the secret")
	}

	wantNoSecret(t, "the metrics", seen.metrics())
	dbtest.Equal(t, "shapes have series", len(seen.byShape("hits")) > 1, dbtest.Pool(t, db).Results() != driver.ResultsOff)
	listing := dbtest.Text(t, db, "SHOW CACHE STATEMENTS")
	wantNoSecret(t, "the listing", listing)
	dbtest.Equal(t, "a redacted text is listed", strings.Contains(listing, "WHERE name = ? OR id = ?"), true)
	page, err := debugpage.Handler(db)
	dbtest.Check(t, err)
	for _, format := range []string{"html", "json"} {
		response := httptest.NewRecorder()
		page.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/?top=1000&format="+format, nil))
		dbtest.Equal(t, "status", response.Code, http.StatusOK)
		wantNoSecret(t, "the page", response.Body.String())
	}
}

// wantNoSecret looks through every field that an exporter would send.
func wantNoSecret[T any](t *testing.T, what string, value T) {
	t.Helper()
	encoded, err := json.Marshal(value)
	dbtest.Check(t, err)
	text := strings.ToLower(string(encoded))
	for _, secret := range secrets {
		if at := strings.Index(text, secret); at >= 0 {
			t.Errorf("%s holds a secret: %s", what, text[max(0, at-60):min(len(text), at+60)])
		}
	}
}

func TestAPassedThroughStatementIsReportedRedacted(t *testing.T) {
	db := openPostgres(t, "")
	dbtest.Exec(t, db, "CREATE ROLE redacted_role")
	defer dbtest.Exec(t, db, "DROP ROLE redacted_role")
	seen := observe(t, db)
	dbtest.Exec(t, db, "ALTER ROLE redacted_role /* rotated */ PASSWORD 'hunter2'")
	span := seen.takeSpans(1)[0]
	dbtest.Equal(t, "name", span.Name, "ALTER")
	wantAttributes(t, span.Attributes, map[string]string{
		"db.query.text": "ALTER ROLE redacted_role PASSWORD ?", "cachingsql.shape.id": "",
		"cachingsql.statement.status": "bypass", "cachingsql.statement.reason": "utility",
	})
}

func TestTheDSNsPasswordAppearsNowhere(t *testing.T) {
	dsn, err := url.Parse(testserver.PostgresDSN(t))
	dbtest.Check(t, err)
	dsn.User = url.UserPassword(dsn.User.Username(), "hunter2")
	db := dbtest.Open(t, "cachingpg", dsn.String())
	seen := observe(t, db)
	dbtest.Text(t, db, "SELECT 1")
	spans := seen.takeSpans(1)
	wantAttributes(t, spans[0].Attributes, map[string]string{"db.namespace": strings.TrimPrefix(dsn.Path, "/")})
	wantNoSecret(t, "the span", spans)
	wantNoSecret(t, "the metrics", seen.metrics())
}
