package pagecache

// Guard is one pin on a page. It is a small value that allocates nothing, for
// one goroutine at a time. It may be moved, for example into a slice, but only
// one copy may be used afterwards. The zero Guard is a released one.
type Guard struct {
	cache   *Cache
	frame   *frame // nil once released
	id      PageID
	index   frameIndex
	editing bool
}

// ID returns the page's id, also after Release.
func (g *Guard) ID() PageID { return g.id }

// Bytes returns the page's body for reading, valid until Release. It returns nil after that.
func (g *Guard) Bytes() []byte {
	if g.frame == nil {
		return nil
	}
	return g.cache.arena.page(g.index)[HeaderSize:]
}

// Edit opens an edit, which marks the page dirty, and returns the page's body
// for writing until Commit or Release. Flushes pass over a page with an open
// edit, so half an edit never reaches the file. It returns nil after Release.
func (g *Guard) Edit() []byte {
	if g.frame != nil && !g.editing {
		s := g.cache.shardOf(g.id)
		s.mu.Lock()
		for g.frame.is(stateWriting) {
			s.changed.Wait()
		}
		g.beginEdit()
		s.mu.Unlock()
	}
	return g.Bytes()
}

// beginEdit needs the shard's lock.
func (g *Guard) beginEdit() {
	if g.cache.file == nil {
		return
	}
	g.editing = true
	g.frame.editors++
	g.cache.markDirty(g.frame)
}

// Commit ends the edit and keeps the pin, so that the next flush takes the
// page. Under write-through it writes and syncs the page, unless another guard
// is still editing it. If that fails the page stays dirty, for a later flush.
func (g *Guard) Commit() error {
	if g.frame == nil {
		return ErrReleased
	}
	if !g.editing {
		return nil
	}
	c := g.cache
	s := c.shardOf(g.id)
	s.mu.Lock()
	g.editing = false
	if g.isCurrent() && g.frame.editors > 0 {
		g.frame.editors--
	}
	closed := s.closed
	s.mu.Unlock()

	switch {
	case closed:
		return ErrClosed
	case c.opts.WriteThrough:
		if _, err := c.writePage(g.id); err != nil {
			return err
		}
		return c.file.sync()
	}
	c.flushIfTooDirty()
	return nil
}

// isCurrent catches most uses of a copy whose twin was released. It needs the shard's lock.
func (g *Guard) isCurrent() bool { return g.frame.pageID() == g.id && g.frame.pins.count() > 0 }

// Release commits any edit and drops the pin. It is safe to repeat. Under
// write-through, call Commit first to learn whether the write succeeded.
func (g *Guard) Release() {
	f := g.frame
	if f == nil {
		return
	}
	if g.editing {
		_ = g.Commit() // the page stays dirty, so Flush and Close report a lasting failure
	}
	g.frame = nil
	g.cache.unpin(g.index, f, g.id)
}
