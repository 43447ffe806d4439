package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
	"github.com/cachingsql/cachingsql/internal/test/bench/audit"
)

func TestTheApplicationGetsTheBareDriversAnswers(t *testing.T) {
	for _, c := range []applicationCase{{sqlite, applicationStyles[0], 20}, {sqlite, applicationStyles[1], 20}, {postgres, tenantStyle, 20}} {
		t.Run(c.style.name, func(t *testing.T) {
			s := &suite{}
			defer s.close()
			shapes, _, _ := s.runApplication(c, applicationLength{warmUp: 200, counted: 400, turn: 5})
			hits := 0
			for _, shape := range shapes {
				hits += shape.Hits
			}
			if hits == 0 {
				t.Error("nothing was served from the cache")
			}
		})
	}
}

func TestTurnsFailOnResponsesThatDiffer(t *testing.T) {
	s := &suite{}
	defer s.close()
	service := func(title string) application.Service {
		db := s.emptyDatabase(sqlite).openBare("")
		s.cleanups = append(s.cleanups, db.Close)
		check(application.Create(db, application.SQLite))
		must(db.Exec("UPDATE projects SET name = ?", title))
		return must(application.InSQLCStyle(db, application.SQLite))
	}
	defer func() {
		if got := fmt.Sprint(recover()); !strings.Contains(got, audit.ErrDiffers.Error()) {
			t.Errorf("got %s", got)
		}
	}()
	takeTurns(application.NewTraffic(0), 1, service("one"), service("another"))
}
