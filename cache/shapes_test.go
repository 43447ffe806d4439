package cache

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/parameterize"
)

type testShapes struct{ *Shapes[struct{}] }

func newTestShapes(capacity int, maxBytes int64) testShapes {
	return testShapes{NewShapes[struct{}](ShapeOptions{
		Capacity: capacity, MaxBytes: maxBytes, PrepareAfter: 2, Lifts: func(parameterize.Slot) bool { return true },
	})}
}

// use makes a call, and returns its statement's text, or "" if it has none.
func (c testShapes) use(format string, args ...any) string {
	var s parameterize.Scanned
	s.Scan(parameterize.SQLite, fmt.Sprintf(format, args...))
	shape, _ := c.Find(&s)
	if shape == nil {
		return ""
	}
	defer shape.Usage.Calls.Add(1)
	if variant := shape.Variant(&s, new([]byte)); variant != nil {
		return variant.Text.String()
	}
	return ""
}

func TestOnlyALiteralThatVariesWidelyIsLifted(t *testing.T) {
	c := newTestShapes(8, 1<<20)
	const query = "SELECT a FROM t WHERE id = %d AND state = %d AND kind = 'x'"
	for i := range 100 {
		c.use(query, i, i%fewValues)
	}
	if got, want := c.use(query, 0, 3), "SELECT a FROM t WHERE id = +? AND state = 3 AND kind = 'x'"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestVariantsAreBoundedAndDoNotChurn(t *testing.T) {
	c, random := newTestShapes(8, 1<<20), rand.New(rand.NewPCG(1, 1))
	const query = "SELECT a FROM t WHERE a = %d AND b = %d AND c = %d"
	texts := map[string]bool{}
	for range 20000 {
		texts[c.use(query, random.IntN(7), random.IntN(7), random.IntN(7))] = true
	}
	if len(texts) < maxVariants || len(texts) > maxVariants+5 {
		t.Errorf("%d statements", len(texts))
	}
	var got string
	for range idleCalls + 10 {
		got = c.use(query, 7, 7, 7)
	}
	if got == "" {
		t.Error("a newly busy variant never displaced an idle one")
	}
}

func TestARowOfFlagsIsLiftedInTheEnd(t *testing.T) {
	c, random := newTestShapes(8, 1<<20), rand.New(rand.NewPCG(1, 1))
	var got string
	for range 2 * patience {
		flags := make([]any, 40)
		for i := range flags {
			flags[i] = random.IntN(2)
		}
		got = c.use("INSERT INTO t VALUES (5"+strings.Repeat(", %d", 40)+")", flags...)
	}
	if want := "INSERT INTO t VALUES (5" + strings.Repeat(", ?", 40) + ")"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestShapesAreBoundedInEntriesAndBytesAndKeepTheHotOne(t *testing.T) {
	for _, bound := range []struct {
		entries int
		bytes   int64
	}{{10, 1 << 20}, {1000, 20 << 10}} {
		c := newTestShapes(bound.entries, bound.bytes)
		for i := range 500 {
			for range 3 {
				c.use("SELECT c%d FROM t", i)
				if _, known := c.use("SELECT hot"), i > 0; known && c.use("SELECT hot") == "" {
					t.Fatalf("the hot shape was evicted at %d", i)
				}
			}
		}
		if entries, bytes, evictions := c.Size(); entries > bound.entries || bytes > bound.bytes || evictions == 0 {
			t.Errorf("%d entries, %d bytes, %d evictions", entries, bytes, evictions)
		}
	}
}

func TestATextSeenOnceAllocatesNothing(t *testing.T) {
	c := newTestShapes(8, 1<<20)
	var s parameterize.Scanned
	s.Scan(parameterize.SQLite, "SELECT a FROM t WHERE a = 1")
	if n := testing.AllocsPerRun(20, func() { s.Key[7]++; c.Find(&s) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestAVerdictEndsWithItsEpoch(t *testing.T) {
	var v Variant
	v.Reject("why", 1)
	if same, next := v.Rejected(1), v.Rejected(2); same != "why" || next != "" {
		t.Errorf("got %q, then %q", same, next)
	}
}
