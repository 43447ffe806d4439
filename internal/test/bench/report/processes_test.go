package main

import (
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestReadersInOtherProcessesGetTheBareDriversAnswers(t *testing.T) {
	testserver.SharedPostgres(t) // these two skip the test where a server is not installed
	testserver.NewRedis(t)
	server := applicationServer()
	defer server.Close()
	for _, c := range []channel{byStream, byFullStream, byRedis, byTriggers} {
		if all := auditReaders(server, c, 2, applicationLength{warmUp: 200, counted: 300}); all.Hits == 0 {
			t.Errorf("%s: nothing was served from the cache: %v", c.name, all.Lost)
		}
	}
}
