// Package pgxtypes knows how pgx's database/sql driver sends arguments and scans columns.
// It reaches pgx by reflection, so that a program with another driver does not link it.
//
// Methods are looked up by constant names only: any other lookup makes the linker keep
// every method of the program.
package pgxtypes

import (
	"database/sql/driver"
	"reflect"
)

const (
	pgxPath    = "github.com/jackc/pgx/v5"
	stdlibPath = pgxPath + "/stdlib"
	pgtypePath = pgxPath + "/pgtype"
)

// The format codes of PostgreSQL's protocol.
const (
	textFormat   int16 = 0
	binaryFormat int16 = 1
)

// Conn is the type map of one pgx connection. It is not safe for concurrent use.
type Conn struct {
	scanner  scanner
	planner  planner
	textMode bool

	rules map[reflect.Type]rule
	// registrations is the planner's count when the rules were made.
	registrations int
}

// scanner is a *pgtype.Map.
type scanner interface {
	Scan(oid uint32, format int16, src []byte, dst any) error
}

// Of returns nil unless bare is a connection of a pgx that is built as expected.
func Of(bare driver.Conn) *Conn {
	v := reflect.ValueOf(bare)
	if !pointsTo(v, stdlibPath, "Conn") {
		return nil
	}
	conn := get(v.MethodByName("Conn"))
	if !pointsTo(conn, pgxPath, "Conn") {
		return nil
	}
	typeMap, config := get(conn.MethodByName("TypeMap")), get(conn.MethodByName("Config"))
	if !pointsTo(typeMap, pgtypePath, "Map") || !pointsTo(config, pgxPath, "ConnConfig") {
		return nil
	}
	scanner, scans := reflect.TypeAssert[scanner](typeMap)
	planner, plans := newPlanner(typeMap)
	mode := config.Elem().FieldByName("DefaultQueryExecMode")
	if !scans || !plans || !mode.CanInt() {
		return nil
	}
	const firstTextMode = 4 // QueryExecModeExec, which QueryExecModeSimpleProtocol follows
	return &Conn{scanner: scanner, planner: planner, textMode: mode.Int() >= firstTextMode}
}

// Changed says that the application may have changed the type map.
func (c *Conn) Changed() { c.rules = nil }

func pointsTo(v reflect.Value, path, name string) bool {
	if v.Kind() != reflect.Pointer || v.IsNil() {
		return false
	}
	t := v.Type().Elem()
	return t.Name() == name && t.PkgPath() == path
}

// get calls a method that takes nothing and has one result. It returns the zero Value for any other.
func get(method reflect.Value) reflect.Value {
	if !method.IsValid() || method.Type().NumIn() != 0 || method.Type().NumOut() != 1 {
		return reflect.Value{}
	}
	return method.Call(nil)[0]
}

// pointee returns what a pointer type points to, and any other type itself.
func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}
