package schema

import (
	"context"
	"database/sql/driver"
	"errors"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cachingsql/cachingsql/internal/clock"
)

// fake is a server, its catalog and its connections.
type fake struct {
	Server
	Catalog

	mu                 sync.Mutex
	takes              time.Duration
	failure, refusal   error
	identity           string
	open, dials, asked int
}

func (f *fake) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) want(t *testing.T, open, dials, asked int) {
	t.Helper()
	f.with(func() {
		if f.open != open || f.dials != dials || f.asked != asked {
			t.Errorf("%d open, %d dials and %d look-ups; want %d, %d and %d", f.open, f.dials, f.asked, open, dials, asked)
		}
	})
}

func (f *fake) dial(context.Context) (_ Conn, err error) {
	f.with(func() {
		if f.dials, err = f.dials+1, f.refusal; err == nil {
			f.open++
		}
	})
	return f, err
}

func (f *fake) Close() error {
	f.with(func() { f.open-- })
	return nil
}

func (*fake) Query(context.Context, string, []driver.NamedValue) (driver.Rows, error) {
	return nil, errors.ErrUnsupported
}

func (f *fake) Databases(context.Context, Querier) ([]Database, error) {
	return []Database{{Server: f.identity}}, nil
}

func (*fake) Visit(_ context.Context, _ Querier, v Visit, lookUp func(*Session) error) error {
	return lookUp(&v.Session)
}

func (f *fake) Relation(q *Inquiry, name Name) Relation {
	var takes time.Duration
	f.with(func() { f.asked, takes, q.err = f.asked+1, f.takes, f.failure })
	select {
	case <-time.After(takes):
	case <-q.ctx.Done():
		q.err = q.ctx.Err()
	}
	return Relation{Table: Table{Name: name.Name}}
}

// rig runs on a clock of its own.
type rig struct {
	*fake
	*Loader
	cache *Cache
	scope *Scope
}

func withRig(t *testing.T, takes time.Duration, test func(*testing.T, rig)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fake{takes: takes}
		cache := NewCache(Options{Server: f, NewCatalog: func(Limits) Catalog { return f }, Clock: clock.Start(), TTL: time.Hour})
		r := rig{f, NewLoader(f.dial), cache, cache.Scope(&Session{})}
		defer r.Loader.Close()
		test(t, r)
	})
}

func (r rig) submit(table string) *Job {
	return r.Submit(Question{Scope: r.scope, Key: table, Resolve: func(l *LookUp) { l.Relation(Name{Name: table}) }})
}

func (r rig) knows(table string) bool { return r.scope.Known(0).Relation(Name{Name: table}) != nil }

// call returns how long a call with the given time waits for a table.
func (r rig) call(table string, left time.Duration) time.Duration {
	ctx, cancel := context.WithTimeout(context.Background(), left)
	defer cancel()
	start := time.Now()
	if job := r.submit(table); job != nil {
		job.Wait(ctx, Patience())
	}
	return time.Since(start)
}

func TestTheLoaderHasAConnectionOnlyWhileItHasWork(t *testing.T) {
	withRig(t, time.Millisecond, func(t *testing.T, r rig) {
		r.want(t, 0, 0, 0)
		if first := r.submit("a"); r.submit("a") != first {
			t.Error("one question has two jobs")
		}
		if r.call("b", time.Hour); !r.knows("a") || !r.knows("b") {
			t.Error("the call did not wait for its answer")
		}
		r.want(t, 1, 1, 2)
		time.Sleep(2 * idleTime)
		r.call("a", time.Hour)
		r.want(t, 0, 1, 2)
		r.call("c", time.Hour)
		r.want(t, 1, 2, 3)
	})
}

func TestAnIdleLoaderMakesRoomForANewConnection(t *testing.T) {
	withRig(t, time.Millisecond, func(t *testing.T, r rig) {
		r.call("a", time.Hour)
		r.want(t, 1, 1, 1)
		r.MakeRoom()
		time.Sleep(time.Millisecond)
		r.want(t, 0, 1, 1)
		r.MakeRoom()
		r.call("b", time.Hour)
		r.want(t, 1, 2, 2)
	})
}

