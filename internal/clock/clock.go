// Package clock tells the time as a duration, which is cheap to read, store and compare.
package clock

import "time"

// Clock counts from its start. It is monotonic, and its readings are positive.
type Clock struct{ start time.Time }

// Start returns a clock that starts now.
func Start() Clock { return Clock{time.Now()} }

// Now reads the clock.
func (c Clock) Now() time.Duration { return time.Since(c.start) + 1 }

// At returns what the clock read at a time.
func (c Clock) At(t time.Time) time.Duration { return t.Sub(c.start) + 1 }
