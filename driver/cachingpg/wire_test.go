package cachingpg

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestASpliceMayStartWhileANotificationIsHalfRead(t *testing.T) {
	notification := encode(&pgproto3.NotificationResponse{Channel: "news", Payload: strings.Repeat("2", 40)})
	bound := encode(&pgproto3.BindComplete{})
	for cut := 1; cut < len(notification); cut++ {
		server := bytes.NewBuffer(append(readyMessage('I'), notification[:cut]...))
		w := newWire(server, io.Discard)
		got := make([]byte, 1024)
		n, err := w.Read(got)
		dbtest.Check(t, err)

		w.arm(&splice{kind: bindMessage, statement: "s", before: encode(&pgproto3.Close{ObjectType: 'S'}), hide: 1})
		_, err = w.Write(encode(&pgproto3.Bind{PreparedStatement: "s"}, &pgproto3.Sync{}))
		dbtest.Check(t, err)
		server.Write(notification[cut:])
		server.Write(encode(&pgproto3.CloseComplete{}, &pgproto3.BindComplete{}))
		rest, err := io.ReadAll(w)
		dbtest.Check(t, err)
		dbtest.Equal(t, "what pgx reads", string(got[:n])+string(rest), string(readyMessage('I'))+string(notification)+string(bound))
	}
}
