package difftest

import (
	"database/sql"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// Outcome is all that a caller can learn from one step.
type Outcome struct {
	Sets         []*ResultSet
	RowsAffected string // the number, or the error in its place
	LastInsertID string
	Failure      Failure // the first one; zero if the step succeeded

	normalised bool // an OID or a twin's name was rewritten
	varying    bool // a clock or random value was
}

// ResultSet is the answer to a query.
type ResultSet struct {
	Columns []Column
	Rows    [][]Value
}

// Column is what sql.ColumnType tells.
type Column struct {
	Name, DatabaseType string
	ScanType           reflect.Type

	Length, Precision, Scale               int64
	Nullable                               bool
	HasLength, HasDecimalSize, HasNullable bool
}

// Value is a value as the driver returned it.
type Value struct {
	Type reflect.Type
	Text string
}

func (v Value) String() string { return v.Text }

// Failure is an error, taken apart.
type Failure struct {
	Stage   string // the method that returned it
	Types   string // the Go types along its chain
	Code    string
	Fields  string // the other fields that applications read, such as the constraint
	Message string
}

// Failed reports whether the step gave an error.
func (o Outcome) Failed() bool { return o.Failure != Failure{} }

func (o Outcome) String() string {
	var parts []string
	for _, set := range o.Sets {
		parts = append(parts, fmt.Sprint(set.Rows))
	}
	if o.RowsAffected != "" {
		parts = append(parts, o.RowsAffected+" affected")
	}
	if o.Failed() {
		parts = append(parts, o.Failure.Stage+" failed: "+o.Failure.Message)
	}
	return strings.Join(parts, ", ")
}

func newResultSet(rows *sql.Rows) (*ResultSet, error) {
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, err
	}
	set := &ResultSet{Columns: make([]Column, len(types))}
	for i, t := range types {
		c := &set.Columns[i]
		c.Name, c.DatabaseType, c.ScanType = t.Name(), t.DatabaseTypeName(), t.ScanType()
		c.Length, c.HasLength = t.Length()
		c.Precision, c.Scale, c.HasDecimalSize = t.DecimalSize()
		c.Nullable, c.HasNullable = t.Nullable()
	}
	return set, nil
}

func (s *ResultSet) scan(rows *sql.Rows) error {
	row := make([]Value, len(s.Columns))
	targets := make([]any, len(row))
	for i := range row {
		targets[i] = &row[i]
	}
	s.Rows = append(s.Rows, row)
	return rows.Scan(targets...)
}

// Scan implements sql.Scanner.
func (v *Value) Scan(src any) error {
	v.Type = reflect.TypeOf(src)
	switch src := src.(type) {
	case string:
		v.Text = strconv.Quote(src)
	case []byte:
		if v.Text = strconv.Quote(string(src)); src == nil {
			v.Text = "nil bytes"
		}
	case time.Time:
		v.Text = src.Format(time.RFC3339Nano) + " in " + src.Location().String()
	default:
		v.Text = fmt.Sprint(src)
	}
	return nil
}

func (o *Outcome) recordResult(result sql.Result) {
	// For an empty statement modernc returns a nil Result, whose methods panic.
	defer func() {
		if recover() != nil {
			o.RowsAffected = "a panic"
		}
	}()
	text := func(n int64, err error) string {
		if err != nil {
			return err.Error()
		}
		return strconv.FormatInt(n, 10)
	}
	o.RowsAffected, o.LastInsertID = text(result.RowsAffected()), text(result.LastInsertId())
}

// fail records err, unless it is nil or the step has already failed.
func (o *Outcome) fail(stage string, err error) {
	if err == nil || o.Failed() {
		return
	}
	o.Failure = Failure{Stage: stage, Message: err.Error()}
	o.Failure.describe(err)
}

// describe reads an error's chain by reflection, to serve drivers that this
// package does not import.
func (f *Failure) describe(err error) {
	f.Types += fmt.Sprintf("%T ", err)
	if coded, ok := err.(interface{ Code() int }); ok {
		f.Code += fmt.Sprint(coded.Code(), " ")
	}
	if v := reflect.Indirect(reflect.ValueOf(err)); v.Kind() == reflect.Struct {
		f.Code += fields(v, "Code", "ExtendedCode", "Number", "SQLState")
		f.Fields += fields(v, "Severity", "Detail", "Hint", "SchemaName", "TableName", "ColumnName", "DataTypeName",
			"ConstraintName", "Schema", "Table", "Column", "Constraint")
	}
	if wrapper, ok := err.(interface{ Unwrap() error }); ok && wrapper.Unwrap() != nil {
		f.describe(wrapper.Unwrap())
	}
}

func fields(v reflect.Value, names ...string) (text string) {
	for _, name := range names {
		if field := v.FieldByName(name); field.IsValid() && !field.IsZero() {
			text += fmt.Sprintf("%s=%v ", name, field)
		}
	}
	return text
}

// detail is one respect in which two outcomes differ.
type detail struct{ name, want, got string }

func (d detail) String() string { return fmt.Sprintf("%s is %s, want %s", d.name, d.got, d.want) }

// details collects differences.
type details []detail

func note[T comparable](d *details, want, got T, name string, indexes ...int) {
	if want == got {
		return
	}
	for _, index := range indexes {
		name = strings.Replace(name, "#", strconv.Itoa(index+1), 1)
	}
	*d = append(*d, detail{name, fmt.Sprintf("%+v", want), fmt.Sprintf("%+v", got)})
}

// differences lists the respects in which got departs from o.
func (o Outcome) differences(got Outcome) details {
	var d details
	note(&d, o.Failure.Code, got.Failure.Code, "the error code")
	note(&d, o.Failure.Types, got.Failure.Types, "the error type")
	note(&d, o.Failure.Stage, got.Failure.Stage, "the failing method")
	note(&d, o.Failure.Message, got.Failure.Message, "the error message")
	note(&d, o.Failure.Fields, got.Failure.Fields, "the error's fields")
	note(&d, o.RowsAffected, got.RowsAffected, "RowsAffected")
	note(&d, o.LastInsertID, got.LastInsertID, "LastInsertId")
	note(&d, len(o.Sets), len(got.Sets), "the number of result sets")
	for s := range min(len(o.Sets), len(got.Sets)) {
		want, got := o.Sets[s], got.Sets[s]
		note(&d, len(want.Columns), len(got.Columns), "the number of columns in set #", s)
		note(&d, len(want.Rows), len(got.Rows), "the number of rows in set #", s)
		for c := range min(len(want.Columns), len(got.Columns)) {
			w, g := want.Columns[c], got.Columns[c]
			note(&d, w.Name, g.Name, "the name of column # in set #", c, s)
			note(&d, w.DatabaseType, g.DatabaseType, "the database type of column # in set #", c, s)
			g.Name, g.DatabaseType = w.Name, w.DatabaseType
			note(&d, w, g, "the metadata of column # in set #", c, s)
			for r := range min(len(want.Rows), len(got.Rows)) {
				note(&d, want.Rows[r][c].Type, got.Rows[r][c].Type, "the Go type at row #, column # in set #", r, c, s)
				note(&d, want.Rows[r][c].Text, got.Rows[r][c].Text, "the value at row #, column # in set #", r, c, s)
			}
		}
	}
	return d
}
