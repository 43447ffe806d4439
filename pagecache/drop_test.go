package pagecache_test

import (
	"slices"
	"testing"

	"github.com/cachingsql/cachingsql/pagecache"
)

func TestTheOwnerHearsOfADroppedPageAndMayFreeOthers(t *testing.T) {
	c, err := pagecache.Open(pagecache.Options{PageSize: 64, Capacity: 4, Policy: pagecache.Clock})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	ids := map[uint64]pagecache.PageID{}
	var dropped []uint64
	c.OnDrop(func(key uint64) {
		dropped = append(dropped, key)
		if err := c.Free(ids[key+1]); err != nil {
			t.Error(err)
		}
	})
	for key := uint64(1); key <= 6; key++ {
		g, err := c.AllocateKeyed(key)
		if err != nil {
			t.Fatal(err)
		}
		g.Release()
		ids[key] = g.ID()
	}
	if !slices.Equal(dropped, []uint64{1}) {
		t.Errorf("dropped %v; want page 1 alone, since page 2 was freed with it", dropped)
	}
}
