package codec

import (
	"encoding/binary"
	"sync"
	"time"
)

// The forms of a time's location. Their values are part of the stored format.
const (
	inUTC   = iota
	inLocal // whichever zone the reading process has
	inFixed // an offset and a name follow
	inNamed // a name follows
)

// maxZones is well above the size of the time zone database.
const maxZones = 2048

// zones holds the named locations that results have had, so that a decoded time
// points to the very location that the driver gave.
var zones = struct {
	sync.RWMutex
	byName map[string]*time.Location
}{byName: map[string]*time.Location{}}

// namedZone returns the location known under a name. If there is none, offered becomes it.
func namedZone(name string, offered *time.Location) *time.Location {
	zones.RLock()
	known := zones.byName[name]
	zones.RUnlock()
	if known != nil || offered == nil {
		return known
	}
	zones.Lock()
	defer zones.Unlock()
	if zones.byName[name] == nil && len(zones.byName) < maxZones {
		zones.byName[name] = offered
	}
	return zones.byName[name]
}

func appendTime(dst []byte, t time.Time) ([]byte, bool) {
	dst = binary.AppendUvarint(binary.AppendVarint(dst, t.Unix()), uint64(t.Nanosecond()))
	location := t.Location()
	switch {
	case hasMonotonic(t):
		return dst, false
	case location == time.UTC:
		return append(dst, inUTC), true
	case location == time.Local:
		return append(dst, inLocal), true
	}
	name := location.String()
	abbreviation, offset := t.Zone()
	start, end := t.ZoneBounds()
	if start.IsZero() && end.IsZero() && abbreviation == name {
		return append(binary.AppendVarint(append(dst, inFixed), int64(offset)), name...), true
	}
	known := namedZone(name, location)
	if known == nil {
		return dst, false
	}
	// Another value under the same name will do if it agrees around this time.
	twin := t.In(known)
	twinAbbreviation, twinOffset := twin.Zone()
	twinStart, twinEnd := twin.ZoneBounds()
	same := twinAbbreviation == abbreviation && twinOffset == offset && twinStart.Equal(start) && twinEnd.Equal(end)
	return append(append(dst, inNamed), name...), same
}

func hasMonotonic(t time.Time) bool { return t != t.Round(0) } // Equal would ignore it

func decodeTime(data []byte) (time.Time, bool) {
	seconds, width := binary.Varint(data)
	if width <= 0 {
		return time.Time{}, false
	}
	data = data[width:]
	nanoseconds, width := binary.Uvarint(data)
	if width <= 0 || width == len(data) {
		return time.Time{}, false
	}
	t := time.Unix(seconds, int64(nanoseconds))
	form, data := data[width], data[width+1:]
	switch form {
	case inUTC:
		return t.UTC(), true
	case inLocal:
		return t, true
	case inFixed:
		if offset, width := binary.Varint(data); width > 0 {
			return t.In(time.FixedZone(string(data[width:]), int(offset))), true
		}
	case inNamed:
		location := namedZone(string(data), nil)
		if location == nil {
			loaded, _ := time.LoadLocation(string(data)) // nil if it fails
			location = namedZone(string(data), loaded)
		}
		if location != nil {
			return t.In(location), true
		}
	}
	return time.Time{}, false
}
