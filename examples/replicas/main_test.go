package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) {
	if os.Getenv(roleVariable) != "" {
		main()
		return
	}
	testserver.Main(m)
}

var story = regexp.MustCompile(`^A: tea costs 100, from the database
B: tea costs 100, from Redis
B: tea costs 100, from its own pages
A: tea now costs 120
B: tea costs 120, from the database
psql: tea now costs 150
B: tea costs 150, from the database
A: tea costs 150, from (the database|Redis)
$`)

func TestTwoReplicasShareResultsAndSeeEveryWrite(t *testing.T) {
	t.Run("with a trigger", func(t *testing.T) { checkStory(t, testserver.PostgresDSN(t), false) })
	t.Run("with the stream", func(t *testing.T) {
		server, err := testserver.StartLogicalPostgres()
		testserver.Require(t, err)
		t.Cleanup(func() { dbtest.Check(t, server.Close()) })
		checkStory(t, server.DSN("postgres"), true)
	})
}

func checkStory(t *testing.T, postgres string, stream bool) {
	redis := testserver.NewRedis(t).URL()
	// The example pauses where it could wait, and a busy machine can outlast a pause.
	var out strings.Builder
	for attempt := 0; attempt < 3 && !story.MatchString(out.String()); attempt++ {
		out.Reset()
		dbtest.Check(t, run(t.Context(), &out, postgres, redis, stream))
	}
	if !story.MatchString(out.String()) {
		t.Errorf("got:\n%s", &out)
	}
	dbtest.Equal(t, "left behind", dbtest.Text(t, dbtest.Open(t, "pgx", postgres),
		`SELECT relname FROM pg_class WHERE oid >= 16384 UNION ALL SELECT proname FROM pg_proc WHERE oid >= 16384
		UNION ALL SELECT pubname FROM pg_publication`), "")
}
