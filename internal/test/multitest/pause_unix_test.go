//go:build unix

package multitest_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// On waking, the read races the listener to the notification. The lease decides it.
func TestAProcessThatWasFrozenServesNothingOld(t *testing.T) {
	t.Parallel()
	dsn, outside := newDatabase(t)
	all := startThree(t, "cachingpg", dsn+watching)
	all.serve(t, 0, time.Now())
	signal := func(s syscall.Signal) {
		for _, p := range all {
			if err := p.Signal(s); err != nil {
				t.Error(err)
			}
		}
	}
	signal(syscall.SIGSTOP)
	defer signal(syscall.SIGCONT)
	dbtest.Exec(t, outside, increment)
	time.Sleep(watchBound)
	answers := make(chan string, len(all))
	for _, p := range all {
		go func() { answers <- p.Query(query).Rows }()
	}
	time.Sleep(50 * time.Millisecond)
	signal(syscall.SIGCONT)
	for range all {
		dbtest.Equal(t, "rows", <-answers, "1")
	}
	all.serve(t, 1, time.Now())
}
