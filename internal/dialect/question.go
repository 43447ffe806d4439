package dialect

import (
	"database/sql/driver"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Question makes a query with a row for each of a call's tests against the present. A row has the
// first value that the bound will reach, the bound, and the session's wall clock.
type Question struct {
	Dialect *Dialect
	// These are the call's. Args is nil unless each goes to the placeholder of its position.
	Literals []parameterize.Literal
	Args     []driver.NamedValue
	Forms    []string

	query sqlText
}

// sqlText has a hole for each of its values. No text that has been scanned holds that byte.
type sqlText struct {
	text   string
	values []driver.Value
}

const hole = "\x00"

func (s *sqlText) add(more sqlText) {
	s.text, s.values = s.text+more.text, append(s.values, more.values...)
}

func withValue(expression string, value driver.Value) sqlText {
	return sqlText{strings.Replace(expression, "?", hole, 1), []driver.Value{value}}
}

// Add takes in a test, and reports whether it can be asked about.
func (q *Question) Add(e *footprint.Expiry, scale footprint.Scale) bool {
	if e.Argument < 0 {
		bound, ok := q.fill(e.Crossing.Bound)
		q.addRow(e, scale, bound)
		return ok
	}
	value := q.Args[e.Argument].Value
	expression, values := "?", []driver.Value{value}
	if t, isTime := value.(time.Time); isTime {
		expression, values = q.Dialect.Clock.SendTime(t, &e.Column)
	}
	for _, value := range values {
		q.addRow(e, scale, withValue(expression, value))
	}
	return e.Holds(scale)
}

func (q *Question) addRow(e *footprint.Expiry, scale footprint.Scale, bound sqlText) {
	clock, c := &q.Dialect.Clock, &e.Crossing
	first, seconds, near := clock.FirstTime, clock.Seconds, clock.Near
	if scale == footprint.Numbers {
		if first, seconds, near = clock.FirstNumber, "{bound}", ""; e.Argument >= 0 {
			seconds = "0" // the caller has it, and here it would have no type
		}
	}
	sides := strings.NewReplacer("{column}", c.Column, "{bound}", "("+bound.text+")")
	add := func(template string) {
		q.query.text += sides.Replace(template)
		for range strings.Count(template, "{bound}") {
			q.query.values = append(q.query.values, bound.values...)
		}
	}
	if q.query.text != "" {
		add(" UNION ALL ")
	}
	add("SELECT " + first + ", " + seconds + ", " + clock.WallClock)
	q.query.text += " FROM " + strings.Join(c.Tables, ", ")
	if add(" WHERE {column} >= {bound}"); near != "" {
		add(" AND " + near)
	}
	for _, join := range c.Joins {
		q.query.text += " AND " + join
	}
	for _, filter := range c.Filters {
		if test, ok := q.fill(filter); ok {
			add(" AND ")
			q.query.add(test)
		}
	}
}

// fill gives a fragment the call's values, or reports false.
func (q *Question) fill(f footprint.Fragment) (filled sqlText, ok bool) {
	for _, piece := range f.Pieces {
		switch {
		case piece.Text != "":
			filled.text += piece.Text
		case !piece.IsArgument:
			filled.text += q.Literals[piece.Index].Raw
		case piece.Index < 0 || q.Args == nil:
			return filled, false
		default:
			var form string
			if len(q.Forms) > 0 {
				form = q.Forms[piece.Index]
			}
			expression, value := q.Dialect.Clock.Send(q.Args[piece.Index].Value, form, f.Column)
			if expression == "" {
				return filled, false
			}
			filled.add(withValue(expression, value))
		}
	}
	return filled, true
}

// Query returns the text and its arguments.
func (q *Question) Query() (string, []driver.NamedValue) {
	var text strings.Builder
	args, rest := make([]driver.NamedValue, len(q.query.values)), q.query.text
	for i, value := range q.query.values {
		var before string
		before, rest, _ = strings.Cut(rest, hole)
		text.WriteString(before + syntax.Dialect(q.Dialect.SQL).Placeholder(i+1))
		args[i] = driver.NamedValue{Ordinal: i + 1, Value: value}
	}
	return text.String() + rest, args
}
