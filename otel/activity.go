package otel

import (
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// shape holds the attributes of a series, which are the same in every process.
type shape struct{ id, summary string }

// tally is what the result cache has done with some calls.
type tally struct {
	hits, misses, bypasses uint64
	saved                  time.Duration
}

func (t tally) calls() uint64 { return t.hits + t.misses + t.bypasses }

func (t tally) plus(u tally) tally {
	return tally{t.hits + u.hits, t.misses + u.misses, t.bypasses + u.bypasses, t.saved + u.saved}
}

// minus stops each count at 0.
func (t tally) minus(u tally) tally {
	less := func(a, b uint64) uint64 { return a - min(a, b) }
	return tally{less(t.hits, u.hits), less(t.misses, u.misses), less(t.bypasses, u.bypasses), t.saved - u.saved}
}

// activity is what pools have done in some time. shapes lists all that they hold, idle ones too.
type activity struct {
	shapes map[shape]tally
	// total also has the calls of shapes that they do not hold.
	total tally
}

// cursor turns a pool's counts, which are lost with an evicted shape, into what is new since the last collection.
type cursor struct {
	pool *driver.Pool
	last activity
}

func (c *cursor) advance(reads []driver.ReadReport, stats driver.Stats, news *activity) {
	present := activity{
		shapes: make(map[shape]tally, len(reads)),
		total:  tally{stats.ResultHits, stats.ResultMisses, stats.ResultBypasses, stats.ResultTimeSaved},
	}
	for _, read := range reads {
		s, t := shape{read.ShapeID, read.Summary}, tally{read.Hits, sum(read.Misses), sum(read.Bypasses), read.TimeSaved}
		last := c.last.shapes[s]
		if t.hits < last.hits || t.misses < last.misses || t.bypasses < last.bypasses {
			last = tally{} // it was evicted, and has come back
		}
		present.shapes[s], news.shapes[s] = t, news.shapes[s].plus(t.minus(last))
	}
	news.total = news.total.plus(present.total.minus(c.last.total))
	c.last = present
}

func sum(byReason map[string]uint64) (total uint64) {
	for _, n := range byReason {
		total += n
	}
	return total
}
