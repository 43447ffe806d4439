package pagecache

// ghosts remembers the keys of the last few evicted pages. It is a ring with a
// chained hash index, and takes no memory until the first eviction.
type ghosts struct {
	size    int
	ring    []ghost  // positions start at 1; 0 ends a chain
	buckets []uint32 // first position of each chain
	newest  uint32
}

type ghost struct {
	hash    uint64
	next    uint32
	lastUse tick
}

func newGhosts(size int) ghosts { return ghosts{size: max(size, 1)} }

func (g *ghosts) bucket(hash uint64) *uint32 {
	return &g.buckets[(hash>>32)*uint64(g.size)>>32]
}

// add remembers a key in place of the oldest one.
func (g *ghosts) add(hash uint64, lastUse tick) {
	if g.ring == nil {
		g.ring, g.buckets = make([]ghost, g.size+1), make([]uint32, g.size)
	}
	g.newest = g.newest%uint32(g.size) + 1
	entry := &g.ring[g.newest]
	for link := g.bucket(entry.hash); *link != 0; link = &g.ring[*link].next {
		if *link == g.newest {
			*link = entry.next
			break
		}
	}
	head := g.bucket(hash)
	*entry = ghost{hash: hash, next: *head, lastUse: lastUse}
	*head = g.newest
}

// take forgets a key. It reports how many keys were added after it.
func (g *ghosts) take(hash uint64) (age int, lastUse tick, found bool) {
	if g.ring == nil {
		return 0, 0, false
	}
	for link := g.bucket(hash); *link != 0; link = &g.ring[*link].next {
		if entry := &g.ring[*link]; entry.hash == hash {
			age = (int(g.newest) - int(*link) + g.size) % g.size
			*link = entry.next
			return age, entry.lastUse, true
		}
	}
	return 0, 0, false
}
