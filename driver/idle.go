package driver

import (
	"sync"
	"sync/atomic"
)

// idleLock lets another goroutine use a connection while that rests in
// database/sql's pool. Each method that database/sql may call starts with wake.
type idleLock struct {
	state    atomic.Uint32
	borrower sync.Mutex // held while the state is borrowed
}

const (
	inUse uint32 = iota
	resting
	borrowed
)

func (l *idleLock) rest() { l.state.Store(resting) }

func (l *idleLock) wake() {
	if l.state.Load() != inUse && !l.state.CompareAndSwap(resting, inUse) {
		l.waitForBorrower()
	}
}

func (l *idleLock) waitForBorrower() {
	l.borrower.Lock()
	defer l.borrower.Unlock()
	l.state.Store(inUse)
}

func (l *idleLock) ifResting(use func()) {
	l.borrower.Lock()
	defer l.borrower.Unlock()
	if l.state.CompareAndSwap(resting, borrowed) {
		use()
		l.state.Store(resting)
	}
}
