package cache

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestALiteralThatKeepsChangingIsLiftedByTheFourthCall(t *testing.T) {
	c := newTestShapes(8, 1<<20)
	for i := range 100 {
		if got := c.use("SELECT a FROM t WHERE id = %d", i); i >= 3 && got != "SELECT a FROM t WHERE id = +?" {
			t.Fatalf("call %d got %q", i+1, got)
		}
	}
}

func TestAStatusReturnsToTheTextAndAFlagNeverLeavesIt(t *testing.T) {
	for values := 1; values <= fewValues; values++ {
		c, lifted := newTestShapes(8, 1<<20), 0
		for i := range 100 {
			got := c.use("SELECT a FROM t WHERE state = %d", i%values)
			if strings.Contains(got, "?") {
				lifted++
			}
			if want := fmt.Sprintf("SELECT a FROM t WHERE state = %d", i%values); i > trialCalls+2*values && got != want {
				t.Fatalf("%d values: call %d got %q", values, i+1, got)
			}
		}
		if lifted > trialPace*values || (values <= 2 && lifted > 0) {
			t.Errorf("%d values: %d calls were lifted", values, lifted)
		}
	}
}

func TestAColumnOfRowsIsLiftedAsOneValue(t *testing.T) {
	for _, start := range []string{"INSERT INTO t VALUES %s", "SELECT a FROM t WHERE (a, b) IN (%s)"} {
		c, random := newTestShapes(8, 1<<20), rand.New(rand.NewPCG(1, 1))
		rows := make([]string, 16)
		for i := range 50 {
			for row := range rows {
				rows[row] = fmt.Sprintf("(5, %d)", random.IntN(2))
			}
			if got := c.use(start, strings.Join(rows, ", ")); i >= 3 && (strings.Count(got, "?") != 16 || strings.Count(got, "5") != 16) {
				t.Fatalf("call %d got %q", i+1, got)
			}
		}
	}
}

func TestListsOfEveryLengthShareFewStatements(t *testing.T) {
	for _, form := range [][2]string{{"a", "%d"}, {"a", "'%d'"}, {"(a, b)", "(%d, 'x')"}} {
		c, texts := newTestShapes(8, 64<<20), map[string]bool{}
		var items []string
		for n := range 1000 {
			if items = append(items, fmt.Sprintf(form[1], n)); n > 70 && n%37 != 0 {
				continue
			}
			var got string
			for i := range 10 { // the doorkeeper may forget a sighting or two
				items[0] = fmt.Sprintf(form[1], 10*n+i)
				got = c.use("SELECT a FROM t WHERE %s IN (%s)", form[0], strings.Join(items, ", "))
			}
			texts[got] = true
		}
		if len(texts) != 11 || texts[""] {
			t.Errorf("%s: %d statements, want 11", form[1], len(texts))
		}
	}
}
