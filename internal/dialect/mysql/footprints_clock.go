package mysql

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// MySQL turns a TIME into a date by adding today's: in a cast, a date function, a
// comparison or a UNION. Expressions are not typed here, so a statement that
// works with both kinds of value counts as reading the clock.

var (
	timeOfDayWords = words.Set("MAKETIME SEC_TO_TIME TIME TIMEDIFF")
	dateWords      = words.Set(`ADDDATE DATE DATEDIFF DATETIME DATE_ADD DATE_FORMAT DATE_SUB DAY DAYNAME DAYOFMONTH DAYOFWEEK
		DAYOFYEAR EXTRACT FROM_DAYS FROM_UNIXTIME LAST_DAY MAKEDATE MONTH MONTHNAME QUARTER STR_TO_DATE SUBDATE TIMESTAMP
		TIMESTAMPADD TIMESTAMPDIFF TO_DAYS TO_SECONDS UNIX_TIMESTAMP WEEK WEEKDAY WEEKOFYEAR YEAR YEARWEEK`)
)

func readOperands(tree *syntax.Tree) *footprint.Operands {
	o := &footprint.Operands{Names: map[string]bool{}}
	nested := len(tree.Statements) > 1
	listed := map[*syntax.Expr]bool{} // the columns that are only returned, grouped or sorted by
	for _, s := range tree.Statements {
		for source := range s.Sources {
			o.AnyColumn = o.AnyColumn || source.Natural
			for _, column := range source.Using {
				o.Names[strings.ToUpper(column.Text)] = true
			}
		}
		for _, output := range s.Output {
			o.AnyColumn = o.AnyColumn || (nested && tree.Tokens.At(output.End-1).Is("*"))
			listed[output.Expr] = !nested && !output.Aliased
		}
		for place, e := range s.Exprs {
			listed[e] = listed[e] || (!nested && place == syntax.InOrdering)
		}
		o.AnyColumn = o.AnyColumn || s.Verb == syntax.Table
	}
	for e := range tree.Nodes {
		isNamed := e.Kind == syntax.Column || e.Kind == syntax.Call || e.Kind == syntax.TypeName
		if !isNamed || (e.Kind == syntax.Column && listed[e]) {
			continue
		}
		last := tree.Tokens.EndOfName(e.Start) - 1
		if next := tree.Tokens.At(last + 1); next.Is("(") || next.Is(")") || next.Type == syntax.Value { // a call, a cast or a typed literal
			word := tree.Tokens[last].Word
			o.TimeOfDay, o.Date = o.TimeOfDay || timeOfDayWords[word], o.Date || dateWords[word]
		}
		o.Names[strings.ToUpper(tree.Tokens.Identifier(last).Text)] = true
	}
	return o
}
