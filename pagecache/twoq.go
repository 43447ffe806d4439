package pagecache

const (
	inQueue queueID = iota + 1
	hotQueue
)

// twoQ moves a page to the hot queue when it is used again, in memory or as a ghost.
type twoQ struct {
	queues
	inTarget int
	ghosts   ghosts
}

func newTwoQ(capacity int) *twoQ {
	return &twoQ{
		queues:   queues{capacity: capacity},
		inTarget: capacity / 4,
		ghosts:   newGhosts(capacity / 2),
	}
}

func (p *twoQ) add(i frameIndex, key uint64, _ bool) {
	hash, queue := scramble(key), inQueue
	if _, _, found := p.ghosts.take(hash); found {
		queue = hotQueue
	}
	p.insert(queue, i, node{hash: hash})
}

func (p *twoQ) touch(i frameIndex) {
	if p.nodes[i].queue != 0 {
		p.move(hotQueue, i)
	}
}

func (*twoQ) missed(uint64) {}

func (p *twoQ) evict(claim func(frameIndex) bool) frameIndex {
	if p.length(inQueue) < p.inTarget {
		if i := p.claimOldest(hotQueue, hotQueue, claim); i != noFrame {
			return i
		}
	}
	if i := p.claimOldest(inQueue, hotQueue, claim); i != noFrame {
		p.ghosts.add(p.nodes[i].hash, 0)
		return i
	}
	return p.claimOldest(hotQueue, hotQueue, claim)
}
