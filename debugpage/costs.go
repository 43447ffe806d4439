package debugpage

import (
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// costs estimates the seconds that one call of each read takes in the database.
type costs struct {
	byShape map[string]float64
	// mean stands in for the calls that are in no shape's counts.
	mean float64
}

func costsOf(m *measurements) costs {
	statements := make(map[string]*driver.Statement, len(m.statements))
	for i, s := range m.statements {
		statements[s.ShapeID] = &m.statements[i]
	}
	c := costs{byShape: make(map[string]float64, len(m.results.Reads))}
	var seconds, calls float64
	for _, r := range m.results.Reads {
		s := statements[r.ShapeID]
		if s == nil || s.Uses == 0 {
			continue
		}
		// Hits lower the mean by what they have saved. In shadow mode they went to the database too.
		cost := s.MeanTime
		if !m.isShadow() {
			cost = max(0, cost+r.TimeSaved/time.Duration(s.Uses))
		}
		c.byShape[r.ShapeID] = cost.Seconds()
		seconds, calls = seconds+cost.Seconds()*float64(s.Uses), calls+float64(s.Uses)
	}
	c.mean = seconds / max(1, calls)
	return c
}

func (c costs) of(r *driver.ReadReport, calls uint64) float64 {
	return c.byShape[r.ShapeID] * float64(calls)
}

// loss is the queries that went to the database for one reason.
type loss struct {
	calls   uint64
	seconds float64
	// worst is the read with the largest part in it, or nil.
	worst *driver.ReadReport
}

// lossTo takes the reason for a miss or for a bypass.
func (m *measurements) lossTo(reason string) loss {
	l := loss{calls: m.stats.ResultMissReasons[reason] + m.stats.ResultReasons[reason]}
	unplaced, most := l.calls, 0.0
	for i := range m.results.Reads {
		r := &m.results.Reads[i]
		calls := r.Misses[reason] + r.Bypasses[reason]
		seconds := m.costs.of(r, calls)
		if l.seconds += seconds; seconds > most {
			l.worst, most = r, seconds
		}
		unplaced -= min(unplaced, calls)
	}
	l.seconds += float64(unplaced) * m.costs.mean
	return l
}
