package debugpage

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

func TestAShareIsRoundedToNeitherNoneNorAll(t *testing.T) {
	for part, want := range map[uint64]string{0: "0.0%", 1: "0.1%", 500_000: "50.0%", 999_999: "99.9%", 1e6: "100.0%", 1e6 + 1: "100.0%"} {
		dbtest.Equal(t, fmt.Sprint(part, " of a million"), percent(part, 1e6), want)
	}
}

func TestADurationHasAUnitThatSuitsIt(t *testing.T) {
	for seconds, want := range map[float64]string{2e-5: "20.0 µs", 0.25: "250.0 ms", 90: "90.0 s", 600: "10.0 min", 9000: "2.5 h"} {
		dbtest.Equal(t, "duration", duration(seconds), want)
	}
}

func TestASpanHasItsTwoLargestUnits(t *testing.T) {
	for span, want := range map[time.Duration]string{0: "1 s", 59600 * time.Millisecond: "1 min 0 s", 312 * time.Second: "5 min 12 s", 50 * time.Hour: "2 d 2 h"} {
		dbtest.Equal(t, "span", spanOf(span), want)
	}
}

func TestASuggestedLimitIsRoundedUp(t *testing.T) {
	for bytes, want := range map[int64]string{
		65<<10 + 1: "66KiB", 790 << 10: "790KiB", 1046 << 10: "2MiB", 80 << 20: "80MiB", 123 << 20: "130MiB", 5 << 30: "5200MiB", 11<<30 + 1: "12GiB",
	} {
		dbtest.Equal(t, "limit", spellUp(bytes, ""), want)
	}
}

func TestAdviceAboutThousandsOfPartitionsIsShort(t *testing.T) {
	m := &measurements{dialect: parameterize.PostgreSQL, results: driver.ResultReport{Mismatches: make([]driver.Mismatch, 1)}}
	for i := range 5000 {
		m.results.Mismatches[0].Tables = append(m.results.Mismatches[0].Tables, fmt.Sprint("public.events_", i))
	}
	if text := fmt.Sprint(adviseOnMismatches(m)); len(text) > 3000 || !strings.Contains(text, "and 4995 more") {
		t.Error(text)
	}
}
