package main

import (
	"database/sql"
	"errors"
	"sync"
	"testing"

	"gorm.io/gorm"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestShadowModeRaisesNoAlarmWhileReadsRaceWrites(t *testing.T) {
	s := &suite{}
	defer s.close()
	for _, name := range []string{postgres, sqlite} {
		for _, style := range applicationStyles {
			t.Run(name+"/"+style.name, func(t *testing.T) {
				if name == postgres {
					testserver.SharedPostgres(t) // skips the test where it is not installed
				}
				db := s.applicationDatabase(name).openCached("&cache_results=shadow")
				defer closeAll(db)
				serveConcurrently(t, must(style.open(db, application.Engine(name))), application.NewTraffic(20).Next(1000))
				if stats := statsOf(db); stats.ResultVerified == 0 || stats.ResultMismatches > 0 {
					t.Errorf("%d hits compared, %d undecided, %d mismatches", stats.ResultVerified, stats.ResultUndecided, stats.ResultMismatches)
				}
			})
		}
	}
}

// serveConcurrently keeps the writes in order, as later requests depend on them, and lets the reads race them.
func serveConcurrently(t *testing.T, service application.Service, requests []*application.Request) {
	reads := make(chan *application.Request)
	var readers sync.WaitGroup
	defer readers.Wait()
	defer close(reads)
	for range maxClients - 1 {
		readers.Go(func() {
			for r := range reads {
				// A later write may have deleted the request's task or session.
				if _, err := service(t.Context(), r); err != nil && !errors.Is(err, sql.ErrNoRows) && !errors.Is(err, gorm.ErrRecordNotFound) {
					t.Error(err)
				}
			}
		})
	}
	for _, r := range requests {
		if !r.Writes() {
			reads <- r
		} else if _, err := service(t.Context(), r); err != nil {
			t.Fatal(err)
		}
	}
}
