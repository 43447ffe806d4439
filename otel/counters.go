package otel

import (
	"context"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/interner"
)

// reading is one metric with its value. Names follow SHOW CACHE STATS.
type reading struct {
	name, unit, description string
	// falls is set for a size or a balance, and not for a count that only grows.
	falls bool
	value int64
	// If key is set, byKey stands in for value, with a series for each value of that attribute.
	key   attribute.Key
	byKey map[string]uint64
}

func count(name, unit string, value uint64, description string) reading {
	return reading{name: name, unit: unit, description: description, value: int64(value)}
}

func size[N int | int64](name, unit string, value N, description string) reading {
	return reading{name: name, unit: unit, description: description, falls: true, value: int64(value)}
}

func bypasses(name string, key attribute.Key, byReason map[string]uint64, description string) reading {
	return reading{name: name, unit: "{call}", description: description, key: key, byKey: byReason}
}

// mode counts pools, so that its sum over those with equal attributes means something.
func mode(present driver.Results) reading {
	pools := map[string]uint64{}
	for _, m := range []driver.Results{driver.ResultsOff, driver.ResultsShadow, driver.ResultsHinted, driver.ResultsAll} {
		pools[string(m)] = uint64(one(m == present))
	}
	return reading{name: "result.mode", unit: "{pool}", description: "Pools whose result cache is in this mode.", falls: true, key: resultModeKey, byKey: pools}
}

func poolReadings(s driver.Stats, results driver.Results) []reading {
	p, unmatched := s.Pages, 0
	for _, names := range s.ResultUnmatchedNames {
		unmatched += len(names)
	}
	return []reading{
		count("statement.hits", "{call}", s.StatementHits, "Calls that reused a prepared statement."),
		count("statement.misses", "{call}", s.StatementMisses, "Calls that prepared a statement, or whose text had not yet repeated."),
		bypasses("statement.bypasses", statementReasonKey, s.StatementReasons, "Calls that could not use a cached statement."),
		count("statement.evictions", "{statement}", s.StatementEvictions, "Statements closed to make room."),
		size("statement.entries", "{statement}", s.StatementEntries, "Statements cached on all open connections."),
		size("statement.bytes", "By", s.StatementBytes, "Size of the cached statements' texts."),
		count("statement.lifted", "{call}", s.Lifted, "Calls that ran with literals as parameters."),
		count("statement.prepares", "{statement}", s.Prepares, "Statements prepared."),
		count("statement.fallbacks", "{call}", s.Fallbacks, "Calls that ran the original text after their statement was refused."),
		count("statement.plan_fallbacks", "{fallback}", s.PlanFallbacks, "Times that a statement went back to planning each value."),

		count("shape.hits", "{call}", s.ShapeHits, "Calls whose shape was cached."),
		count("shape.misses", "{call}", s.ShapeMisses, "Calls whose shape was not."),
		count("shape.evictions", "{shape}", s.ShapeEvictions, "Shapes dropped to make room."),
		size("shape.entries", "{shape}", s.ShapeEntries, "Shapes cached."),
		size("shape.bytes", "By", s.ShapeBytes, "Estimated size of the cached shapes."),

		count("result.hits", "{call}", s.ResultHits, "Reads served without a query, with wider hits, shared fills and remote hits."),
		count("result.misses", "{call}", s.ResultMisses, "Cacheable reads that went to the database."),
		bypasses("result.bypasses", resultReasonKey, s.ResultReasons, "Queries whose result could not be cached."),
		count("result.evictions", "{result}", s.ResultEvictions, "Results dropped to make room."),
		size("result.entries", "{result}", s.ResultEntries, "Results cached."),
		size("result.bytes", "By", s.ResultBytes, "Size of the result pages in memory and of their index."),
		size("result.raw_bytes", "By", s.ResultRawBytes, "Size of the cached results before compression."),
		size("result.stored_bytes", "By", s.ResultStoredBytes, "Size of the cached results after compression."),
		size("result.compressed_entries", "{result}", s.ResultCompressed, "Cached results that are compressed."),
		size("result.saved_microseconds", "us", s.ResultTimeSaved.Microseconds(), "Time that result hits have saved, less the time spent. A loss is negative."),
		count("result.spent_microseconds", "us", uint64(s.ResultTimeSpent.Microseconds()), "Time of the result cache's own work."),
		count("result.wider_hits", "{call}", s.ResultWiderHits, "Reads worked out from a wider result."),
		count("result.shared_fills", "{call}", s.ResultSharedFills, "Reads answered by another connection's query."),
		count("result.remote_hits", "{call}", s.ResultRemoteHits, "Reads fetched from Redis."),
		count("result.invalidations", "{invalidation}", s.ResultInvalidations, "Writes and calls that invalidated results."),
		count("result.verified", "{call}", s.ResultVerified, "Hits that were compared with the database's answer."),
		count("result.mismatches", "{call}", s.ResultMismatches, "Compared hits that were wrong."),
		count("result.undecided", "{call}", s.ResultUndecided, "Compared hits that differed, for a reason that may be harmless."),
		count("result.key_lookups", "{query}", s.ResultKeyLookups, "Queries for keys that a read's text does not give."),
		count("result.learnt_hits", "{call}", s.ResultLearntHits, "Times that such keys have kept a result through writes."),
		count("result.updates", "{result}", s.ResultUpdates, "Results that were updated in place."),
		size("result.unmatched_names", "{name}", unmatched, "Names in the options' lists that match no table used so far."),
		mode(results),

		count("shadow.transaction_hits", "{call}", s.ShadowTransactionHits, "Reads in transactions that cache_transactions=on would serve."),
		count("shadow.transaction_saved_microseconds", "us", uint64(s.ShadowTransactionTimeSaved.Microseconds()), "Time of those reads' queries."),

		count("page.hits", "{access}", p.Hits, "Accesses that found their page in memory."),
		count("page.misses", "{access}", p.Misses, "Accesses that waited for the file, or found nothing."),
		count("page.evictions", "{page}", p.Evictions, "Pages put out of memory to make room."),
		count("page.drops", "{page}", p.Drops, "Pages given up for good."),
		count("page.loads", "{page}", p.Loads, "Pages read from the file."),
		count("page.read_aheads", "{page}", p.ReadAheads, "Pages read before they were asked for."),
		count("page.flushes", "{page}", p.Flushes, "Pages written to the file."),
		count("page.write_errors", "{error}", p.WriteErrors, "Writes and syncs that failed."),
		count("page.corruptions", "{page}", p.Corruptions, "Loads that failed verification."),
		size("page.capacity", "{page}", p.Capacity, "Most pages in memory."),
		size("page.entries", "{page}", p.Pages, "Pages in memory."),
		size("page.dirty", "{page}", p.DirtyPages, "Pages in memory that the file has yet to receive."),
		size("page.pinned", "{page}", p.PinnedPages, "Pages in use."),
		size("page.file_entries", "{page}", p.FilePages, "Pages that have a place in the file."),
		size("page.bytes", "By", p.Bytes, "Size of the pages in memory."),
		size("page.reserved_bytes", "By", p.ReservedBytes, "Memory taken for pages so far."),
		size("page.file_bytes", "By", p.FileBytes, "Size of the file."),
	}
}

