package codec

import (
	"encoding/binary"

	"github.com/pierrec/lz4/v4"
	"github.com/zeebo/xxh3"
)

// compressedVersion holds a whole portable result of another version: its size, one LZ4 block,
// and a checksum. A process that does not know it takes it for a miss, and stores its own.
const compressedVersion = 3

// smallPortable is the most that is never compressed. It fits in one network packet.
const smallPortable = 1 << 10

// Compress returns what [Portable.Marshal] gave in compressed form, or as it is if it is
// small or would not shrink by an eighth.
func Compress(data []byte) []byte {
	if len(data) <= smallPortable {
		return data
	}
	out := binary.AppendUvarint(append(make([]byte, 0, len(data)), compressedVersion), uint64(len(data)))
	n, err := lz4.CompressBlock(data, out[len(out):len(data)-len(data)/8], nil)
	if err != nil || n == 0 {
		return data
	}
	out = out[:len(out)+n]
	return binary.LittleEndian.AppendUint64(out, xxh3.Hash(out))
}

// Decompress undoes Compress. It returns nil for data that is damaged, or would exceed limit bytes.
func Decompress(data []byte, limit int) []byte {
	if len(data) == 0 || data[0] != compressedVersion {
		return data
	}
	content, ok := verified(data)
	size, width := binary.Uvarint(content)
	// A byte of LZ4 stands for 255 at most.
	if !ok || width <= 0 || size > uint64(limit) || size/255 > uint64(len(content)) {
		return nil
	}
	out := make([]byte, size)
	if n, err := lz4.UncompressBlock(content[width:], out); err != nil || n != len(out) {
		return nil
	}
	return out
}

// verified returns what stands between the version and the checksum, if that is right.
func verified(data []byte) (content []byte, ok bool) {
	end := len(data) - checksumSize
	if end < 1 || binary.LittleEndian.Uint64(data[end:]) != xxh3.Hash(data[:end]) {
		return nil, false
	}
	return data[1:end], true
}
