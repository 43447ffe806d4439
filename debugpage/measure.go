package debugpage

import (
	"database/sql"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/parameterize"
)

// measurements is all that is read from a pool at one time. Its counters run from since.
type measurements struct {
	since, time time.Time
	dialect     parameterize.Dialect
	database    string
	health      driver.Health
	stats       driver.Stats
	statements  []driver.Statement
	results     driver.ResultReport
	connections sql.DBStats
	costs       costs
	// total is the same from the pool's opening.
	total *measurements
}

func measure(db *sql.DB, pool *driver.Pool) *measurements {
	m := &measurements{
		time: time.Now(), dialect: pool.Dialect(), database: pool.Database(), health: pool.Health(),
		stats: pool.Stats(), statements: pool.Statements(), results: pool.ResultReport(), connections: db.Stats(),
	}
	m.since, m.costs, m.total = m.health.Opened, costsOf(m), m
	return m
}

func (m *measurements) span() time.Duration { return m.time.Sub(m.since) }

func (m *measurements) isOff() bool    { return m.results.Results == driver.ResultsOff }
func (m *measurements) isShadow() bool { return m.results.Results == driver.ResultsShadow }

// cacheableReads is the most hits that there could have been.
func (m *measurements) cacheableReads() uint64 { return m.stats.ResultHits + m.stats.ResultMisses }

func (m *measurements) queries() uint64 { return m.cacheableReads() + m.stats.ResultBypasses }
