package wider

import (
	"database/sql/driver"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

const noLimit = math.MaxInt32

// Query is a plan with the values of one call.
type Query struct {
	plan *Plan
	// profile and context stand for all that must be the same for two calls to see the same values.
	profile       uint64
	context       string
	values        []value
	ends          [maxConditions]uint8 // in values, for each test
	limit, offset int32
}

// Bind sets the query, reusing its memory. It reports false if a value is of a
// kind that is not handled here. The query refers to the text and the arguments.
// forms is as in [codec.Arguments].
func (q *Query) Bind(p *Plan, profile uint64, s *parameterize.Scanned, args []driver.NamedValue, forms []string) bool {
	*q = Query{plan: p, profile: profile, values: q.values[:0]}
	if len(args) != p.arguments || s.Backslash {
		return false
	}
	for i := range args {
		if args[i].Name != "" {
			return false
		}
	}
	for i := range p.tests {
		for _, o := range p.tests[i].operands {
			if !q.add(o, p.tested[i].Type, s, args) {
				return false
			}
			if o.from == fromArgument && len(forms) > 0 {
				last := &q.values[len(q.values)-1]
				*last = last.inForm(forms[o.index], p.tested[i].Type)
			}
		}
		q.ends[i] = uint8(len(q.values))
	}
	var limitOK, offsetOK bool
	q.limit, limitOK = q.count(p.limit, noLimit, s, args)
	q.offset, offsetOK = q.count(p.offset, 0, s, args)
	return limitOK && offsetOK
}

// Forget drops the references to the last call.
func (q *Query) Forget() {
	clear(q.values)
	q.plan, q.context = nil, ""
}

func (q *Query) add(o operand, column schema.Type, s *parameterize.Scanned, args []driver.NamedValue) bool {
	switch o.from {
	case fromKeyword:
		q.values = append(q.values, boolValue(o.index == 1))
	case fromArgument:
		v, ok := argumentValue(args[o.index].Value, column)
		if !ok {
			return false
		}
		q.values = append(q.values, v)
	default:
		literal := &s.Literals[o.index]
		if len(literal.Items) > maxValues {
			return false
		}
		if literal.Items == nil {
			q.values = append(q.values, literalValue(q.plan.traits, literal))
		}
		for i := range literal.Items {
			q.values = append(q.values, literalValue(q.plan.traits, &literal.Items[i]))
		}
	}
	return len(q.values) <= maxValues
}

func (q *Query) count(o operand, absent int32, s *parameterize.Scanned, args []driver.NamedValue) (int32, bool) {
	if o.from == 0 {
		return absent, true
	}
	tested := len(q.values)
	if !q.add(o, schema.Integer, s, args) {
		return 0, false
	}
	v := q.values[tested]
	q.values = slices.Delete(q.values, tested, len(q.values))
	return int32(v.n), v.kind == integer && v.n >= 0 && v.n < noLimit
}

// condition is a test with its values.
type condition struct {
	column   *testedColumn
	operator operator
	values   []value
}

func (q *Query) conditions() int { return len(q.plan.tests) }

func (q *Query) condition(i int) condition {
	var start uint8
	if i > 0 {
		start = q.ends[i-1]
	}
	return condition{&q.plan.tested[i], q.plan.tests[i].operator, q.values[start:q.ends[i]]}
}

func (c condition) isEquality() bool { return c.operator == in && len(c.values) == 1 }

func (c condition) hash() uint64 {
	const odd = 0x9e3779b97f4a7c15
	hash := c.column.hash + uint64(c.operator)
	for _, v := range c.values {
		if hash = (hash ^ uint64(v.n)) * odd; v.s != "" {
			hash = xxh3.HashStringSeed(v.s, hash)
		}
	}
	return hash ^ hash>>32
}

// has reports whether the query makes the very same test, whatever that means to the server.
func (q *Query) has(c condition) bool {
	for i := range q.conditions() {
		if own := q.condition(i); own.column.Name == c.column.Name && own.operator == c.operator && slices.Equal(own.values, c.values) {
			return true
		}
	}
	return false
}

// decidable reports whether the condition can be applied here.
func (q *Query) decidable(c condition) bool {
	switch {
	case c.column.exact:
		return false
	case c.operator == isNull || c.operator == notNull:
		return c.column.Type != schema.Other || q.plan.traits.PlainNulls // or IS NULL may mean more
	case c.operator != in && c.column.Type == schema.Text:
		return false
	}
	for _, v := range c.values {
		if !v.accepted(c.column.Column) {
			return false
		}
	}
	return true
}

// holds applies a decidable condition to a value that is null or fits the column.
func (c condition) holds(v value) bool {
	switch {
	case c.operator == isNull || c.operator == notNull:
		return (v.kind == null) == (c.operator == isNull)
	case v.kind == null:
		return false
	case c.operator == in:
		return slices.ContainsFunc(c.values, func(item value) bool { return compare(v, item) == 0 })
	}
	order := compare(v, c.values[0])
	return (order < 0 && c.isUpperBound()) || (order > 0 && !c.isUpperBound()) || (order == 0 && c.isInclusive())
}

func (c condition) isUpperBound() bool { return c.operator == less || c.operator == atMost }
func (c condition) isInclusive() bool  { return c.operator == atMost || c.operator == atLeast }
func (c condition) isBound() bool      { return c.operator >= less && c.operator <= atLeast }

// implies reports whether every row that meets c meets wide. Both are decidable,
// and on the same column.
func (c condition) implies(wide condition) bool {
	switch {
	case wide.operator == notNull:
		return c.operator != isNull
	case c.operator == in:
		return !slices.ContainsFunc(c.values, func(v value) bool { return !wide.holds(v) })
	case c.isBound() && wide.isBound() && c.isUpperBound() == wide.isUpperBound():
		return wide.holds(c.values[0]) || (!c.isInclusive() && compare(c.values[0], wide.values[0]) == 0)
	}
	return false
}

// within reports whether every row that meets q's conditions meets those of wide.
func (q *Query) within(wide *Query) bool {
next:
	for i := range wide.conditions() {
		w := wide.condition(i)
		if q.has(w) {
			continue
		}
		for j := range q.conditions() {
			c := q.condition(j)
			if c.column.Column == w.column.Column && q.decidable(c) && q.decidable(w) && c.implies(w) {
				continue next
			}
		}
		return false
	}
	return true
}

// Within follows Bind, and keeps the query apart from those with another context.
func (q *Query) Within(context []byte) {
	if len(context) > 0 {
		q.context, q.profile = string(context), q.profile+xxh3.Hash(context)
	}
}
