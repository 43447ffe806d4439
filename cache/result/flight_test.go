package result_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
)

// crowd is a leader whose query waits at a gate, and others who ask the same.
type crowd struct {
	leader  *client
	others  []*client
	gate    chan error // what the leader's query is to return
	queries atomic.Int32
	group   sync.WaitGroup
}

func withCrowd(t *testing.T, opts result.Options, others int, test func(*testing.T, *crowd)) {
	path := newFile(t)
	synctest.Test(t, func(t *testing.T) {
		cache := newCache(t, opts)
		c := &crowd{leader: connect(t, cache, path), gate: make(chan error)}
		c.leader.before = func() error { return <-c.gate }
		for range others {
			other := connect(t, cache, path)
			other.before = func() error { c.queries.Add(1); return nil }
			c.others = append(c.others, other)
		}
		test(t, c)
		c.group.Wait()
	})
}

// lead starts the leader, and returns when its query is at the gate.
func (c *crowd) lead(text string) {
	c.group.Go(func() { _, _, _ = c.leader.read(context.Background(), text) }) // the test decides its fate
	synctest.Wait()
}

// follow has all others ask, and returns a function that waits for their answers.
func (c *crowd) follow(t *testing.T, text, want string) (wait func() time.Duration) {
	var group sync.WaitGroup
	start := time.Now()
	for _, other := range c.others {
		group.Go(func() {
			if got, _, err := other.read(context.Background(), text); got != want {
				t.Errorf("got %.40q, %v; want %.40q", got, err, want)
			}
		})
	}
	synctest.Wait()
	return func() time.Duration {
		group.Wait()
		return time.Since(start)
	}
}

func (c *crowd) wantQueries(t *testing.T, want int32) {
	t.Helper()
	if got := c.queries.Load(); got != want {
		t.Errorf("the others made %d queries, want %d", got, want)
	}
}

func TestAHundredMissesWaitForOneQuery(t *testing.T) {
	withCrowd(t, result.Options{}, 99, func(t *testing.T, c *crowd) {
		c.lead(readA)
		wait := c.follow(t, readA, "[10][20]")
		c.gate <- nil
		wait()
		c.wantQueries(t, 0)
	})
}

func TestOneWaiterTakesOverFromALeaderWhoFails(t *testing.T) {
	withCrowd(t, result.Options{}, 9, func(t *testing.T, c *crowd) {
		c.lead(readA)
		wait := c.follow(t, readA, "[10][20]")
		c.gate <- context.Canceled
		if took := wait(); took != 0 {
			t.Errorf("the takeover took %v", took)
		}
		c.wantQueries(t, 1)
	})
}

func TestOneWaiterTakesOverFromAQueryThatHangs(t *testing.T) {
	withCrowd(t, result.Options{}, 9, func(t *testing.T, c *crowd) {
		c.lead(readA)
		if took := c.follow(t, readA, "[10][20]")(); took < time.Second || took > 3*time.Second {
			t.Errorf("the takeover took %v", took)
		}
		c.wantQueries(t, 1)
		c.gate <- nil
	})
}

func TestOneWaiterTakesOverFromACallerWhoStopsReading(t *testing.T) {
	withCrowd(t, result.Options{}, 9, func(t *testing.T, c *crowd) {
		c.leader.before = nil
		rows, _, err := c.leader.open(t.Context(), readA)
		check(t, err)
		check(t, rows.Next(make([]driver.Value, 1)))
		if took := c.follow(t, readA, "[10][20]")(); took > time.Second/2 {
			t.Errorf("the takeover took %v", took)
		}
		c.wantQueries(t, 1)
		if rest, err := drain(rows); rest != "[20]" {
			t.Errorf("the leader's caller got %q, %v", rest, err)
		}
	})
}

func TestALateJoinerGetsTheRowsThatWereAlreadyRead(t *testing.T) {
	withCrowd(t, result.Options{}, 1, func(t *testing.T, c *crowd) {
		c.leader.before = nil
		rows, _, err := c.leader.open(t.Context(), readA)
		check(t, err)
		check(t, rows.Next(make([]driver.Value, 1)))
		wait := c.follow(t, readA, "[10][20]")
		_, err = drain(rows)
		check(t, err)
		wait()
		c.wantQueries(t, 0)
	})
}

func TestWaitersStopTakingTurnsAtAQueryThatAlwaysFails(t *testing.T) {
	withCrowd(t, result.Options{}, 20, func(t *testing.T, c *crowd) {
		broken := errors.New("broken")
		for _, other := range c.others {
			other.before = func() error { time.Sleep(time.Second); return broken }
		}
		c.lead(readA)
		wait := c.follow(t, readA, "")
		c.gate <- broken
		if took := wait(); took > 4*time.Second {
			t.Errorf("the last failure took %v", took)
		}
	})
}

func TestAMissAfterAWriteDoesNotJoinAnEarlierQuery(t *testing.T) {
	withCrowd(t, result.Options{}, 1, func(t *testing.T, c *crowd) {
		c.leader.before = nil
		rows, _, err := c.leader.open(t.Context(), readA)
		check(t, err)
		c.others[0].exec("UPDATE a SET v = 0")
		wait := c.follow(t, readA, "[0][0]")
		_, err = drain(rows)
		check(t, err)
		wait()
		c.others[0].want(readA, "[0][0]", result.Hit)
	})
}

func TestAWaiterLeavesWhenItsContextEnds(t *testing.T) {
	withCrowd(t, result.Options{}, 1, func(t *testing.T, c *crowd) {
		c.lead(readA)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		c.others[0].before = func() error { return driver.ErrBadConn }
		start := time.Now()
		if _, _, err := c.others[0].read(ctx, readA); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		c.gate <- nil
	})
}

func TestWaitersAreLetGoWhenTheResultIsTooLarge(t *testing.T) {
	withCrowd(t, result.Options{Memory: result.MinMemory}, 5, func(t *testing.T, c *crowd) {
		const large = "SELECT printf('%20000d', v) FROM b"
		c.lead(large)
		wait := c.follow(t, large, fmt.Sprintf("[%20000d]", 100))
		c.gate <- nil
		if took := wait(); took != 0 {
			t.Errorf("they waited for %v", took)
		}
		c.wantQueries(t, 5)
	})
}
