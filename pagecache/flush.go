package pagecache

import (
	"cmp"
	"slices"
	"time"
)

// flushRetryPause keeps a failing disk from being retried on every edit.
const flushRetryPause = time.Second

// Flush makes durable every edit that has ended and every Free that has
// returned. Pages with an edit still open are left for a later flush. Pages that
// cannot be written stay dirty. Without a durable file, Flush does nothing.
func (c *Cache) Flush() error {
	if c.closed.Load() {
		return ErrClosed
	}
	if !c.opts.durable() {
		return nil
	}
	_, err := c.flush()
	return err
}

// flush writes as many pages as it can. It counts those it passed over for an open edit.
func (c *Cache) flush() (editing int, err error) {
	var ids []PageID
	if c.dirtyPages.Load() > 0 {
		for i := range c.shards {
			s := &c.shards[i]
			s.mu.Lock()
			ids = s.appendIDs(ids, stateDirty)
			s.mu.Unlock()
		}
	}
	slices.Sort(ids) // close to the order of the file
	for _, id := range ids {
		skipped, writeErr := c.writePage(id)
		if skipped {
			editing++
		}
		err = cmp.Or(err, writeErr)
	}
	return editing, cmp.Or(err, c.file.sync())
}

// writePage brings a durable file's copy of a page up to date, without syncing it.
func (c *Cache) writePage(id PageID) (editing bool, err error) {
	s := c.shardOf(id)
	s.mu.Lock()
	i, f := s.findSettled(id)
	if f == nil || !f.is(stateDirty) || f.editors > 0 {
		editing = f != nil && f.editors > 0
		s.mu.Unlock()
		return editing, nil
	}
	f.state |= stateWriting
	s.mu.Unlock()

	err = c.file.write(id, f.key, c.arena.page(i))

	s.mu.Lock()
	defer s.mu.Unlock()
	f.state &^= stateWriting
	if err == nil {
		c.markClean(f)
	}
	s.changed.Broadcast()
	return false, err
}

// markDirty and markClean need the shard's lock.
func (c *Cache) markDirty(f *frame) {
	if f.is(stateValid) && !f.is(stateDirty) {
		f.state |= stateDirty
		c.dirtyPages.Add(1)
	}
}

func (c *Cache) markClean(f *frame) {
	if f.is(stateDirty) {
		f.state &^= stateDirty
		c.dirtyPages.Add(-1)
	}
}

func (c *Cache) tooDirty() bool {
	return c.opts.MaxDirty > 0 && c.dirtyPages.Load() > int64(c.opts.MaxDirty)
}

func (c *Cache) flushIfTooDirty() {
	if c.flushWanted != nil && c.tooDirty() {
		select {
		case c.flushWanted <- struct{}{}:
		default:
		}
	}
}

// flushInBackground has nobody to return an error to. Failures show in Stats,
// and the next Flush or Close meets them again.
func (c *Cache) flushInBackground() {
	ticks := time.Tick(c.opts.FlushInterval) // nil if the interval is negative
	for {
		select {
		case <-c.stop:
			return
		case <-ticks:
		case <-c.flushWanted:
			if !c.tooDirty() {
				continue
			}
		}
		if _, err := c.flush(); err != nil {
			select {
			case <-c.stop:
				return
			case <-time.After(flushRetryPause):
			}
		}
	}
}
