package pgxtypes

import (
	"database/sql/driver"
	"reflect"
	"time"
)

// route is how the plain value of an argument is found.
type route uint8

const (
	unknown      route = iota // it has none that can be proved
	byValue                   // what its Value returns, which may be different each time
	byKnownValue              // the same, from a Value that only reads the argument
	byKind                    // a number, string, bool or time, perhaps named or behind a pointer
	byElements                // a slice of named strings, or of UUIDs
)

// rule is what is known of one Go type on one connection.
type rule struct {
	route route
	// form names the route and the type, in any process.
	form string
}

// maxRules stops types that are made at run time from piling up.
const maxRules = 1024

// ruleFor takes a value that is not nil.
func (c *Conn) ruleFor(v reflect.Value) rule {
	if n := c.planner.registrations(); c.rules == nil || n != c.registrations || len(c.rules) == maxRules {
		c.rules, c.registrations = map[reflect.Type]rule{}, n
	}
	t := v.Type()
	r, known := c.rules[t]
	if !known {
		r.route = c.routeOf(v)
		r.form = string('0'+rune(r.route)) + pointee(t).PkgPath() + " " + t.String()
		c.rules[t] = r
	}
	return r
}

var valuerType = reflect.TypeFor[driver.Valuer]()

func (c *Conn) routeOf(v reflect.Value) route {
	t := v.Type()
	base := pointee(t)
	_, rewrites := t.MethodByName("RewriteQuery")
	switch {
	case rewrites || base.PkgPath() == pgxPath:
		return unknown // an option
	case base.PkgPath() == pgtypePath:
		if sentAsItsValue[base.Name()] {
			return byKnownValue
		}
		return unknown
	case t == reflect.TypeFor[*time.Time]():
		return byKind
	case t.Implements(valuerType):
		return c.valuerRoute(v)
	case isScalar(base.Kind()) && c.sentAsItsKind(v) && c.sentAsItsKind(reflect.Indirect(v)):
		return byKind
	case t.Kind() == reflect.Slice && t.Name() == "" && c.hasPlainElements(v):
		return byElements
	}
	return unknown
}

// sentAsItsValue names the types of pgtype whose every route agrees with their Value. A Date
// and a Timestamp do not: where a parameter's type is unknown, they drop part of their time.
var sentAsItsValue = map[string]bool{
	"Bool": true, "Float8": true, "Int2": true, "Int4": true, "Int8": true, "Text": true, "Timestamptz": true, "UUID": true,
}

func (c *Conn) valuerRoute(v reflect.Value) route {
	base := pointee(v.Type())
	switch {
	case c.planner.claims(v) || c.planner.hasDefault(v):
		return unknown
	case isUUID(base), base.PkgPath() == "database/sql" && base.Field(0).Name != "V": // sql.Null[T] may call T's Value
		return byKnownValue
	}
	return byValue
}

func isUUID(t reflect.Type) bool {
	return t.Name() == "UUID" && t.PkgPath() == "github.com/google/uuid"
}

func isScalar(kind reflect.Kind) bool {
	return kind == reflect.String || (kind >= reflect.Bool && kind <= reflect.Float64 && kind != reflect.Uintptr)
}

// sentAsItsKind allows for String and MarshalJSON, which [spellings] covers.
func (c *Conn) sentAsItsKind(v reflect.Value) bool {
	t := v.Type()
	_, skips := t.MethodByName("SkipUnderlyingTypePlan")
	_, marshalsXML := t.MethodByName("MarshalXML")
	isInterval := t == reflect.TypeFor[time.Duration]()
	return !skips && !marshalsXML && !isInterval && !t.Implements(valuerType) && !c.planner.claims(v)
}

func (c *Conn) hasPlainElements(slice reflect.Value) bool {
	t := slice.Type().Elem()
	element := reflect.Zero(t)
	if isUUID(t) {
		return !c.planner.claims(slice) && !c.planner.claims(element)
	}
	// For a JSON parameter the slice is marshalled whole, which finds the methods of a pointer too.
	_, marshalsJSON := reflect.PointerTo(t).MethodByName("MarshalJSON")
	_, marshalsText := reflect.PointerTo(t).MethodByName("MarshalText")
	return t.Kind() == reflect.String && !marshalsJSON && !marshalsText && c.sentAsItsKind(element) && !c.planner.claims(slice)
}

// IsData reports whether pgx encodes a type with methods from nothing but its exported content.
func IsData(t reflect.Type) bool {
	switch t.PkgPath() {
	case pgtypePath:
		return true
	case "encoding/json":
		return t.Name() == "RawMessage"
	case "encoding/json/jsontext": // which RawMessage may be an alias of
		return t.Name() == "Value"
	case "net":
		return t.Name() == "IP" || t.Name() == "IPMask" || t.Name() == "IPNet" || t.Name() == "HardwareAddr"
	}
	return false
}
