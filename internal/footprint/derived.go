package footprint

import (
	"slices"
	"strconv"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// This file looks into subqueries, common tables, lists of values and unnest, for where a column's values come from.

// maxDerivation bounds the levels that a value is followed through.
const maxDerivation = 4

// feeder is an expression that gives a column some of its values.
type feeder struct {
	*syntax.Expr
	block *syntax.Statement
	// array is set if the values are its items.
	array bool
	// apart is set if the rows that it gives one value are the same, whatever rows it has with others.
	apart bool
}

// feedersOf returns those of each of a query's columns, or nil. The columns have no other value but NULL.
func (s *scope) feedersOf(query *syntax.Statement) (columns [][]feeder) {
	apart := s.keepsValuesApart(query)
	addRow := func(row [][]feeder) bool {
		if columns == nil {
			columns = make([][]feeder, len(row))
		}
		for i := 0; i < len(row) && len(row) == len(columns); i++ {
			for _, f := range row[i] {
				f.apart = f.apart && apart
				columns[i] = append(columns[i], f)
			}
		}
		return len(row) == len(columns) && len(row) > 0
	}
	ok := true
	switch query.Verb {
	case syntax.Select:
		ok = addRow(s.selected(query))
	case syntax.Values:
		for _, row := range query.Output {
			ok = ok && addRow(s.rowOfValues(row.Expr, query))
		}
	case syntax.Compound:
		for _, arm := range query.Arms {
			ok = ok && addRow(s.feedersOf(arm))
		}
	}
	if !ok {
		return nil
	}
	return columns
}

func (s *scope) keepsValuesApart(query *syntax.Statement) bool {
	return query.Limit == nil && query.Offset == nil && len(query.Other) == 0 && !s.tree.In(query.Span).Has("OVER", "ROWNUM")
}

func (s *scope) rowOfValues(row *syntax.Expr, block *syntax.Statement) (columns [][]feeder) {
	if row.Kind == syntax.Phrase && len(row.Args) == 2 && s.tree.Token(row).Is("ROW") {
		row = row.Args[1]
	}
	for i := 0; row.Kind == syntax.Group && i < len(row.Args); i++ {
		columns = append(columns, []feeder{{Expr: row.Args[i], block: block}})
	}
	return columns
}

// selected is feedersOf for a plain SELECT.
func (s *scope) selected(query *syntax.Statement) (columns [][]feeder) {
	groups, plainGroups := s.groupKeys(query)
	if !plainGroups { // ROLLUP and its kin put NULL in a constant's place
		return nil
	}
	merges := len(groups) > 0 || query.Having != nil
	for place, e := range query.Exprs {
		merges = merges || ((place == syntax.InOutput || place == syntax.InOrdering) && s.mayCallAggregate(e))
	}
	for _, item := range query.Output {
		switch {
		case s.tree.Token(item.Expr).Is("*") && len(query.From) == 1 && query.From[0].Kind != syntax.CommonSource && len(query.Output) == 1:
			for _, column := range s.sourceFeeders(query.From[0]) {
				for i := range column {
					column[i].apart = column[i].apart && !merges
				}
				columns = append(columns, column)
			}
		case s.mayExpand(item.Expr):
			return nil
		default:
			ref, _ := s.resolve(item.Expr, query)
			columns = append(columns, []feeder{{Expr: item.Expr, block: query, apart: !merges || slices.Contains(groups, ref)}})
		}
	}
	return columns
}

func (s *scope) mayCallAggregate(e *syntax.Expr) bool {
	for node := range e.Nodes {
		if node.Kind == syntax.Subquery || (node.Kind == syntax.Call && !rowFunctions[s.functionName(node)]) {
			return true
		}
	}
	return false
}

func (s *scope) isUnnest(e *syntax.Expr) bool {
	return e.Kind == syntax.Call && s.functionName(e) == "UNNEST" && s.tree.Dialect.HasArrays()
}

// sourceFeeders is feedersOf for what stands in FROM.
func (s *scope) sourceFeeders(source *syntax.Source) (columns [][]feeder) {
	if query, _ := s.definition(source); query != nil {
		return s.feedersOf(query)
	}
	if source.Kind == syntax.FunctionSource && s.isUnnest(source.Function) && !s.tree.Tokens.At(source.End).Is("WITH") {
		inPlace := true
		for _, array := range source.Function.Args {
			column := feeder{Expr: source.Function} // which says nothing
			if inPlace {
				column = feeder{Expr: array, array: true}
			}
			columns, inPlace = append(columns, []feeder{column}), inPlace && s.holdsScalars(array)
		}
	}
	return columns
}

var scalarTypes = words.Set(`BIGINT BOOL BOOLEAN BYTEA DATE DECIMAL DOUBLE FLOAT4 FLOAT8 INT INT2 INT4 INT8 INTEGER JSON JSONB NUMERIC REAL
	SMALLINT TEXT TIMESTAMP TIMESTAMPTZ UUID VARCHAR`)

// holdsScalars is false for what may be an array of records, which unnest spreads over several columns.
func (s *scope) holdsScalars(array *syntax.Expr) bool {
	tokens := s.tree.In(array.Span)
	isConstant := func(t syntax.Token) bool { return t.Type == syntax.Value || t.Is(",") || t.Is("[") || t.Is("]") }
	return (len(tokens) > 2 && tokens[1].Is("::") && scalarTypes[tokens[2].Word] && !tokens[2:].Has("::", ".")) ||
		(tokens.StartWith("ARRAY") && !slices.ContainsFunc(tokens[1:], func(t syntax.Token) bool { return !isConstant(t) }))
}

// definition returns the query behind a source, if nothing else uses that. names is the index of the
// parenthesis that opens the list of its columns' names, or 0.
func (s *scope) definition(source *syntax.Source) (query *syntax.Statement, names int) {
	tokens := s.tree.Tokens
	if query = source.Query; source.Kind == syntax.CommonSource {
		common := s.commonTable(tokens.Identifier(source.Start))
		if common == nil {
			return nil, 0
		}
		if query = common.Query; common.Renames {
			for names = query.Start - 2; !tokens.At(names).Is(")"); {
				names--
			}
			names = tokens[names].Link
		}
	}
	if source.Renames {
		for names = source.End; !tokens.At(names).Is("("); {
			names++
		}
	}
	return query, names
}

// commonTable returns nil unless one table has the name, and is used once.
func (s *scope) commonTable(name syntax.Identifier) (found *syntax.CommonTable) {
	definitions, uses := 0, 0
	for _, block := range s.tree.Statements {
		for i := range block.With {
			if mayBe(block.With[i].Name, name) {
				found, definitions = &block.With[i], definitions+1
			}
		}
		for source := range block.Sources {
			if source.Kind != syntax.QuerySource && mayBe(s.tree.Tokens.Identifier(source.Start), name) {
				uses++
			}
		}
	}
	if definitions != 1 || uses != 1 {
		return nil
	}
	return found
}

// columnNames returns the names that a source's first columns are sure to have. One that is not known is empty.
func (s *scope) columnNames(source *syntax.Source) (names []syntax.Identifier) {
	tokens := s.tree.Tokens
	query, list := s.definition(source)
	if list > 0 {
		for i := list + 1; tokens.IsName(i) && (tokens.At(i+1).Is(",") || tokens.At(i+1).Is(")")) && i < tokens[list].Link; i += 2 {
			names = append(names, tokens.Identifier(i))
		}
		return names
	}
	for query != nil && len(query.Arms) > 0 {
		query = query.Arms[0]
	}
	switch {
	case query == nil && source.Kind == syntax.FunctionSource && len(source.Function.Args) == 1:
		return []syntax.Identifier{s.rangeName(source)}
	case query == nil:
	case query.Verb == syntax.Values && s.tree.Dialect.NumbersValueColumns():
		for i := range s.rowOfValues(query.Output[0].Expr, query) {
			names = append(names, syntax.Identifier{Text: "column" + strconv.Itoa(i+1)})
		}
	case query.Verb == syntax.Select:
		names = make([]syntax.Identifier, len(query.Output))
		for i, item := range query.Output {
			if item.Aliased || item.Expr.Kind == syntax.Column {
				names[i] = tokens.Identifier(item.End - 1)
			}
		}
	}
	return names
}

// derivedSource returns the source other than a table that a column certainly belongs to, and the block of that.
func (s *scope) derivedSource(e *syntax.Expr, block *syntax.Statement) (found *syntax.Source, in *syntax.Statement) {
	if e.Kind != syntax.Column || block == nil {
		return nil, nil
	}
	name := s.tree.Name(e)
	if len(name) == 1 && len(block.From) == 1 && !name[0].IsValueWord() && s.bySource[block.From[0]] == nil {
		return block.From[0], block
	}
	if len(name) != 2 || e.Source == nil || s.bySource[e.Source] != nil || len(s.rows) > 0 {
		return nil, nil
	}
	for _, other := range s.tree.Statements {
		for source := range other.Sources {
			if source == e.Source {
				in = other
			} else if mayBe(s.rangeName(source), name[0]) {
				return nil, nil
			}
		}
	}
	return e.Source, in
}

// behind returns the feeders of a column of a derived source, or nil for any other expression.
func (s *scope) behind(e *syntax.Expr, block *syntax.Statement) []feeder {
	e = e.Unwrapped()
	source, _ := s.derivedSource(e, block)
	if source == nil {
		return nil
	}
	name, names := s.tree.Name(e).Last(), s.columnNames(source)
	// An engine may give an item a name of its own making, and takes the first of two with one name.
	i := slices.IndexFunc(names, func(other syntax.Identifier) bool { return mayBe(other, name) })
	if i < 0 || !name.NamesColumn(s.tree.Dialect, names[i].Folded(s.tree.Dialect)) || s.mayHaveEarlier(source, i, name) {
		return nil
	}
	if columns := s.sourceFeeders(source); i < len(columns) {
		return columns[i]
	}
	return nil
}

// mayHaveEarlier reports whether one of a source's first n columns may have a name that its text does not show.
func (s *scope) mayHaveEarlier(source *syntax.Source, n int, name syntax.Identifier) bool {
	query, list := s.definition(source)
	for query != nil && len(query.Arms) > 0 {
		query = query.Arms[0]
	}
	return list == 0 && query != nil && query.Verb == syntax.Select &&
		slices.ContainsFunc(query.Output[:n], func(item syntax.Output) bool { return s.mayBeNamed(item, name) })
}

// listed returns the constants among which the values of some feeders are, and reports whether there are no others.
func (s *scope) listed(feeders []feeder, form schema.Form, depth int) (operands []Operand, ok bool) {
	for _, f := range feeders {
		var more []Operand
		switch e := s.withoutCast(f.Expr, form); {
		case f.array:
			more, ok = s.itemsOf(f.Expr, form)
		case s.isUnnest(e) && len(e.Args) == 1:
			more, ok = s.itemsOf(e.Args[0], form)
		case e.Kind == syntax.Column && s.setting == nil:
			if ok = depth < maxDerivation; ok {
				more, ok = s.listed(s.behind(e, f.block), form, depth+1)
			}
		default:
			var one Operand
			one, ok = s.operand(f.Expr, form)
			more = []Operand{one}
		}
		if operands = append(operands, more...); !ok || len(operands) > maxKeyValues {
			return nil, false
		}
	}
	return operands, ok
}

// itemsOf is listed for an array: a constant, or ARRAY[...].
func (s *scope) itemsOf(array *syntax.Expr, form schema.Form) ([]Operand, bool) {
	is := func(e *syntax.Expr, text string) bool { return e.End-e.Start == 1 && s.tree.Token(e).Is(text) }
	array = array.Unwrapped()
	parts, last := array.Args, len(array.Args)-1
	switch {
	case array.Kind != syntax.Phrase || last < 2 || !is(parts[1], "[") || !is(parts[last], "]"):
	case last == 2 && parts[0].Kind == syntax.Cast:
		array = parts[0]
	case is(parts[0], "ARRAY") && last%2 == 1:
		var items []feeder
		for i := 2; i < last; i += 2 {
			if i+1 < last && !is(parts[i+1], ",") {
				return nil, false
			}
			items = append(items, feeder{Expr: parts[i]})
		}
		return s.listed(items, form, maxDerivation)
	}
	o, ok := s.operand(array, form)
	o.Array = true
	return []Operand{o}, ok
}

// columnsBehind returns the tables' columns that some feeders are, or nil unless each is one.
func (s *scope) columnsBehind(feeders []feeder, depth int) (columns []reference) {
	for _, f := range feeders {
		if !f.apart || depth == maxDerivation {
			return nil
		}
		more := s.columnsBehind(s.behind(f.Expr, f.block), depth+1)
		if ref, ok := s.resolve(f.Expr, f.block); ok && ref.block == f.block && !ref.isNullable() {
			more = []reference{ref}
		}
		if more == nil {
			return nil
		}
		columns = append(columns, more...)
	}
	// A union of two types may convert either.
	if slices.ContainsFunc(columns, func(ref reference) bool { return !ref.column.Key.Matches(columns[0].column.Key) }) {
		return nil
	}
	return columns
}
