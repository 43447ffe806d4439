package codec

import (
	"bytes"
	"database/sql/driver"
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/wire"
)

func twoColumns(cells []byte) Portable {
	column := Column{DatabaseType: "INT8", ScanType: reflect.TypeFor[int64]()}
	header := &Header{Names: []string{"a", "b"}, Columns: []Column{column, column}}
	return Portable{Asked: time.Unix(1, 0), Header: header, Body: AppendRecord(AppendRecord(nil, nil), cells)}
}

func TestAResultWithoutWireTypesKeepsTheReleasedFormat(t *testing.T) {
	const released = "010080a8d6b90704016104494e5438010000000000016204494e54380100000000000003040e0068ee18135c90e545"
	result := twoColumns([]byte{byte(Int64), 14, byte(Null)})
	data, _ := result.Marshal()
	if got := hex.EncodeToString(data); got != released {
		t.Errorf("got %s", got)
	}
	if back, ok := Unmarshal(data); !ok || !back.Header.Equal(result.Header) || back.Rows != 1 {
		t.Errorf("got %+v, %v", back, ok)
	}
}

func TestSourcesTravelUnderAVersionOfTheirOwn(t *testing.T) {
	cells, _ := AppendValue(AppendSource(nil, []byte("+7")), int64(7))
	cells, _ = AppendValue(cells, int64(8))
	result := twoColumns(cells)
	result.Header.Columns[0].Wire, result.Header.Columns[1].Wire = wire.Type{ID: 1 << 31}, wire.Type{ID: 20, Binary: true}
	data, _ := result.Marshal()
	back, ok := Unmarshal(data)
	if data[0] == formatVersion || !ok || !back.Header.Equal(result.Header) || !bytes.Equal(back.Body, result.Body) {
		t.Fatalf("version %d: got %+v, %v", data[0], back, ok)
	}

	values := make([]driver.Value, 2)
	DecodeRow(cells, values, nil)
	_, first := CellAt(cells, 0)
	_, second := CellAt(cells, 1)
	if values[0] != int64(7) || values[1] != int64(8) || string(first) != "+7" || second != nil {
		t.Errorf("got %v, with sources %q and %q", values, first, second)
	}
	for end := range cells {
		if _, ok := result.Header.check(twoColumns(cells[:end]).Body); ok {
			t.Errorf("a row cut at %d was accepted", end)
		}
	}
}
