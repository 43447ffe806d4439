package dialect

import (
	"database/sql/driver"
	"regexp"
	"time"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Clock says how queries compare a column with the present, and how to ask when such a test next changes.
// Its texts are SQL, in which {column} and {bound} stand for the test's sides.
type Clock struct {
	ReadBound footprint.BoundReader
	// FirstTime gives the least of some times in seconds. It may give NULL for one that is over a quarter
	// of an hour after the bound. Seconds gives the bound in the same count. Both give 0 if they cannot tell.
	FirstTime, Seconds string
	// Near, if set, is a test that spares the server rows which are hours away.
	Near string
	// FirstNumber is FirstTime for a column of numbers.
	FirstNumber string
	// WallClock is the session's time in seconds.
	WallClock string
	// Microseconds is set if a session can stop its clock. It is a query for that clock.
	Microseconds string
	// SendTime returns an expression with a question mark, and a value for it for each way in which
	// a driver may send a time that is compared with the column.
	SendTime func(t time.Time, column *schema.Column) (expression string, values []driver.Value)
	// Send does that for any other argument. The column is nil for one in a bound, and the form is that of
	// a pgx argument. It returns "" unless the server is sure to get the value that it gets from the read.
	Send func(value driver.Value, form string, column *schema.Column) (expression string, sent driver.Value)
}

// Spellings makes a [footprint.BoundReader] of a pattern for each scale.
func Spellings(times, numbers string) footprint.BoundReader {
	isTime, isNumber := regexp.MustCompile("^("+times+")$"), regexp.MustCompile("^("+numbers+")$")
	return func(spelling string, _ syntax.Tokens) (bound footprint.Bound) {
		if isTime.MatchString(spelling) {
			bound.Scale = footprint.Times
		} else if isNumber.MatchString(spelling) {
			bound.Scale = footprint.Numbers
		}
		return bound
	}
}
