package pagecache

// queueID names one of a policy's queues. 0 means none.
type queueID uint8

const maxQueueID = 3

// node is a policy's record of one frame.
type node struct {
	hash         uint64 // scrambled key
	newer, older frameIndex
	queue        queueID

	referenced bool // for clock alone

	// For tinyLFU alone.
	recurs            bool
	returned          bool // came back soon after being turned away
	lastUse, priorUse tick
}

// queues holds a few recency lists that share one slice of nodes. Links are
// indexes, so that the garbage collector has nothing to scan and a move
// allocates nothing.
type queues struct {
	capacity int
	nodes    []node // by frame; nodes[noFrame] absorbs writes at a list's ends
	lists    [maxQueueID + 1]struct {
		newest, oldest frameIndex
		length         int
	}
}

func (q *queues) length(id queueID) int { return q.lists[id].length }

func (q *queues) oldest(id queueID) frameIndex { return q.lists[id].oldest }

// insert starts tracking a frame, as the newest of a queue.
func (q *queues) insert(id queueID, i frameIndex, n node) {
	if int(i) >= len(q.nodes) {
		grown := make([]node, min(2*int(i), q.capacity)+1)
		copy(grown, q.nodes)
		q.nodes = grown
	}
	q.nodes[i] = n
	q.push(id, i)
}

func (q *queues) push(id queueID, i frameIndex) {
	list, n := &q.lists[id], &q.nodes[i]
	n.queue, n.newer, n.older = id, noFrame, list.newest
	q.nodes[list.newest].newer = i
	list.newest = i
	if list.length++; list.length == 1 {
		list.oldest = i
	}
}

func (q *queues) remove(i frameIndex) {
	n := &q.nodes[i]
	list := &q.lists[n.queue]
	q.nodes[n.newer].older = n.older
	q.nodes[n.older].newer = n.newer
	if list.newest == i {
		list.newest = n.older
	}
	if list.oldest == i {
		list.oldest = n.newer
	}
	list.length--
	n.queue = 0
}

// move makes a tracked frame the newest of a queue.
func (q *queues) move(id queueID, i frameIndex) {
	q.remove(i)
	q.push(id, i)
}

// claimOldest removes and returns the oldest frame of a queue that claim
// accepts. Refused frames are in use, so they become the newest of refusedTo,
// which also keeps the next search from walking over them again.
func (q *queues) claimOldest(from, refusedTo queueID, claim func(frameIndex) bool) frameIndex {
	for range q.length(from) {
		i := q.oldest(from)
		if claim(i) {
			q.remove(i)
			return i
		}
		q.move(refusedTo, i)
	}
	return noFrame
}
