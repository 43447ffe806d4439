package link

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// alarm waits on a timerfd. Go's own timers round a short sleep up to a millisecond
// when the process is idle, and nanosleep would keep a processor from the clients.
type alarm struct {
	*os.File
	fd int
}

func newAlarm() (*alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	return &alarm{os.NewFile(uintptr(fd), "timerfd"), fd}, nil
}

func (a *alarm) wait(d time.Duration) error {
	if d <= 0 {
		return nil // zero would disarm the timer
	}
	if err := unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil); err != nil {
		return err
	}
	var expirations [8]byte
	_, err := a.Read(expirations[:])
	return err
}
