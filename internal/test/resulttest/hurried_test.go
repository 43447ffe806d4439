package resulttest

import (
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func TestNoReadIsStaleWhileShortCallsLearnAndForget(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine).hurried(50 * time.Millisecond)
		f.db.SetMaxOpenConns(4)
		f.db.SetMaxIdleConns(3) // so that new connections keep coming
		var written atomic.Int64
		var done atomic.Bool
		var readers sync.WaitGroup
		defer readers.Wait()
		defer done.Store(true)
		for range 3 {
			readers.Go(func() {
				for !done.Load() {
					least, got := written.Load(), int64(0)
					if err := f.db.QueryRowContext(f.ctx, "SELECT max(v) FROM a").Scan(&got); err != nil || got < least {
						t.Errorf("read %d after %d was written: %v", got, least, err)
						return
					}
				}
			})
		}
		deadline := time.Now().Add(time.Minute)
		for n := int64(100); (n < 300 || f.stats().ResultHits == 0) && time.Now().Before(deadline); n++ {
			f.write("UPDATE a SET v = " + strconv.FormatInt(n, 10))
			if written.Store(n); n == 150 || n == 200 {
				dbtest.Pool(t, f.db).Clear()
			}
		}
		if f.stats().ResultHits == 0 {
			t.Error("nothing was served")
		}
	})
}
