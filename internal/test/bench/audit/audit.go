// Package audit stands between an application and a caching pool. It runs every read on the
// bare driver too, fails it if the answers differ, and counts hits beside a perfect cache's.
package audit

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"strconv"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/driver"
)

// Tally counts reads.
type Tally struct {
	Reads, Hits int
	// Perfect counts those whose answer equals the last answer to the same text and arguments.
	Perfect int
	// Lost counts, by the cache's reason, those of Perfect that were no hit.
	Lost map[string]int
}

// Audit serves one call at a time.
type Audit struct {
	// DB is for the application. Its calls go to the caching pool.
	DB *sql.DB

	cached, bare *sql.DB
	stop         func()
	last         driver.Event
	answers      map[xxh3.Uint128]xxh3.Uint128 // by call
	shapes       map[string]*Tally
}

// New takes two pools of one database.
func New(cached, bare *sql.DB) (*Audit, error) {
	pool, err := driver.PoolOf(cached)
	if err != nil {
		return nil, err
	}
	a := &Audit{cached: cached, bare: bare, answers: map[xxh3.Uint128]xxh3.Uint128{}, shapes: map[string]*Tally{}}
	a.stop = pool.Observe(func(_ context.Context, event driver.Event) { a.last = event })
	a.DB = sql.OpenDB(connector{a})
	return a, nil
}

// Close leaves the two pools open.
func (a *Audit) Close() error {
	a.stop()
	return a.DB.Close()
}

// Take returns each shape's tally since the last call. The perfect cache stays warm.
func (a *Audit) Take() map[string]*Tally {
	shapes := a.shapes
	a.shapes = map[string]*Tally{}
	return shapes
}

// count is called when the caching pool has finished a read, to which the database gives this answer.
func (a *Audit) count(text string, args []any, answer [][]any) error {
	call, err := appendValues([]byte(text), args)
	if err != nil {
		return err
	}
	var rows []byte
	for _, row := range answer {
		if rows, err = appendValues(rows, row); err != nil {
			return err
		}
	}
	key, digest := xxh3.Hash128(call), xxh3.Hash128(rows)
	unchanged, hit := a.answers[key] == digest, a.last.Result.Status == driver.Hit
	a.answers[key] = digest

	shape := a.last.Describe().Text
	if a.shapes[shape] == nil {
		a.shapes[shape] = &Tally{Lost: map[string]int{}}
	}
	t := a.shapes[shape]
	t.Reads++
	if hit {
		t.Hits++
	}
	if unchanged {
		t.Perfect++
	}
	if unchanged && !hit {
		t.Lost[a.last.Result.Reason]++
	}
	return nil
}

// appendValues spells out what a driver would send for each value.
func appendValues(to []byte, values []any) ([]byte, error) {
	for _, value := range values {
		value, err := sqldriver.DefaultParameterConverter.ConvertValue(value)
		if err != nil {
			return nil, err
		}
		switch value := value.(type) {
		case int64:
			to = strconv.AppendInt(append(to, 'i'), value, 10)
		case string:
			to = append(append(strconv.AppendInt(append(to, 's'), int64(len(value)), 10), ':'), value...)
		case time.Time:
			to = value.AppendFormat(append(to, 't'), time.RFC3339Nano)
		default:
			to = fmt.Appendf(to, "%T(%#[1]v)", value)
		}
	}
	return to, nil
}
