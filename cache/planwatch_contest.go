package cache

import (
	"math/bits"
	"math/rand/v2"
	"time"
)

// contest sets the reused plan against the original text, whatever the values. It
// starts when half of the recent calls were far slower than the text is known to
// be, and the text loses with its first slow call.
type contest struct {
	// baseline is a time that the original text has taken, or 0 if none is known.
	baseline time.Duration
	recent   uint16 // a bit for each of the last calls, set if it was slow
	excused  int    // long calls that the baseline has excused

	// These are set while the contest runs.
	callsLeft    int
	slow         time.Duration // the reused plan's shortest slow call
	worst        time.Duration // the original text's longest call
	losses, wins int           // the plan's slow calls, and the text's fast ones
}

const (
	contestCalls = 64
	// If waits and not the plan make calls slow, each is as likely to strike either
	// side: a wrong verdict has a chance of 2 to the power of minus contestPoints.
	contestPoints = 7
	// A baseline that a wait inflated must not excuse a bad plan for ever.
	maxExcused = 512
)

func (c *contest) active() bool { return c.callsLeft > 0 || c.recent != 0 }

// A coin, since strict turns could fall in step with the application's own pattern.
func (c *contest) wantsOriginal() bool { return c.callsLeft > 0 && rand.IntN(2) == 0 }

// weigh adds a call to the evidence, and reports whether that is now enough.
// No call under floor is slow.
func (c *contest) weigh(original bool, took, floor time.Duration) bool {
	slow := took >= max(floor, winFactor*c.baseline, winFactor*c.worst)
	switch {
	case c.callsLeft == 0:
		if !original {
			c.watch(took, slow)
		}
		return false
	case original && took*winFactor > c.slow:
		*c = contest{baseline: max(c.baseline, took)}
		return false
	case original:
		c.worst = max(c.worst, took)
		c.wins++
	case slow:
		c.slow = min(c.slow, took)
		c.losses++
	}
	lost := c.losses >= contestPoints && c.wins >= contestPoints
	if c.callsLeft--; c.callsLeft == 0 {
		*c = contest{baseline: c.baseline}
	}
	return lost
}

func (c *contest) watch(took time.Duration, slow bool) {
	c.recent <<= 1
	switch {
	case slow:
		if c.recent |= 1; bits.OnesCount16(c.recent) >= 8 {
			c.recent, c.callsLeft, c.slow = 0, contestCalls, took
		}
	case took >= minSlow:
		if c.excused++; c.excused == maxExcused {
			c.baseline, c.excused = c.baseline/2, 0
		}
	}
}
