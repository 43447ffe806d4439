package result

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/internal/words"
)

// MySQL turns a TIME into a date by adding today's: in a cast, a date function, a
// comparison or a UNION. Expressions are not typed here, so a statement that
// works with both kinds of value counts as reading the clock.

// temporal says which kinds of value a statement works with.
type temporal struct {
	timeOfDay, date bool
}

// operands is what a MySQL statement may compute with.
type operands struct {
	temporal
	// names is in upper case, and leaves out the columns that are only returned or sorted by.
	names     []string
	anyColumn bool
}

var (
	timeOfDayWords = words.Set("MAKETIME SEC_TO_TIME TIME TIMEDIFF")
	dateWords      = words.Set(`ADDDATE DATE DATEDIFF DATETIME DATE_ADD DATE_FORMAT DATE_SUB DAY DAYNAME DAYOFMONTH DAYOFWEEK
		DAYOFYEAR EXTRACT FROM_DAYS FROM_UNIXTIME LAST_DAY MAKEDATE MONTH MONTHNAME QUARTER STR_TO_DATE SUBDATE TIMESTAMP
		TIMESTAMPADD TIMESTAMPDIFF TO_DAYS TO_SECONDS WEEK WEEKDAY WEEKOFYEAR YEAR YEARWEEK`)
	beforeItems = words.Set("SELECT DISTINCT BY ,")
	afterItems  = words.Set("FROM ASC DESC LIMIT ,")
)

func readOperands(t tokens) *operands {
	o := &operands{anyColumn: t.has("NATURAL")}
	nested := len(t) > 0 && t[1:].has("SELECT")
	groupEnd := -1
	for i, token := range t {
		next := t.at(i + 1)
		switch {
		case token.Is("("):
			groupEnd = max(groupEnd, token.Link)
		case token.Is("*"):
			o.anyColumn = o.anyColumn || nested && (next.Is("FROM") || next.Is(","))
		case !t.isName(i), !nested && i > groupEnd && t.isListItem(i):
		default:
			if next.Is("(") || next.Is(")") || t.isValue(i+1) { // a call, a cast or a typed literal
				o.timeOfDay, o.date = o.timeOfDay || timeOfDayWords[token.Word], o.date || dateWords[token.Word]
			}
			if name := strings.ToUpper(t.part(i).Text); len(o.names) == maxNames {
				o.anyColumn = true
			} else if !slices.Contains(o.names, name) {
				o.names = append(o.names, name)
			}
		}
	}
	return o
}

// isListItem reports whether the name that ends at i stands alone in a list.
func (t tokens) isListItem(i int) bool {
	before := i - 1
	for t.at(before).Is(".") {
		before -= 2
	}
	return beforeItems[strings.ToUpper(t.at(before).Text)] && (i == len(t)-1 || afterItems[strings.ToUpper(t[i+1].Text)])
}

// add takes in what a statement does with one of its tables. The columns that a
// view returns may go on to be used.
func (k *temporal) add(o *operands, rel *catalog.Relation, inView bool) {
	used := func(column string) bool { return inView || o.anyColumn || slices.Contains(o.names, column) }
	k.timeOfDay = k.timeOfDay || o.timeOfDay || slices.ContainsFunc(rel.TimesOfDay, used)
	k.date = k.date || o.date || slices.ContainsFunc(rel.Dates, used)
}
