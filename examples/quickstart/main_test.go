package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

// Under these writes, invalidating whole tables would leave a result hit rate far below 20%.
var usedBothTiers = regexp.MustCompile(`(?s)All answers agree.*cached statements .* [6-9]\d\.\d%.*cached results .*% +[2-9]\d\.\d%.*lifted +SELECT`)

func check(t *testing.T, dsn string) {
	var out strings.Builder
	dbtest.Check(t, run(t.Context(), &out, dsn, 2000))
	if !usedBothTiers.MatchString(out.String()) {
		t.Errorf("printed:\n%s", &out)
	}
}

func TestItRunsOnSQLite(t *testing.T) { check(t, "") }

func TestItRunsOnPostgreSQLAndRemovesItsSchemas(t *testing.T) {
	dsn := testserver.PostgresDSN(t)
	check(t, dsn)
	left := dbtest.Text(t, dbtest.Open(t, "pgx", dsn), "SELECT count(*) FROM pg_class WHERE relname = 'orders'")
	dbtest.Equal(t, "tables left", left, "0")
}