func TestACallWaitsBrieflyAndNotForALoaderThatIsStuck(t *testing.T) {
	withRig(t, 3*time.Second, func(t *testing.T, r rig) {
		for _, c := range []struct {
			table      string
			left, want time.Duration
		}{
			{"a", 300 * time.Millisecond, 30 * time.Millisecond},
			{"a", time.Hour, 70 * time.Millisecond},
			{"a", time.Hour, 0},
			{"b", time.Hour, 0},
		} {
			if got := r.call(c.table, c.left); got != c.want {
				t.Errorf("%+v: it waited %v", c, got)
			}
		}
		if time.Sleep(7 * time.Second); !r.knows("a") || !r.knows("b") {
			t.Error("the look-ups were given up with their calls")
		}
	})
}

func TestFailedLookUpsTakeATenthOfTheTime(t *testing.T) {
	const took, period = 3 * time.Second, 10 * time.Minute
	for _, names := range []int{1, 1000} {
		withRig(t, took, func(t *testing.T, r rig) {
			r.failure = errors.New("too slow")
			for i := range period / time.Second {
				r.submit(strconv.Itoa(int(i) % names))
				time.Sleep(time.Second)
			}
			r.with(func() {
				if spent := time.Duration(r.asked) * took; spent > period/wasteShare+wasteBurst+took || spent < period/wasteShare/2 {
					t.Errorf("%d names: they took %v", names, spent)
				}
			})
		})
	}
}

func TestALoaderThatCannotConnectIsDownAndTriesAgain(t *testing.T) {
	withRig(t, 0, func(t *testing.T, r rig) {
		r.refusal = errors.New("too many connections")
		if r.call("a", time.Hour); !r.Down() || r.submit("a") != nil {
			t.Error("it is not down")
		}
		r.with(func() { r.refusal = nil })
		time.Sleep(minPause)
		if r.call("a", time.Hour); r.Down() || !r.knows("a") {
			t.Error("it has not recovered")
		}
	})
}

func TestAnotherServersCatalogIsNotTaken(t *testing.T) {
	withRig(t, 0, func(t *testing.T, r rig) {
		r.identity = "a standby"
		if r.call("a", time.Hour); !r.Down() {
			t.Error("it is not down")
		}
		r.want(t, 0, maxDials, 0)
	})
}

func TestTheLoaderGivesWayInTheMiddleOfAJob(t *testing.T) {
	withRig(t, time.Second, func(t *testing.T, r rig) {
		if r.GiveWay(time.Now()) {
			t.Error("it gave way with no connection")
		}
		ended := 0
		r.submit("a").Then(func() { ended++ })
		r.submit("b").Then(func() { ended++ })
		synctest.Wait()
		if !r.GiveWay(time.Now()) || !r.Down() || ended != 2 {
			t.Errorf("%d jobs have ended", ended)
		}
		r.want(t, 0, 1, 1)
	})
}

func TestTheScopeThatWasUsedLongestAgoMakesRoom(t *testing.T) {
	withRig(t, 0, func(t *testing.T, r rig) {
		session := func(i int) *Session { return &Session{Names: strconv.Itoa(i)} }
		first, kept := r.cache.Scope(session(0)), r.cache.Scope(session(1))
		for i := range maxScopes {
			r.cache.Scope(session(2 + i))
			r.cache.Scope(session(1))
		}
		if first.Current() || !kept.Current() {
			t.Errorf("the first is current: %t, and the busy one: %t", first.Current(), kept.Current())
		}
		r.cache.Scope(session(-1)).grow(maxBytes / 2)
		if kept.grow(maxBytes); kept.Current() || r.cache.current.Load().bytes > maxBytes {
			t.Errorf("it holds %d bytes", r.cache.current.Load().bytes)
		}
	})
}
