package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// This file finds the keys to which conditions confine each occurrence: the values
// outside of which a row has no effect on the statement.

// maxConfinements bounds those of one occurrence.
const maxConfinements = 8

// equality says that a row of to counts only if its column equals that of a row of from.
type equality struct {
	from, to reference
	// inner is set if it holds in every row of the join.
	inner bool
}

// condition is a WHERE or an ON.
type condition struct {
	*syntax.Expr
	block *syntax.Statement
	// only, if set, is the nullable side of an outer join. The other side's rows stay whatever it says.
	only *syntax.Source
}

func joinCondition(block *syntax.Statement, source *syntax.Source) condition {
	on := condition{Expr: source.On, block: block}
	if source.Join == syntax.Left {
		on.only = source
	}
	return on
}

func (c condition) confines(o *occurrence) bool {
	return o.block == c.block && (c.only == nil || c.only == o.Source)
}

func (s *scope) confine() {
	if hasStrayEnd(s.tree.Tokens) {
		return
	}
	for _, block := range s.tree.Statements {
		if block.Verb == syntax.Merge {
			continue
		}
		s.condition(condition{Expr: block.Where, block: block})
		if !hasPlainJoins(block) {
			continue
		}
		for i, source := range block.From {
			on := joinCondition(block, source)
			s.condition(on)
			s.using(on, block.From[:i], source)
		}
	}
	for spread := true; spread; {
		spread = false
		for _, join := range s.joins {
			if key, found := keyOf(join.from.keys, join.from.column.Name); found {
				spread = join.to.confineTo(key) || spread
			}
		}
	}
}

// hasStrayEnd reports whether a column named end may have made the parser close a CASE too early.
func hasStrayEnd(tokens syntax.Tokens) bool {
	cases, ends := 0, 0
	for i, token := range tokens {
		if token.Is("CASE") {
			cases++
		} else if token.Is("END") && !tokens.At(i-1).Is(".") {
			ends++
		}
	}
	return cases > 0 && ends != cases
}

// hasPlainJoins reports whether a block's joins are inner and left ones, each with its own condition.
func hasPlainJoins(block *syntax.Statement) bool {
	return !slices.ContainsFunc(block.From, func(source *syntax.Source) bool {
		nests := source.Join == syntax.Left && source.On == nil && source.Using == nil
		return nests || source.Join > syntax.Left || source.Kind == syntax.JoinSource
	})
}

func (s *scope) condition(c condition) {
	for term := range syntax.Terms(c.Expr) {
		switch query := s.soughtIn(term); {
		case query != nil:
			s.inSubquery(c, term.Args[0], query)
		case term.Kind == syntax.In && !term.Negated && term.Args[1].Kind == syntax.Group:
			s.oneOf(c, term.Args[0], plainFeeders(term.Args[1].Args, c.block))
		case s.isEquality(term):
			s.equals(c, term.Args[0], term.Args[1])
			s.equals(c, term.Args[1], term.Args[0])
		default:
			s.exists(c, term)
		}
	}
	s.enterSubqueries(c, c.Expr)
}

func (s *scope) isEquality(e *syntax.Expr) bool {
	return e.Kind == syntax.Comparison && (s.tree.Operator(e) == "=" || s.tree.Operator(e) == "==")
}

func plainFeeders(items []*syntax.Expr, block *syntax.Statement) (feeders []feeder) {
	for _, item := range items {
		feeders = append(feeders, feeder{Expr: item, block: block})
	}
	return feeders
}

// targetsOf is target, but also looks into a derived table.
func (s *scope) targetsOf(c condition, e *syntax.Expr) []reference {
	if to, ok := s.target(c, e); ok {
		return []reference{to}
	}
	source, block := s.derivedSource(e.Unwrapped(), c.block)
	if block != c.block || (c.only != nil && c.only != source) {
		return nil
	}
	return s.columnsBehind(s.behind(e, c.block), 0)
}

// target returns the column that an expression is, if the condition can confine it.
func (s *scope) target(c condition, e *syntax.Expr) (reference, bool) {
	to, ok := s.resolve(e, c.block)
	return to, ok && c.confines(to.occurrence) && to.column.Key.Form != schema.NoKey && !c.mayBeOuter(e)
}

// mayBeOuter reports whether a name is a bare one in a subquery's ON. It may be an outer table's, though a later join has it too.
func (c condition) mayBeOuter(e *syntax.Expr) bool {
	return c.Expr != c.block.Where && c.block.Parent != nil && isBare(e)
}

// isIdentity reports whether a column's value finds one row at most.
func isIdentity(rel *schema.Relation, column string) bool {
	return slices.Equal(rel.PrimaryKey, []string{column}) &&
		slices.ContainsFunc(rel.Unique, func(u schema.UniqueKey) bool { return u.Exact && u.Total && slices.Equal(u.Columns, rel.PrimaryKey) })
}

func isBare(column *syntax.Expr) bool {
	column = column.Unwrapped()
	return column.End-column.Start == 1
}

