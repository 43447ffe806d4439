package link

import (
	"io"
	"net"
	"testing"
	"time"
)

// delay is long, so that a busy machine does not blur what the tests tell apart.
const delay = 100 * time.Millisecond

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect returns a link to a server of the test's own, and both ends of one connection over it.
func connect(t *testing.T) (l *Link, client, server net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ok(t, err)
	defer listener.Close()
	l, err = Start(listener.Addr().String(), delay)
	ok(t, err)
	client, err = net.Dial("tcp", l.Addr())
	ok(t, err)
	server, err = listener.Accept()
	ok(t, err)
	t.Cleanup(func() {
		hangUp(client)
		hangUp(server)
		hangUp(l)
	})
	ok(t, client.SetDeadline(time.Now().Add(time.Minute)))
	ok(t, server.SetDeadline(time.Now().Add(time.Minute)))
	return l, client, server
}

func TestConnectingTakesARoundTripAndIsCounted(t *testing.T) {
	start := time.Now()
	l, _, _ := connect(t)
	if took := time.Since(start); took < delay || l.Opened() != 1 {
		t.Errorf("took %v, and counted %d", took, l.Opened())
	}
}

func TestDataSentBackToBackIsInFlightTogether(t *testing.T) {
	_, client, server := connect(t)
	const text = "abcdefghijklmnopqrstuvwxyz"
	var lastSent time.Time
	for _, letter := range []byte(text) {
		time.Sleep(time.Millisecond) // so that each is a packet of its own
		lastSent = time.Now()
		_, err := client.Write([]byte{letter})
		ok(t, err)
	}
	ok(t, client.Close())
	got, err := io.ReadAll(server)
	if took := time.Since(lastSent); err != nil || string(got) != text || took < delay || took > 10*delay {
		t.Errorf("got %q, %v after %v", got, err, took)
	}
}

func TestCloseEndsOpenConnections(t *testing.T) {
	l, client, server := connect(t)
	ok(t, l.Close())
	for _, end := range []net.Conn{client, server} {
		_, err := io.ReadAll(end)
		ok(t, err)
	}
}
