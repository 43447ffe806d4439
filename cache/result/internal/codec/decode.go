package codec

import (
	"database/sql/driver"
	"encoding/binary"
	"math"
	"unsafe"
)

// Slabs are small, since one value that the caller keeps holds on to all of its slab.
const (
	slabValues   = 32
	slabBytes    = 512
	maxSlabbable = 64
)

// Slabs lets the values of many rows and hits share allocations, which are otherwise a
// third of the time of a large hit. Each place in a slab is written once, so the
// values are as immutable as any. A nil *Slabs allocates each value on its own.
type Slabs struct {
	integers []int64
	floats   []float64
	strings  []string
	text     []byte
	names    []string
}

// box returns value in an interface that points into the slab.
func box[T int64 | float64 | string](slab *[]T, value T) driver.Value {
	if len(*slab) == cap(*slab) {
		*slab = make([]T, 0, slabValues)
	}
	*slab = append(*slab, value)
	// An empty interface is a type and a pointer to the value. Boxing a zero allocates nothing.
	var zero T
	boxed := driver.Value(zero)
	(*[2]unsafe.Pointer)(unsafe.Pointer(&boxed))[1] = unsafe.Pointer(&(*slab)[len(*slab)-1])
	return boxed
}

func (s *Slabs) integer(n int64) driver.Value {
	if s == nil {
		return n
	}
	return box(&s.integers, n)
}

func (s *Slabs) float(f float64) driver.Value {
	if s == nil {
		return f
	}
	return box(&s.floats, f)
}

func (s *Slabs) string(content []byte) driver.Value {
	if s == nil || len(content) == 0 || len(content) > maxSlabbable {
		return string(content)
	}
	if cap(s.text)-len(s.text) < len(content) {
		s.text = make([]byte, 0, slabBytes)
	}
	s.text = append(s.text, content...)
	return box(&s.strings, unsafe.String(&s.text[len(s.text)-len(content)], len(content)))
}

// CopyNames returns a copy that the caller may change or append to. A long list gets
// its own memory, as it would leave much of a slab unused.
func (s *Slabs) CopyNames(names []string) []string {
	if s == nil || len(names) == 0 || len(names) > slabValues/4 {
		return append(make([]string, 0, len(names)), names...)
	}
	if cap(s.names)-len(s.names) < len(names) {
		s.names = make([]string, 0, slabValues)
	}
	start, end := len(s.names), len(s.names)+len(names)
	s.names = append(s.names, names...)
	return s.names[start:end:end]
}

// DecodeRow fills dest from a row's cells, which must be well formed. The values
// share no memory with the cells.
func DecodeRow(cells []byte, dest []driver.Value, slabs *Slabs) {
	for i := range dest {
		if Tag(cells[0]) == sourced {
			_, cells = cutSource(cells)
		}
		tag := Tag(cells[0])
		cells = cells[1:]
		switch tag {
		case Null:
			dest[i] = nil
		case False, True:
			dest[i] = tag == True
		case NilBytes:
			dest[i] = []byte(nil)
		case Int64:
			n, width := binary.Varint(cells)
			dest[i], cells = slabs.integer(n), cells[width:]
		case Uint64:
			n, width := binary.Uvarint(cells)
			dest[i], cells = n, cells[width:]
		case Float64:
			dest[i], cells = slabs.float(math.Float64frombits(binary.LittleEndian.Uint64(cells))), cells[8:]
		case Float32:
			dest[i], cells = math.Float32frombits(binary.LittleEndian.Uint32(cells)), cells[4:]
		default:
			var content []byte
			content, cells, _ = CutRecord(cells)
			switch tag {
			case String:
				dest[i] = slabs.string(content)
			case Bytes:
				dest[i] = append(make([]byte, 0, len(content)), content...)
			default:
				dest[i], _ = decodeTime(content)
			}
		}
	}
}
