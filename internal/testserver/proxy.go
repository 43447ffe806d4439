package testserver

import (
	"errors"
	"net"
	"strings"
	"sync"
	"testing"
)

// Direction is the way a message travels through a [Proxy].
type Direction int

// The directions.
const (
	ToServer Direction = iota
	ToClient
)

func (d Direction) String() string { return [...]string{"to server", "to client"}[d] }

// Action is what a [Fault] does to its message.
type Action int

// The actions.
const (
	// Cut drops the message and closes both ends of its connection.
	Cut Action = iota
	// CutAfter delivers the message, lets nothing more through, and closes both ends.
	CutAfter
	// Stall holds the message, and those behind it, until [Proxy.Resume].
	Stall
)

// Fault strikes one message.
//
// A message is what one read from the socket returns. On loopback that is what
// the peer sent in one write, up to 64 KiB: a request with all that is pipelined
// in it, or a flush of the reply.
type Fault struct {
	Direction Direction
	Message   int // 1 is the next message in that direction, on any connection
	Action    Action
}

// Server is a server of this package.
type Server interface{ Addr() string }

// Proxy forwards loopback connections to a server, and breaks them on demand.
type Proxy struct {
	target   string
	listener net.Listener
	workers  sync.WaitGroup

	mu       sync.Mutex
	closed   bool
	links    map[*link]struct{}
	messages [2]int
	fault    Fault
	struck   chan struct{} // nil unless a fault is armed
	resumed  chan struct{} // closed and replaced by Resume
}

// link is one client's connection and its counterpart to the server.
type link struct {
	client, server net.Conn
	once           sync.Once
	severed        chan struct{}
}

// sever lets no further message through; close then ends the connections.
func (l *link) sever() { l.once.Do(func() { close(l.severed) }) }

func (l *link) close() {
	l.sever()
	_ = l.client.Close() // both directions close the link
	_ = l.server.Close()
}

// StartProxy starts a proxy in front of a server.
func StartProxy(server Server) (*Proxy, error) {
	listener, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{target: server.Addr(), listener: listener, links: map[*link]struct{}{}, resumed: make(chan struct{})}
	p.workers.Go(p.accept)
	return p, nil
}

// NewProxy starts a proxy for one test.
func NewProxy(tb testing.TB, server Server) *Proxy {
	tb.Helper()
	p, err := StartProxy(server)
	Require(tb, err)
	cleanUp(tb, p.Close)
	return p
}

// Addr returns the proxy's host and port.
func (p *Proxy) Addr() string { return p.listener.Addr().String() }

// DSN turns a DSN or URL of the server into one that goes through the proxy.
func (p *Proxy) DSN(direct string) string { return strings.Replace(direct, p.target, p.Addr(), 1) }

// Arm sets a fault, in place of any that has not struck. The channel closes
// when it strikes, which it does once.
func (p *Proxy) Arm(fault Fault) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault, p.struck = fault, make(chan struct{})
	return p.struck
}

// Resume delivers what is stalled, and disarms a fault that has not struck.
func (p *Proxy) Resume() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.struck = nil
	close(p.resumed)
	p.resumed = make(chan struct{})
}

// Messages returns how many messages have reached the proxy in one direction.
func (p *Proxy) Messages(d Direction) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.messages[d]
}

// CutAll closes every open connection. New ones are still accepted.
func (p *Proxy) CutAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.links {
		l.close()
	}
}

// Close stops the proxy and waits for its goroutines.
func (p *Proxy) Close() error {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	err := p.listener.Close()
	p.CutAll()
	p.workers.Wait()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", p.target)
		if err != nil {
			_ = client.Close() // the client learns that the server is down
			continue
		}
		l := &link{client: client, server: server, severed: make(chan struct{})}
		p.mu.Lock()
		p.links[l] = struct{}{}
		if p.closed {
			l.close()
		}
		p.mu.Unlock()
		p.workers.Go(func() { p.forward(l, ToServer, client, server) })
		p.workers.Go(func() { p.forward(l, ToClient, server, client) })
	}
}

// forward copies one direction of a link until either end closes or a fault cuts it.
func (p *Proxy) forward(l *link, d Direction, from, to net.Conn) {
	defer func() {
		l.close()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.links, l)
	}()
	buf := make([]byte, 64<<10)
	for {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		select {
		case <-l.severed:
			return
		default:
		}
		action, resumed, struck := p.count(d)
		switch {
		case !struck:
		case action == Cut:
			return
		case action == CutAfter:
			l.sever() // first, or a quick answer would slip through
			_, _ = to.Write(buf[:n])
			return
		case action == Stall:
			select {
			case <-resumed:
			case <-l.severed:
				return
			}
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}

// count records a message and reports whether the armed fault strikes it.
func (p *Proxy) count(d Direction) (action Action, resumed <-chan struct{}, struck bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.messages[d]++
	if p.struck == nil || p.fault.Direction != d {
		return 0, nil, false
	}
	if p.fault.Message--; p.fault.Message > 0 {
		return 0, nil, false
	}
	close(p.struck)
	p.struck = nil
	return p.fault.Action, p.resumed, true
}
