package pagecache

import (
	"fmt"
	"sync/atomic"
	"testing"
)

// roomyTier is a budget that no test fills.
const roomyTier = 1 << 24

// forEachMode gives options for a roomy tier and frames that are evicted in order.
func forEachMode(t *testing.T, capacity int, test func(t *testing.T, opts Options)) {
	for _, mode := range []string{"memory", "scratch", "durable"} {
		t.Run(mode, func(t *testing.T) {
			opts := tierOptions(t, capacity)
			if opts.Scratch = mode == "scratch"; mode == "memory" {
				opts.Path = ""
			}
			test(t, opts)
		})
	}
}

func tierOptions(t *testing.T, capacity int) Options {
	opts := fileOptions(t, capacity)
	opts.Policy, opts.MaxCompressedBytes = Clock, roomyTier
	return opts
}

func countCompressions(c *Cache) *atomic.Int64 {
	count := new(atomic.Int64)
	c.tier.compress = func(body []byte) []byte {
		count.Add(1)
		return c.tier.compressors.compress(body)
	}
	return count
}

// stallCompression holds each eviction just before its page enters the tier.
func stallCompression(c *Cache) (resume func()) {
	gate := make(chan struct{})
	c.tier.compress = func(body []byte) []byte {
		<-gate
		return c.tier.compressors.compress(body)
	}
	return func() { close(gate) }
}

// has reports whether a page is anywhere, without using it.
func (c *Cache) has(id PageID) bool {
	s := c.shardOf(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	_, f := s.findSettled(id)
	return f != nil || (c.tier != nil && c.tier.holds(id)) || (c.file != nil && c.file.holds(id))
}

// checkTier compares an idle cache's tier with its counters, its frames and its file.
func (c *Cache) checkTier() error {
	if c.tier == nil {
		return nil
	}
	t := &c.tier.table
	var older *compressedPage
	pages, bytes := 0, int64(0)
	for p := t.oldest; p != nil; older, p = p, p.newer {
		_, f := c.shardOf(p.id).find(p.id)
		switch {
		case p.older != older || t.find(p.id) != p:
			return fmt.Errorf("the tier's links are broken at page %d", p.id)
		case f != nil:
			return fmt.Errorf("page %d is in a frame and in the tier", p.id)
		case len(p.block) >= c.BodySize():
			return fmt.Errorf("page %d is kept and did not shrink", p.id)
		case c.opts.durable() && !c.file.holds(p.id):
			return fmt.Errorf("compressed page %d is not in the file", p.id)
		}
		pages++
		bytes += p.cost()
	}
	if older != t.newest || pages != t.pages || bytes != t.bytes || bytes > c.opts.MaxCompressedBytes {
		return fmt.Errorf("the tier has %d pages of %d bytes, and counts %d of %d", pages, bytes, t.pages, t.bytes)
	}
	return nil
}
