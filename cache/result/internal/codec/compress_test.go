package codec

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/zeebo/xxh3"
)

func TestOnlyWhatIsLargeAndShrinksIsCompressed(t *testing.T) {
	noise := make([]byte, 5000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise[1:])
	for _, data := range [][]byte{make([]byte, smallPortable), noise} {
		if got := Compress(data); !bytes.Equal(got, data) || !bytes.Equal(Decompress(got, 0), data) {
			t.Errorf("%d bytes became %d", len(data), len(got))
		}
	}
	data := bytes.Repeat([]byte("a row "), 1000)
	if got := Compress(data); len(got) > len(data)/8 || !bytes.Equal(Decompress(got, len(data)), data) {
		t.Errorf("%d bytes became %d", len(data), len(got))
	}
}

func TestDamagedOrOversizedDataIsNotDecompressed(t *testing.T) {
	data := bytes.Repeat([]byte("a row "), 1000)
	compressed := Compress(data)
	if Decompress(compressed, len(data)-1) != nil {
		t.Error("the limit was exceeded")
	}
	for i := 1; i < len(compressed); i++ {
		damaged := bytes.Clone(compressed)
		if damaged[i] ^= 1; Decompress(damaged, 1<<20) != nil || Decompress(compressed[:i], 1<<20) != nil {
			t.Fatalf("damage at byte %d went unnoticed", i)
		}
	}
	block := compressed[3 : len(compressed)-checksumSize]
	for _, size := range []int{0, len(data) - 1, len(data) + 1, 1 << 40} {
		forged := append(binary.AppendUvarint([]byte{compressedVersion}, uint64(size)), block...)
		if got := Decompress(binary.LittleEndian.AppendUint64(forged, xxh3.Hash(forged)), 1<<50); len(got) > 0 {
			t.Errorf("a recorded size of %d gave %d bytes", size, len(got))
		}
	}
}
