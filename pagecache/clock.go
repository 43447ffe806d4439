package pagecache

const clockFace queueID = 1

// clock keeps its circle as a queue with the hand at the old end, so a new page
// starts a full lap away, whichever frame it reuses.
type clock struct{ queues }

func (p *clock) add(i frameIndex, _ uint64, _ bool) { p.insert(clockFace, i, node{}) }

func (p *clock) touch(i frameIndex) { p.nodes[i].referenced = true }

func (*clock) missed(uint64) {}

func (p *clock) evict(claim func(frameIndex) bool) frameIndex {
	// The first lap may do nothing but clear references.
	for range 2 * p.length(clockFace) {
		i := p.oldest(clockFace)
		if !p.nodes[i].referenced && claim(i) {
			p.remove(i)
			return i
		}
		p.nodes[i].referenced = false
		p.move(clockFace, i)
	}
	return noFrame
}
