//go:build go1.27

package result

import (
	"database/sql"
	"database/sql/driver"
	"reflect"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
)

// scansColumns is set if database/sql lets a driver scan into the caller's values.
const scansColumns = true

// scanningRows are live rows whose driver scans columns itself. Without their sources, stored
// rows cannot, so then a result is not stored if the driver might do more than database/sql would.
type scanningRows struct {
	liveRows
	scanner    driver.RowsColumnScanner
	hasSources bool
}

var _ driver.RowsColumnScanner = (*scanningRows)(nil)

func withScanner(live liveRows, inner driver.Rows) driver.Rows {
	scanner, scans := inner.(driver.RowsColumnScanner)
	if !scans {
		rows := live
		return &rows
	}
	_, hasSources := live.Rows.Rows.(*sourceRows)
	scalarTypes := live.conn.view.traits.ScalarTypes
	if f := live.fill(); f != nil && !hasSources && scalarTypes != nil &&
		slices.ContainsFunc(f.columns().Columns, func(c codec.Column) bool { return !scalarTypes[c.DatabaseType] }) {
		f.abandon(reasonValueType)
	}
	return &scanningRows{live, scanner, hasSources}
}

func (r *scanningRows) NextRow() error {
	began := r.beginStep()
	err := r.scanner.NextRow()
	r.endStep(began)
	var values []driver.Value
	if f := r.fill(); f != nil && err == nil {
		values = f.scratch()
		for i := range values {
			// If it fails, so may the caller's own Scan; or the caller may never ask.
			if r.scanner.ScanColumn(driver.ScanContext{}, i, (*any)(&values[i])) != nil {
				f.abandon(reasonValueType)
				break
			}
		}
	}
	if r.returning && err == nil {
		values = r.returnedKeys()
	}
	r.record(values, err)
	return err
}

// returnedKeys scans the columns that tell which rows a write has changed.
func (r *scanningRows) returnedKeys() []driver.Value {
	t, values := &r.conn.returning, make([]driver.Value, len(r.Columns()))
	for i := 0; i < len(values) && t.reading; i++ {
		t.reading = !t.holder.Needs(i) || r.scanner.ScanColumn(driver.ScanContext{}, i, (*any)(&values[i])) == nil
	}
	return values
}

func (r *scanningRows) ScanColumn(ctx driver.ScanContext, index int, dest any) error {
	if f := r.fill(); f != nil && !r.hasSources && !isPlainDestination(dest) {
		f.shape.scansNatively.Store(true)
		f.abandon(reasonValueType)
	}
	return r.scanner.ScanColumn(ctx, index, dest)
}

// isPlainDestination reports whether database/sql can scan into dest on its own.
func isPlainDestination(dest any) bool {
	switch dest.(type) {
	case *string, *int64, *int, *float64, *bool, *[]byte, *time.Time, *any, sql.Scanner:
		return true
	}
	t := reflect.TypeOf(dest)
	for depth := 0; t != nil && t.Kind() == reflect.Pointer && depth < 4; depth++ {
		if t.Implements(reflect.TypeFor[sql.Scanner]()) {
			return true
		}
		t = t.Elem()
	}
	if t == nil {
		return false
	}
	switch kind := t.Kind(); kind {
	case reflect.Slice:
		return t.Elem().Kind() == reflect.Uint8 && reflect.PointerTo(t).NumMethod() == 0
	case reflect.Struct:
		return t.ConvertibleTo(reflect.TypeFor[time.Time]())
	default:
		return (kind >= reflect.Bool && kind <= reflect.Float64) || kind == reflect.String || kind == reflect.Interface
	}
}
