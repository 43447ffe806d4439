package debugpage

import (
	"net/http"
	"testing"
	"time"
)

// StartRecentNow leaves a page's history as if five minutes had passed with no call.
func StartRecentNow(page http.Handler) {
	h := page.(handler).history
	h.samples = []sample{sampleOf(h.measure())}
}

// Await ends the test if something does not come about.
func Await(t *testing.T, what string, isDone func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !isDone(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain for " + what)
		}
	}
}
