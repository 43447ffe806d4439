package footprint

import (
	"database/sql/driver"
	"math"
	"reflect"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file finds what a result's own rows can show: which rows of a table it was made
// from, and that no further one can enter it.

// maxHeldColumns bounds the columns of one table whose values a result keeps.
const maxHeldColumns = 4

// rowFunctions give one value for each row, on every engine that has them. Any other
// may be an aggregate, or return a set.
var rowFunctions = words.Set(`ABS CAST CEIL CHAR_LENGTH COALESCE CONCAT DATE DATE_TRUNC EXTRACT FLOOR GREATEST IF IFNULL LEAST
	LEFT LENGTH LOWER LTRIM NULLIF REPLACE RIGHT ROUND RTRIM SUBSTR SUBSTRING TO_CHAR TRIM UPPER`)

// whyNotByRow returns why a query's rows are not simply some rows of its join, or "".
func (s *scope) whyNotByRow() string {
	root := s.tree.Root
	switch {
	case root.Verb != syntax.Select || len(root.Output) == 0:
		return "it is not a plain SELECT"
	case s.tree.In(root.Output[0].Span).Has("DISTINCT", "DISTINCTROW"): // which may follow other options
		return "it has DISTINCT"
	case len(root.GroupBy) > 0 || root.Having != nil || len(root.Windows) > 0:
		return "it groups rows"
	case len(root.Other) > 0:
		return "it has FETCH"
	}
	for _, block := range s.tree.Statements {
		for place, e := range block.Exprs {
			if block == root && place != syntax.InOutput && place != syntax.InOrdering {
				continue
			}
			if !s.isSource(block) && s.mayAggregate(e, block) && (block != root || !s.isWindowTotal(e)) {
				return "it calls a function that may aggregate"
			}
		}
	}
	return ""
}

// isWindowTotal reports whether a select item is count(*) OVER () or the like. That leaves the rows as they
// are, but depends on those that a LIMIT cuts off too.
func (s *scope) isWindowTotal(e *syntax.Expr) bool {
	if e.Kind != syntax.Phrase || len(e.Args) < 3 || !s.isTotal(e.Args[0]) || !s.tree.Token(e.Args[1]).Is("OVER") {
		return false
	}
	return !slices.ContainsFunc(slices.Concat(e.Args[0].Args, e.Args[2:]), func(part *syntax.Expr) bool { return s.mayAggregate(part, s.tree.Root) })
}

// isSource reports whether a block stands in the outermost query's FROM or WHERE, where nothing can aggregate that query.
func (s *scope) isSource(block *syntax.Statement) bool {
	root := s.tree.Root
	holds := func(span syntax.Span) bool { return span.Start <= block.Start && block.End <= span.End }
	return (root.Where != nil && holds(root.Where.Span)) ||
		slices.ContainsFunc(root.From, func(source *syntax.Source) bool { return holds(source.Span) })
}

// mayAggregate reports whether a block's expression may aggregate the outermost query's rows.
// A call in a subquery does that if it takes that query's columns.
func (s *scope) mayAggregate(e *syntax.Expr, block *syntax.Statement) bool {
	isForeign := func(arg *syntax.Expr) bool {
		ref, ok := s.resolve(arg, block)
		isRow := arg.Kind == syntax.Star && arg.End-arg.Start > 1
		return isRow || arg.Kind == syntax.Subquery || (arg.Kind == syntax.Column && (!ok || ref.block != block))
	}
	for node := range e.Nodes {
		if (node.Kind == syntax.Symbol && s.tree.Token(node).Is("FILTER")) || s.mayBeFieldCall(node, block) {
			return true
		}
		if node.Kind != syntax.Call || (rowFunctions[s.tree.Token(node).Word] && len(s.tree.Name(node)) == 1) {
			continue
		}
		for arg := range node.Nodes {
			if block == s.tree.Root || isForeign(arg) {
				return true
			}
		}
	}
	return false
}

// limit says where a call has the count of its LIMIT. The zero value is one that is not known.
type limit struct {
	none  bool
	count *Operand
}

func (s *scope) limit() limit {
	if s.tree.Root.Limit == nil {
		return limit{none: true}
	}
	if count, ok := s.operand(s.tree.Root.Limit, schema.IntegerKey); ok {
		return limit{count: &count}
	}
	return limit{}
}

// of returns a call's limit, or 0 if that is not known.
func (l limit) of(literals []parameterize.Literal, args []driver.NamedValue) uint32 {
	var n int64
	switch {
	case l.none:
		return math.MaxUint32
	case l.count == nil:
	case l.count.From == FromLiteral:
		n, _ = literals[l.count.Index].Value().(int64)
	case l.count.From == FromArgument:
		value, _ := argument(args, l.count)
		if v := reflect.ValueOf(value); v.CanInt() && v.Type().NumMethod() == 0 {
			n = v.Int()
		}
	}
	return uint32(min(max(n, 0), math.MaxUint32))
}

// isNullable reports whether an outer join may put NULLs in an occurrence's place.
func (o *occurrence) isNullable() bool { return o.Join != syntax.Inner || !hasPlainJoins(o.block) }

// held returns the columns of an occurrence's identity that the result has. No other column proves
// that a written row is not among its rows, since an outside write may have changed that column.
func (s *scope) held(o *occurrence) (held []Confinement) {
	for _, name := range identityOf(o.rel) {
		column := columnNamed(o.rel, name)
		if column == nil || column.Key.Form == schema.NoKey || len(held) == maxHeldColumns {
			continue
		}
		output := s.output(reference{o, column})
		for _, join := range s.joins {
			if output == nil && join.inner && join.to.occurrence == o && join.to.column == column {
				output = s.output(join.from)
			}
		}
		if output == nil {
			continue
		}
		if key, ok := s.keys.add(Key{Of: column.Key, Output: output}); ok {
			held = append(held, Confinement{name, key})
		}
	}
	return held
}

// output returns where the result has a column, or nil.
func (s *scope) output(want reference) *Output {
	root := s.tree.Root
	for source := range root.Sources {
		// A column that two tables share may show either's value.
		if source.Natural || (source.Using != nil && !hasPlainJoins(root)) || source.Kind == syntax.JoinSource {
			return nil
		}
	}
	afterStar, givers, isGiven := false, 0, false
	for i, item := range root.Output {
		if item.Expr.Kind == syntax.Star {
			afterStar = true
			for _, source := range root.From {
				isIn := item.Expr.End-item.Expr.Start == 1 || mayBe(s.rangeName(source), s.tree.Name(item.Expr).Last())
				o := s.bySource[source]
				if isIn && (o == nil || o.Renames || o.rel.Kind != schema.Plain || columnNamed(o.rel, want.column.Name) != nil) {
					givers, isGiven = givers+1, o == want.occurrence
				}
			}
			continue
		}
		if s.mayExpand(item.Expr) {
			return nil
		}
		ref, ok := s.resolve(item.Expr, root)
		if ok = ok && ref == want; ok && !afterStar {
			return &Output{Index: i}
		}
		if last := item.End - 1; s.tree.Tokens.IsLiteral(last) || mayBe(s.tree.Tokens.Identifier(last), syntax.Identifier{Text: want.column.Name}) {
			givers, isGiven = givers+1, ok
		}
	}
	if givers != 1 || !isGiven {
		return nil
	}
	return &Output{Name: want.column.Name}
}

// mayExpand reports whether a select item that is no plain star may still stand for several columns.
func (s *scope) mayExpand(item *syntax.Expr) bool {
	item = item.Unwrapped()
	isStar := func(e *syntax.Expr) bool {
		return e.Unwrapped().Kind == syntax.Star || (s.tree.Token(e).Is("*") && s.tree.Tokens.At(e.Start-1).Is("."))
	}
	return isStar(item) || (item.Kind == syntax.Phrase && slices.ContainsFunc(item.Args, isStar))
}

// pins returns, for each occurrence of which one row at most has each of some values, those values' keys.
func (s *scope) pins() map[*occurrence][]int {
	pins := map[*occurrence][]int{}
	for grew := true; grew; {
		grew = false
		for _, o := range s.occurrences {
			if o.block != s.tree.Root || o.isNullable() {
				continue
			}
			for i := 0; i < len(o.rel.Unique) && pins[o] == nil; i++ {
				pins[o] = s.pinsBy(o, o.rel.Unique[i], pins)
				grew = grew || pins[o] != nil
			}
		}
	}
	return pins
}

func (s *scope) pinsBy(o *occurrence, unique schema.UniqueKey, known map[*occurrence][]int) (keys []int) {
	if !unique.Exact || !unique.Total {
		return nil
	}
	for _, name := range unique.Columns {
		if key, found := keyOf(o.own, name); found {
			keys = append(keys, key)
			continue
		}
		i := slices.IndexFunc(s.joins, func(join equality) bool {
			return join.inner && join.to.occurrence == o && join.to.column.Name == name && join.to.comparesExactly() && known[join.from.occurrence] != nil
		})
		if i < 0 {
			return nil
		}
		keys = append(keys, known[s.joins[i].from.occurrence]...)
	}
	if len(keys) > maxConfinements {
		return nil
	}
	return keys
}

// comparesExactly is false for texts, since two columns' may compare more loosely than an index does.
func (r reference) comparesExactly() bool {
	form := r.column.Key.Form
	return form == schema.IntegerKey || form == schema.UUIDKey || r.column.Name == r.rel.RowColumn
}