func internerReadings(s interner.Stats) []reading {
	return []reading{
		count("interner.hits", "{text}", s.Hits, "Texts that the process already held."),
		count("interner.misses", "{text}", s.Misses, "Texts copied."),
		count("interner.evictions", "{text}", s.Releases, "Texts freed."),
		size("interner.entries", "{text}", s.Entries, "Texts held."),
		size("interner.bytes", "By", s.Bytes, "Size of the texts held."),
	}
}

// instrument creates the reading's metric. callback may be nil.
func (r reading) instrument(meter metric.Meter, callback metric.Int64Callback) (metric.Int64Observable, error) {
	name, unit, description := "cachingsql."+r.name, metric.WithUnit(r.unit), metric.WithDescription(r.description)
	switch {
	case r.falls && callback == nil:
		return meter.Int64ObservableUpDownCounter(name, unit, description)
	case r.falls:
		return meter.Int64ObservableUpDownCounter(name, unit, description, metric.WithInt64Callback(callback))
	case callback == nil:
		return meter.Int64ObservableCounter(name, unit, description)
	}
	return meter.Int64ObservableCounter(name, unit, description, metric.WithInt64Callback(callback))
}

// newInstruments returns the readings' metrics twice: to observe, and to register a callback for.
func newInstruments(meter metric.Meter, readings []reading) (instruments []metric.Int64Observable, observables []metric.Observable, err error) {
	for _, r := range readings {
		instrument, err := r.instrument(meter, nil)
		if err != nil {
			return nil, nil, err
		}
		instruments, observables = append(instruments, instrument), append(observables, instrument)
	}
	return instruments, observables, nil
}

// registerCounters has each collection read the pool's statistics, so that these
// metrics cost a call nothing.
func registerCounters(c config, meter metric.Meter, pool *driver.Pool) (unregister func() error, err error) {
	if err := registerInterner(meter); err != nil {
		return nil, err
	}
	instruments, observables, err := newInstruments(meter, poolReadings(driver.Stats{}, driver.ResultsOff))
	if err != nil {
		return nil, err
	}
	ofPool := metric.WithAttributes(c.attributes...)
	registration, err := meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
		for i, r := range poolReadings(pool.Stats(), pool.Results()) {
			if r.key == "" {
				observer.ObserveInt64(instruments[i], r.value, ofPool)
			}
			for value, n := range r.byKey {
				ofValue := slices.Concat(c.attributes, []attribute.KeyValue{r.key.String(value)})
				observer.ObserveInt64(instruments[i], int64(n), metric.WithAttributes(ofValue...))
			}
		}
		return nil
	}, observables...)
	if err != nil {
		return nil, err
	}
	return registration.Unregister, nil
}

// registerInterner reports the one interner of the process once, however many
// pools are attached: a meter keeps only the callback that an instrument was
// first created with.
func registerInterner(meter metric.Meter) error {
	for i, r := range internerReadings(interner.Stats{}) {
		_, err := r.instrument(meter, func(_ context.Context, observer metric.Int64Observer) error {
			observer.Observe(internerReadings(interner.Size())[i].value)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
