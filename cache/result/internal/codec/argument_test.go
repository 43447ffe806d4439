package codec

import (
	"bytes"
	"reflect"
	"testing"
)

// Processes of other releases share keys through Redis.
func TestSlicesOfIntegersKeepTheirEncoding(t *testing.T) {
	for _, value := range []any{[]int64{1, -300, 1 << 40}, []int64{}, []int64(nil), []int{7, -1}, []int(nil)} {
		got, _ := Arguments{}.appendValue(nil, value, 0)
		if want, _ := (Arguments{}).appendReflected(nil, reflect.ValueOf(value), 0); !bytes.Equal(got, want) {
			t.Errorf("%#v: got %x, want %x", value, got, want)
		}
	}
}
