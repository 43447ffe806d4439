package footprint

import (
	"math"
	"strconv"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file serves changes that the server reports row by row.

// NullHash stands for NULL among a key's values.
const NullHash = uint32(math.MaxUint32)

// HashText returns the hash of a value as the server writes it, if its form has one.
func HashText(form schema.Form, text []byte) (hash uint32, known bool) {
	var buffer [1]uint32
	h := hasher{Key: &schema.Key{Form: form}, hashes: buffer[:0]}
	switch {
	case len(text) > maxKeyBytes:
	case form == schema.IntegerKey:
		n, err := strconv.ParseInt(string(text), 10, 64)
		known = err == nil && h.integer(n)
	default:
		known = h.text(string(text))
	}
	if !known {
		return 0, false
	}
	return h.hashes[0], true
}

// ValuesOf returns the values of keys that are numbered as they are listed. Those past the limits are not known.
func ValuesOf(keys [][]uint32) Values {
	keys = keys[:min(len(keys), maxKeys)]
	v := make(Values, firstKeyWord+maxKeys)
	for i, hashes := range keys {
		v = append(v, hashes...).endKey(i, len(v), true)
	}
	return v
}
