package footprint

import (
	"database/sql/driver"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Past these limits, a key's values count as unknown.
const (
	maxKeys      = 128
	maxKeyValues = 1024
	maxValues    = 8192 // of all keys together
)

// Keys lists a plan's keys.
type Keys struct {
	List []Key
	// Arguments is how many a call must have. With any other number, some are the driver's own options.
	Arguments int
	limit     limit
	// layout tells the values of one plan from those of another.
	layout uint32
	// takesRows is set if a use has a [Layout]. Its results need values even if there is no key.
	takesRows bool
}

// add returns the index of a key, or false if there are too many.
func (k *Keys) add(key Key) (index int, ok bool) {
	// A trigger that fires itself then comes back to the same change.
	same := func(other Key) bool {
		return other.Of == key.Of && other.Stored == key.Stored && other.IfSame == key.IfSame && other.Type == key.Type && other.Output == key.Output && other.Lookup == key.Lookup &&
			slices.Equal(other.Operands, key.Operands)
	}
	if i := slices.IndexFunc(k.List, same); i >= 0 {
		return i, true
	}
	if len(k.List) == maxKeys || len(key.Operands) > maxKeyValues {
		return 0, false
	}
	k.List = append(k.List, key)
	return len(k.List) - 1, true
}

// seal is called when the keys of a read are complete.
func (k *Keys) seal(uses []Use) {
	var text []byte
	for _, key := range k.List {
		text = fmt.Append(text, key.Of, key.Operands, key.Output)
	}
	for _, use := range uses {
		text = fmt.Append(text, use.Keys, use.Learnt, use.Held, use.Pins)
		if use.Layout != nil {
			text, k.takesRows = fmt.Append(text, use.Layout.Table, use.Layout.Cells), true
		}
	}
	k.layout = uint32(xxh3.Hash(text))
}

// Values holds the hashed values of each key, for one call. Nil says that none is known.
//
// Its first words are the plan's layout, the call's limit, a bit for each use whose pinned rows were all
// found, and for each key the start and the end of its hashes. The hashes follow.
type Values []uint32

const (
	layoutWord = iota
	limitWord
	foundWord
	firstKeyWord
)

// uncutBit is the one bit of the found word that is no use's.
const uncutBit = 31

// Of returns a key's values, and reports whether they are known.
func (v Values) Of(key int) ([]uint32, bool) {
	if firstKeyWord+key >= len(v) {
		return nil, false
	}
	place := v[firstKeyWord+key]
	return v[place>>16 : place&math.MaxUint16], place != 0
}

// Found reports whether no further row can enter the result through a use.
func (v Values) Found(use int) bool { return use < uncutBit && v.has(use) }

// Uncut reports whether the result has every row that its filter lets through.
func (v Values) Uncut() bool { return v.has(uncutBit) }

func (v Values) has(bit int) bool { return len(v) > foundWord && v[foundWord]>>bit&1 != 0 }

// Own returns v if it was made for these keys, or else nil. Outside DDL can make the difference.
func (k *Keys) Own(v Values) Values {
	if len(v) == 0 || v[layoutWord] != k.layout {
		return nil
	}
	return v
}

// endKey takes the hashes from start on for a key's values, or drops them.
func (v Values) endKey(key, start int, known bool) Values {
	if !known || len(v)-start > maxKeyValues || len(v) > maxValues {
		return v[:start]
	}
	v[firstKeyWord+key] = uint32(start<<16 | len(v))
	return v
}

// Bind returns the values of a call's constants and settings, in the memory of buffer.
func (k *Keys) Bind(buffer Values, scan *parameterize.Scanned, args []driver.NamedValue, settings ...schema.SettingValue) Values {
	if (len(k.List) == 0 && !k.takesRows) || scan.Obstacle != "" || len(args) != k.Arguments {
		return buffer[:0]
	}
	v := append(buffer[:0], make(Values, firstKeyWord+len(k.List))...)
	v[layoutWord], v[limitWord] = k.layout, k.limit.of(scan.Literals, args)
	for i := range k.List {
		key, start := &k.List[i], len(v)
		h := hasher{Key: &key.Of, stored: key.Stored, hashes: v}
		known := key.Output == nil && key.Lookup == nil
		for j := 0; known && j < len(key.Operands); j++ {
			known = h.operand(&key.Operands[j], scan.Literals, args, settings)
		}
		if known && key.IfSame { // two values may share a hash
			known = isKept(key.Type, key.Operands[0].value(scan.Literals, args), key.Operands[1].value(scan.Literals, args))
		}
		v = h.hashes.endKey(i, start, known)
	}
	return v
}

// Holder collects which rows a result holds. The zero value is ready for Reset.
type Holder struct {
	keys    *Keys
	columns []heldColumn
	rows    int
}

type heldColumn struct {
	key, index int // index is negative once a value is not known
	hashes     Values
}

// addLearnt completes a key whose values the result shows only some of.
func (c *heldColumn) addLearnt(call Values) {
	learnt, known := call.Of(c.key)
	if !known {
		c.index = -1
		return
	}
	c.hashes = append(c.hashes, learnt...)
	slices.Sort(c.hashes)
	c.hashes = slices.Compact(c.hashes)
}

// Reset starts a result with the given column names.
func (h *Holder) Reset(keys *Keys, names []string) {
	h.keys, h.columns, h.rows = keys, h.columns[:0], 0
	for i, key := range keys.List {
		if key.Output != nil {
			h.columns = slices.Grow(h.columns, 1)[:len(h.columns)+1]
			c := &h.columns[len(h.columns)-1]
			c.key, c.index, c.hashes = i, key.Output.In(names), c.hashes[:0]
		}
	}
}

// In returns the column's index among a result's names, or -1.
func (o *Output) In(names []string) int {
	if o.Name == "" && o.Index < len(names) {
		return o.Index
	}
	named := func(name string) bool { return o.Name != "" && strings.EqualFold(name, o.Name) }
	first := slices.IndexFunc(names, named)
	if slices.ContainsFunc(names[first+1:], named) {
		return -1
	}
	return first
}

// Needs reports whether Add looks at a column.
func (h *Holder) Needs(index int) bool {
	return slices.ContainsFunc(h.columns, func(c heldColumn) bool { return c.index == index })
}

// Rows counts those that it has taken in.
func (h *Holder) Rows() int { return h.rows }

// Add takes in a row.
func (h *Holder) Add(row []driver.Value) {
	h.rows++
	for i := range h.columns {
		c := &h.columns[i]
		if c.index < 0 {
			continue
		}
		cells := hasher{Key: &h.keys.List[c.key].Of, hashes: c.hashes}
		if len(c.hashes) == maxKeyValues || !cells.cell(row[c.index]) {
			c.index = -1
		}
		c.hashes = cells.hashes
	}
}

// Finish returns the call's values together with the result's, in memory of their own. Only the given uses may count as found.
func (h *Holder) Finish(call Values, uses []Use) Values {
	if len(call) == 0 {
		return nil
	}
	size := len(call)
	for i := range h.columns {
		c := &h.columns[i]
		if h.keys.List[c.key].Lookup != nil {
			c.addLearnt(call)
		}
		if c.index >= 0 {
			size += len(c.hashes)
		}
	}
	v := append(make(Values, 0, size), call...)
	for _, c := range h.columns {
		if v[firstKeyWord+c.key] = 0; c.index >= 0 {
			v = append(v, c.hashes...).endKey(c.key, len(v), true)
		}
	}
	for i := range min(len(uses), uncutBit) {
		if uses[i].foundAll(v, h.rows) {
			v[foundWord] |= 1 << i
		}
	}
	if int64(h.rows) < int64(v[limitWord]) {
		v[foundWord] |= 1 << uncutBit
	}
	return v
}

// foundAll reports whether a result of so many rows has every row that the pins can select.
func (u *Use) foundAll(v Values, rows int) bool {
	most := 1
	for _, key := range u.Pins {
		values, known := v.Of(key)
		if most *= len(values); !known || most > rows {
			return false
		}
	}
	return len(u.Pins) > 0 && (most == 1 || !u.Joined)
}
