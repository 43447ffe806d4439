// Package link forwards loopback connections to a server as a distant network would.
package link

import (
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Link adds latency to each round trip, and does not limit throughput.
//
// The whole delay lies on the way to the server. A client cannot tell that from
// half on each way, and one wait is more accurate than two.
type Link struct {
	target   string
	delay    time.Duration
	listener net.Listener
	opened   atomic.Int64
	stop     context.CancelFunc
	workers  sync.WaitGroup
}

// Start listens on a loopback port, and forwards to the server at target.
func Start(target string, delay time.Duration) (*Link, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	l := &Link{target: target, delay: delay, listener: listener, stop: stop}
	l.workers.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			l.opened.Add(1)
			l.workers.Go(func() { l.serve(ctx, client) })
		}
	})
	return l, nil
}

// Addr returns the link's host and port.
func (l *Link) Addr() string { return l.listener.Addr().String() }

// DSN turns a DSN of the server into one that goes over the link.
func (l *Link) DSN(direct string) string { return strings.Replace(direct, l.target, l.Addr(), 1) }

// Opened returns how many connections clients have made.
func (l *Link) Opened() int64 { return l.opened.Load() }

// Close ends every connection, and waits for the link's goroutines.
func (l *Link) Close() error {
	l.stop()
	defer l.workers.Wait()
	return l.listener.Close()
}

// packet is what one read from the client returned.
type packet struct {
	data []byte
	due  time.Time
}

// maxInFlight is far more packets than a client can send within one delay.
const maxInFlight = 1024

// serve carries one connection. The client learns of any failure by being cut off.
func (l *Link) serve(ctx context.Context, client net.Conn) {
	defer hangUp(client)
	alarm, err := newAlarm()
	if err != nil {
		return
	}
	defer hangUp(alarm)
	// TCP's handshake takes a round trip too.
	if alarm.wait(l.delay) != nil {
		return
	}
	server, err := net.Dial("tcp", l.target)
	if err != nil {
		return
	}
	defer context.AfterFunc(ctx, func() { hangUp(server) })()

	inFlight := make(chan packet, maxInFlight)
	l.workers.Go(func() { l.receive(client, inFlight) })
	l.workers.Go(func() {
		defer hangUp(client)
		_, _ = io.Copy(client, server)
	})
	for p := range inFlight {
		if alarm.wait(time.Until(p.due)) != nil {
			hangUp(server)
		}
		// After a failure the copy above cuts the client off, which ends this loop.
		_, _ = server.Write(p.data)
	}
	hangUp(server)
}

// receive stamps data as it arrives, so that no packet waits for another's delay.
func (l *Link) receive(client net.Conn, inFlight chan<- packet) {
	defer close(inFlight)
	buffer := make([]byte, 16<<10)
	for {
		n, err := client.Read(buffer)
		if err != nil {
			return
		}
		inFlight <- packet{bytes.Clone(buffer[:n]), time.Now().Add(l.delay)}
	}
}

// hangUp ignores the error, since either direction may have closed c already.
func hangUp(c io.Closer) { _ = c.Close() }
