package pgxtypes

import (
	"reflect"
	"slices"
	"sync"
)

// planner asks a *pgtype.Map how it would encode a Go type. A parameter's type is not
// known before the server is asked, so each question is about every type there is.
type planner struct {
	typeMap, typeForOID, typeForValue reflect.Value
	// These are the map's fields that an application adds to.
	types, defaults, wrappers reflect.Value
}

func newPlanner(typeMap reflect.Value) (planner, bool) {
	fields := typeMap.Elem()
	p := planner{
		typeMap: typeMap, typeForOID: typeMap.MethodByName("TypeForOID"), typeForValue: typeMap.MethodByName("TypeForValue"),
		types: fields.FieldByName("oidToType"), defaults: fields.FieldByName("reflectTypeToName"),
		wrappers: fields.FieldByName("TryWrapEncodePlanFuncs"),
	}
	hasMethods := p.typeForOID.IsValid() && p.typeForValue.IsValid()
	hasFields := p.types.Kind() == reflect.Map && p.defaults.Kind() == reflect.Map && p.wrappers.Kind() == reflect.Slice
	return p, hasMethods && hasFields
}

// registrations grows as the application adds to the map.
func (p *planner) registrations() int { return p.types.Len() + p.defaults.Len() + p.wrappers.Len() }

// codec returns the zero Value if the map has no such type.
func (p *planner) codec(oid uint32) reflect.Value {
	found := p.typeForOID.Call([]reflect.Value{reflect.ValueOf(oid)})
	if !found[1].Bool() {
		return reflect.Value{}
	}
	return found[0].Elem().FieldByName("Codec").Elem()
}

// builtIn lists the types that every map has, since pgx does not.
var builtIn struct {
	sync.Once
	oids []uint32
}

func (p *planner) oids() []uint32 {
	builtIn.Do(func() {
		const firstUnassignedOID = 10_000
		for oid := range uint32(firstUnassignedOID) {
			if p.codec(oid).IsValid() {
				builtIn.oids = append(builtIn.oids, oid)
			}
		}
	})
	oids := slices.Clone(builtIn.oids)
	for _, oid := range p.types.MapKeys() {
		oids = append(oids, uint32(oid.Uint()))
	}
	return oids
}

// claims reports whether a codec, or a wrapper of the application's, has a way of its own
// to encode the value. pgx tries those ahead of Value and of the underlying type.
func (p *planner) claims(value reflect.Value) bool {
	for i := range p.wrappers.Len() {
		wrapped := p.wrappers.Index(i).Call([]reflect.Value{value})
		if plan, ok := wrapped[0], wrapped[2].Bool(); ok && pointee(plan.Elem().Type()).PkgPath() != pgtypePath {
			return true
		}
	}
	for _, oid := range p.oids() {
		codec := p.codec(oid)
		if !codec.IsValid() || marshalsAnything(pointee(codec.Type())) {
			continue
		}
		planEncode := codec.MethodByName("PlanEncode")
		for _, format := range [...]int16{textFormat, binaryFormat} {
			if !planEncode.Call([]reflect.Value{p.typeMap, reflect.ValueOf(oid), reflect.ValueOf(format), value})[0].IsNil() {
				return true
			}
		}
	}
	return false
}

// marshalsAnything reports whether a codec takes every type: by Value, else by its
// marshalling method, else as its underlying type.
func marshalsAnything(codec reflect.Type) bool {
	name := codec.Name()
	return codec.PkgPath() == pgtypePath && (name == "JSONCodec" || name == "JSONBCodec" || name == "XMLCodec")
}

// hasDefault reports whether the value's Go type stands for a PostgreSQL type where the parameter's is unknown.
func (p *planner) hasDefault(value reflect.Value) bool {
	return p.typeForValue.Call([]reflect.Value{value})[1].Bool()
}
