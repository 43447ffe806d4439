package sqlite

import (
	"database/sql/driver"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Times compare as texts, and a column may hold any. So only one that starts as the bound does says when that will reach it.
var clock = dialect.Clock{
	ReadBound:   readBound,
	FirstTime:   "CASE WHEN min({column}) <= datetime({bound}, '+16 minutes') THEN " + secondsOf("min({column})") + " END",
	Seconds:     secondsOf("{bound}"),
	FirstNumber: "CASE WHEN typeof(min({column})) IN ('integer', 'real') THEN min({column}) END",
	WallClock:   "strftime('%s', 'now')",
	SendTime: func(t time.Time, _ *schema.Column) (string, []driver.Value) {
		return "substr(?, 1, 19)", []driver.Value{t}
	},
	Send: func(value driver.Value, _ string, _ *schema.Column) (string, driver.Value) { return "?", value },
}

func secondsOf(text string) string {
	start := "substr(" + text + ", 1, 19)"
	return "CASE WHEN datetime(" + start + ") = " + start + " THEN strftime('%s', " + start + ") ELSE 0 END"
}

const (
	nowAndModifier = `\( (\? (, \? )?)?\)`
	secondsText    = `STRFTIME \( \? , \? (, \? )?\)`
)

var readSpelling = dialect.Spellings(`CURRENT_TIMESTAMP|DATETIME `+nowAndModifier,
	`(UNIXEPOCH `+nowAndModifier+`|`+secondsText+`|CAST \( `+secondsText+` AS (INT|INTEGER) \))( [-+] \?)?`)

func readBound(spelling string, constants syntax.Tokens) footprint.Bound {
	bound := readSpelling(spelling, constants)
	if bound.Scale == 0 {
		return bound
	}
	if strings.HasSuffix(spelling, "?") { // what is added may be anything
		constants = constants[:len(constants)-1]
	}
	rules := []func(string) bool{isNow, isModifier}
	if strings.Contains(spelling, "STRFTIME") {
		constants[0], constants[1] = constants[1], constants[0]
		rules = []func(string) bool{isNow, func(format string) bool { return format == "%s" }, isModifier}
	}
	for i, constant := range constants {
		if constant.Class != syntax.String {
			return footprint.Bound{}
		}
		bound.Words = append(bound.Words, footprint.BoundWord{Literal: constant.Link, Allows: rules[i]})
	}
	return bound
}

func isNow(text string) bool { return len(text) == len("now") && strings.EqualFold(text, "now") }

var units = []string{"second", "minute", "hour", "day", "month", "year"}

// isModifier allows those that only shift a time, such as "-7 days".
func isModifier(text string) bool {
	count, unit, _ := strings.Cut(strings.TrimLeft(text, "+-"), " ")
	return text == "localtime" || (strings.Trim(count, "0123456789") == "" && slices.Contains(units, strings.TrimSuffix(unit, "s")))
}
