package debugpage

import (
	"slices"
	"time"
	"unique"

	"github.com/cachingsql/cachingsql/driver"
)

// sample is a pool's counters at one time. It holds no text, and all samples share their keys.
type sample struct {
	time   time.Time
	values map[unique.Handle[counter]]int64
}

// counter names one. Its shape and origin are empty if it is the whole pool's.
type counter struct {
	shape        string
	origin       driver.Origin
	name, reason string
}

func sampleOf(m *measurements) sample {
	s := sample{m.time, map[unique.Handle[counter]]int64{}}
	mapCounters(m, func(c counter, value int64) int64 {
		if value != 0 {
			s.values[unique.Make(c)] = value
		}
		return 0
	})
	return s
}

// after returns what has happened since a sample.
func (m *measurements) after(s sample) *measurements {
	recent := mapCounters(m, func(c counter, value int64) int64 {
		before := s.values[unique.Make(c)]
		if value < before && c.shape != "" {
			return value // the pool has forgotten the shape, and met it again
		}
		return max(0, value-before)
	})
	recent.since = s.time
	recent.results.Mismatches = slices.DeleteFunc(slices.Clone(m.results.Mismatches), func(m driver.Mismatch) bool { return m.Time.Before(s.time) })
	return recent
}

type mapping func(counter, int64) int64

// mapCounters returns a copy with new values for the counters that have recent figures. Reads and writes
// that are left with none are dropped.
func mapCounters(from *measurements, f mapping) *measurements {
	m := *from
	s, c := &m.stats, &m.connections
	for name, n := range map[string]*uint64{
		"result hits": &s.ResultHits, "result misses": &s.ResultMisses, "result bypasses": &s.ResultBypasses,
		"verified": &s.ResultVerified, "mismatches": &s.ResultMismatches, "transaction hits": &s.ShadowTransactionHits,
		"statement hits": &s.StatementHits, "statement misses": &s.StatementMisses, "statement bypasses": &s.StatementBypasses,
		"shape hits": &s.ShapeHits, "shape misses": &s.ShapeMisses,
	} {
		mapOne(f, counter{name: name}, n)
	}
	spared := s.ResultTimeSaved + s.ResultTimeSpent // which never falls, as the time saved may
	for name, n := range map[string]*time.Duration{"spared": &spared, "spent": &s.ResultTimeSpent, "transaction time": &s.ShadowTransactionTimeSaved} {
		mapOne(f, counter{name: name}, n)
	}
	s.ResultTimeSaved = spared - s.ResultTimeSpent
	for name, n := range map[string]*int64{"surplus": &c.MaxIdleClosed, "idle": &c.MaxIdleTimeClosed, "old": &c.MaxLifetimeClosed} {
		mapOne(f, counter{name: name}, n)
	}
	s.StatementReasons = mapReasons(f, counter{name: "statement bypasses"}, s.StatementReasons)
	s.ResultReasons = mapReasons(f, counter{name: "result bypasses"}, s.ResultReasons)
	s.ResultMissReasons = mapReasons(f, counter{name: "result misses"}, s.ResultMissReasons)
	m.results.Reads, m.results.Writes = mapReads(f, m.results.Reads), mapWrites(f, m.results.Writes)
	return &m
}

func mapReads(f mapping, reads []driver.ReadReport) (mapped []driver.ReadReport) {
	for _, from := range reads {
		r := driver.ReadReport{
			Description: from.Description, Tables: from.Tables, Hits: from.Hits,
			Misses:   mapReasons(f, counter{shape: from.ShapeID, name: "misses"}, from.Misses),
			Bypasses: mapReasons(f, counter{shape: from.ShapeID, name: "bypasses"}, from.Bypasses),
			Stamped:  mapReasons(f, counter{shape: from.ShapeID, name: "stamped"}, from.Stamped),
		}
		if mapOne(f, counter{shape: r.ShapeID, name: "hits"}, &r.Hits); r.Hits > 0 || len(r.Misses)+len(r.Bypasses) > 0 {
			mapped = append(mapped, r)
		}
	}
	return mapped
}

func mapWrites(f mapping, writes []driver.WriteReport) (mapped []driver.WriteReport) {
	for _, w := range writes {
		mapOne(f, counter{shape: w.ShapeID, origin: w.Origin, name: "lost hits"}, &w.LostHits)
		mapOne(f, counter{shape: w.ShapeID, origin: w.Origin, name: "lost time"}, &w.LostTime)
		mapOne(f, counter{shape: w.ShapeID, origin: w.Origin, name: "lost to old keys"}, &w.LostToOldKeys)
		if w.LostHits > 0 {
			mapped = append(mapped, w)
		}
	}
	return mapped
}

func mapOne[N ~int64 | ~uint64](f mapping, c counter, n *N) { *n = N(f(c, int64(*n))) }

func mapReasons(f mapping, c counter, reasons map[string]uint64) (mapped map[string]uint64) {
	for reason, n := range reasons {
		c.reason = reason
		if mapOne(f, c, &n); n == 0 {
			continue
		}
		if mapped == nil {
			mapped = map[string]uint64{}
		}
		mapped[reason] = n
	}
	return mapped
}
