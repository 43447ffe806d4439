package result

import (
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
)

func TestOnlyALengthOfTimeIsTakenFromTheServersAnswer(t *testing.T) {
	const sent = time.Hour
	for _, start := range []int{900, 1_800_000_000, 4_500_000_000} { // each begins a quarter of an hour
		for name, c := range map[string]struct {
			first, bound, wall int
			want               time.Duration
		}{
			"the first row":                  {101, 1, 1, 98900 * time.Millisecond},
			"the end of the bound's quarter": {5000, 800, 1, 98900 * time.Millisecond},
			"the end of the wall's quarter":  {5000, 1, 800, 98900 * time.Millisecond},
			"a row that is due":              {1, 1, 1, -time.Second},
		} {
			m := moment{kind: serverTime}
			row := schema.Row{fmt.Sprint(start + c.first), fmt.Sprint(start + c.bound), fmt.Sprint(start + c.wall)}
			if got := time.Duration(m.until(row, sent)) - sent; got != c.want {
				t.Errorf("%s, from %d: got %v, want %v", name, start, got, c.want)
			}
		}
	}
}
