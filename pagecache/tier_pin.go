package pagecache

import "errors"

var errDamagedBlock = errors.New("pagecache: compressed page is damaged")

// pinCompressed pins a page that the caller took from the tier. It is entered
// with the shard locked, and unlocks it.
func (c *Cache) pinCompressed(s *shard, p *compressedPage) (Guard, error) {
	s.beginLoad(p.id)
	s.mu.Unlock()

	var dropped droppedKeys
	g, err := c.restore(p, &dropped)
	hit := err == nil
	if errors.Is(err, errDamagedBlock) {
		c.tier.discardDamaged(p, &dropped)
		if err = ErrNotFound; c.file != nil {
			g, err = c.load(p.id, arrivalLoaded)
		}
	}

	s.mu.Lock()
	if hit {
		s.slowHits++
		s.compressedHits++
	} else {
		s.misses++
	}
	s.mu.Unlock()
	s.endLoad(p.id)
	if err == nil {
		c.readAhead.observe(p.id) // a run may lead on to pages that only the file has
	}
	c.reportDrops(dropped)
	return g, err
}

// restore expands a page into a frame. If there is none to be had, the page goes back to the tier.
func (c *Cache) restore(p *compressedPage, dropped *droppedKeys) (Guard, error) {
	if !p.intact() {
		return Guard{}, errDamagedBlock
	}
	i, err := c.takeFrame(dropped)
	if err != nil {
		c.tier.put(p, dropped)
		return Guard{}, err
	}
	if !p.expand(c.arena.page(i)[HeaderSize:]) {
		c.returnFrame(i)
		return Guard{}, errDamagedBlock
	}
	return c.install(i, p.id, p.key, arrivalLoaded)
}

// reportDrops must come after the caller has ended its load and installed its
// frame. The owner may call Free, which waits for a load, which waits for a frame.
func (c *Cache) reportDrops(dropped droppedKeys) {
	if c.onDrop == nil {
		return
	}
	for _, key := range dropped {
		c.onDrop(key)
	}
}
