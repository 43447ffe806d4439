//go:build !linux

package link

import "time"

// alarm uses Go's timers, which may wait longer than asked.
type alarm struct{}

func newAlarm() (*alarm, error) { return &alarm{}, nil }

func (*alarm) wait(d time.Duration) error {
	time.Sleep(d)
	return nil
}

func (*alarm) Close() error { return nil }