func (s *scope) equals(c condition, column, value *syntax.Expr) {
	values := []feeder{{Expr: value, block: c.block}}
	if array := s.afterWord("ANY", value); array != nil && array.Kind == syntax.Group {
		values[0] = feeder{Expr: array, array: true}
	}
	// A policy often compares a column as a text. The key's form reads the text back.
	if cast := column.Unwrapped(); s.setting != nil && cast.Kind == syntax.Cast && plainType(s.tree, cast) == "TEXT" {
		if !values[0].array {
			s.oneOf(c, cast.Args[0], values)
		}
		return
	}
	for _, to := range s.targetsOf(c, column) {
		s.equalsRow(to, value)
		if from := s.comparedColumn(value, c.block); len(from) == 1 {
			s.join(c, from[0], to)
		}
	}
	s.oneOf(c, column, values)
}

// comparedColumn returns the tables' columns whose values an expression has.
func (s *scope) comparedColumn(e *syntax.Expr, block *syntax.Statement) []reference {
	if isBare(e) && block.Parent != nil { // in an ON, it may be an outer table's
		return nil
	}
	if ref, ok := s.resolve(e, block); ok {
		return []reference{ref}
	}
	return s.columnsBehind(s.behind(e, block), 0)
}

// equalsRow takes in a comparison with a column of NEW or OLD.
func (s *scope) equalsRow(to reference, value *syntax.Expr) {
	// A trigger that updates its own row, as one on SQLite must to set a column, stays within that row's keys.
	if row, own := s.rowColumn(value, s.rows); row != nil && row.rel.Same(to.rel) && *own == *to.column && isIdentity(to.rel, own.Name) {
		for _, known := range row.lasting {
			if column := columnNamed(to.rel, known.Column); column != nil {
				reference{to.occurrence, column}.confineTo(known.Key)
			}
		}
	}
	if key, of, ok := s.rowKey(value, s.rows); ok && of.Matches(to.column.Key) {
		to.confineTo(key)
	}
}

// afterWord returns the rest of an expression that is one keyword and one more part, or nil.
func (s *scope) afterWord(word string, e *syntax.Expr) *syntax.Expr {
	if e.Kind != syntax.Phrase || len(e.Args) != 2 || e.Args[0].End-e.Start != 1 || !s.tree.Token(e).Is(word) {
		return nil
	}
	return e.Args[1]
}

func (s *scope) join(c condition, from, to reference) {
	if from.occurrence != to.occurrence && from.column.Key.Matches(to.column.Key) {
		s.joins = append(s.joins, equality{from, to, c.only == nil && from.block == c.block && to.block == c.block})
	}
}

// using takes in a join's USING, where one earlier table has the column.
func (s *scope) using(c condition, earlier []*syntax.Source, source *syntax.Source) {
	own := s.bySource[source]
	for _, name := range source.Using {
		left, ok := s.resolveBare(name, &syntax.Statement{From: earlier})
		if !ok || own == nil || s.columnIn(own, name) == nil {
			continue
		}
		right := reference{own, s.columnIn(own, name)}
		if s.join(c, left, right); c.only == nil {
			s.join(c, right, left)
		}
	}
}

func (s *scope) oneOf(c condition, column *syntax.Expr, values []feeder) {
	for _, to := range s.targetsOf(c, column) {
		if operands, ok := s.listed(values, to.column.Key.Form, 0); ok {
			s.constants(c, to, operands)
		}
	}
}

func (s *scope) constants(c condition, to reference, operands []Operand) {
	if _, has := keyOf(to.keys, to.column.Name); has {
		return
	}
	if key, ok := s.keys.add(Key{Of: to.column.Key, Operands: operands}); ok && to.confineTo(key) && to.block == c.block {
		to.own = append(to.own, Confinement{to.column.Name, key})
	}
}

// confineTo reports whether the column had no key yet, and has one now.
func (r reference) confineTo(key int) bool {
	if _, has := keyOf(r.keys, r.column.Name); has || len(r.keys) == maxConfinements {
		return false
	}
	r.keys = append(r.keys, Confinement{r.column.Name, key})
	return true
}

// plainCasts are the types to which a cast leaves a key as it is.
var plainCasts = map[schema.Form]map[string]bool{
	schema.IntegerKey: words.Set("BIGINT INT INT2 INT4 INT8 INTEGER SMALLINT"),
	schema.TextKey:    words.Set("TEXT VARCHAR"),
	schema.UUIDKey:    words.Set("UUID"),
}

func (s *scope) withoutCast(e *syntax.Expr, form schema.Form) *syntax.Expr {
	if e = e.Unwrapped(); e.Kind == syntax.Cast && plainCasts[form][plainType(s.tree, e)] {
		return e.Args[0]
	}
	return e
}

// operand reports false for anything but one of the call's constants, or a setting in a policy.
func (s *scope) operand(e *syntax.Expr, form schema.Form) (Operand, bool) {
	if s.setting != nil {
		name, ok := s.setting(e, form)
		return Operand{From: FromSetting, Name: name}, ok
	}
	e = s.withoutCast(e, form)
	switch token := s.tree.Token(e); {
	case e.Kind == syntax.Symbol && token.Is("NULL"):
		return Operand{From: FromNull}, true
	case !s.ownValues:
	case e.Kind == syntax.Literal:
		return Operand{From: FromLiteral, Index: token.Link}, true
	case e.Kind == syntax.Parameter && s.tree.Parameters.Named:
		return Operand{From: FromArgument, Name: token.Text[1:]}, !s.tree.Parameters.Ambiguous
	case e.Kind == syntax.Parameter:
		index, ok := s.tree.Argument(e)
		return Operand{From: FromArgument, Index: index}, ok && index >= 0
	}
	return Operand{}, false
}
