package watch

import (
	"context"
	"slices"
	"sync"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// maxUnconfirmed is how many commits may wait for a snapshot, before one is taken for their sake.
const maxUnconfirmed = 256

// unconfirmed holds the commits that have been reported, and that no snapshot has shown yet. It is safe for concurrent use.
//
// Whether a commit shows yet matters only to a result that is read meanwhile. So no snapshot is taken until a result of its tables is to be stored, or
// a heartbeat brings one along. A commit that this does not show is late, and is reported again once it shows.
type unconfirmed struct {
	mu            sync.Mutex
	commits, late []*transaction
	// wake holds a token while late has not been taken.
	wake chan struct{}
}

// add must come before the commit is reported.
func (u *unconfirmed) add(t *transaction) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.commits = append(u.commits, t)
}

func (u *unconfirmed) list() []*transaction {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.commits)
}

// ifMany is list, if they call for a snapshot of their own.
func (u *unconfirmed) ifMany() []*transaction {
	if list := u.list(); len(list) >= maxUnconfirmed {
		return list
	}
	return nil
}

// judge takes a snapshot that is later than the list.
func (u *unconfirmed) judge(list []*transaction, now snapshot) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.commits = slices.DeleteFunc(u.commits, func(t *transaction) bool { return slices.Contains(list, t) })
	for _, t := range list {
		if !now.hasEnded(t.id) && !slices.Contains(u.late, t) {
			u.late = append(u.late, t)
			signal(u.wake)
		}
	}
}

func (u *unconfirmed) takeLate() (late []*transaction) {
	u.mu.Lock()
	defer u.mu.Unlock()
	late, u.late = u.late, nil
	return late
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Confirm implements [feed.Confirmer].
func (c streamWatcher) Confirm(ctx context.Context, tables []schema.Table) bool {
	s := c.watcher.stream.Load()
	if s == nil {
		return false
	}
	isRead := func(table schema.Table) bool { return slices.Contains(tables, table) }
	list := s.unconfirmed.list()
	if !slices.ContainsFunc(list, func(t *transaction) bool { return s.hasNews(t, isRead) }) {
		return true
	}
	text, err := schema.Value(ctx, c.conn, snapshotSQL)
	if err != nil {
		return false
	}
	now, err := parseSnapshot(text)
	if err == nil {
		s.unconfirmed.judge(list, now)
	}
	return err == nil
}
