package main

import (
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func TestEachTenantGetsItsOwnNotesAndKeepsThemThroughAnothersWrite(t *testing.T) {
	dsn := testserver.PostgresDSN(t)
	for range 2 { // the first leaves nothing behind
		var out strings.Builder
		dbtest.Check(t, run(t.Context(), &out, dsn))
		dbtest.Equal(t, "the output", out.String(), `POST /acme/notes?body=anvils: ["anvils"], from the database
POST /globex/notes?body=lasers: ["lasers"], from the database
GET /acme/notes: ["anvils"], from the database
GET /globex/notes: ["lasers"], from the database
GET /acme/notes: ["anvils"], from the cache
GET /globex/notes: ["lasers"], from the cache
POST /acme/notes?body=rockets: ["rockets"], from the database
GET /acme/notes: ["anvils","rockets"], from the database
GET /globex/notes: ["lasers"], from the cache
`)
	}
}
