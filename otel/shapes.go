package otel

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cachingsql/cachingsql/driver"
)

// otherShapes is the shape ID of the series that sums the rest.
const otherShapes = "other"

func shapeReadings(t tally) []reading {
	return []reading{
		count("shape.result_hits", "{call}", t.hits, "A shape's reads that were served without a query."),
		count("shape.result_misses", "{call}", t.misses, "A shape's cacheable reads that went to the database."),
		count("shape.result_bypasses", "{call}", t.bypasses, "A shape's queries whose result could not be cached."),
		size("shape.result_saved_microseconds", "us", t.saved.Microseconds(), "Time that a shape's hits have saved, less the time spent. A loss is negative."),
	}
}

// A group has one ledger. If each pool chose its own shapes, their sum would fall when one dropped a shape.
var shapeGroups groups[*cursor]

func registerShapes(c config, meter metric.Meter, pool *driver.Pool) (unregister func() error, err error) {
	instruments, observables, err := newInstruments(meter, shapeReadings(tally{}))
	if err != nil {
		return nil, err
	}
	ledger, ofPool := newLedger(c.shapes, time.Now()), c.attributes
	return shapeGroups.join(c, meter, &cursor{pool: pool}, func(observer metric.Observer, cursors []*cursor) {
		news := activity{shapes: map[shape]tally{}}
		for _, cursor := range cursors {
			// The report comes first, so that the totals hold all that it has counted.
			reads := cursor.pool.ResultReport().Reads
			cursor.advance(reads, cursor.pool.Stats(), &news)
		}
		for s, t := range ledger.record(news, time.Now()) {
			attributes := slices.Concat(ofPool, []attribute.KeyValue{shapeIDKey.String(s.id)})
			ofShape := metric.WithAttributes(appendString(attributes, summaryKey, exportable(s.summary))...)
			for i, r := range shapeReadings(t) {
				observer.ObserveInt64(instruments[i], r.value, ofShape)
			}
		}
	}, observables)
}
