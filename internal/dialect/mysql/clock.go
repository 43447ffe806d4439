package mysql

import (
	"database/sql/driver"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
)

const (
	mysqlNow      = `(NOW \( (\? )?\)|(CURRENT_TIMESTAMP|UTC_TIMESTAMP|LOCALTIMESTAMP)( \( (\? )?\))?)`
	mysqlInterval = `INTERVAL \? (SECOND|MINUTE|HOUR|DAY|WEEK|MONTH|YEAR)`
	mysqlMoment   = mysqlNow + `( [-+] ` + mysqlInterval + `)?|DATE_(ADD|SUB) \( ` + mysqlNow + ` , ` + mysqlInterval + ` \)`
)

// TIMESTAMPDIFF counts by the wall clock, and gives NULL for a date such as 2030-02-00.
var clock = dialect.Clock{
	ReadBound:    dialect.Spellings(mysqlMoment, `UNIX_TIMESTAMP \( \)( [-+] \?)?`),
	FirstTime:    "MIN(COALESCE(TIMESTAMPDIFF(SECOND, '1970-01-01', {column}), 0))",
	Seconds:      "TIMESTAMPDIFF(SECOND, '1970-01-01', {bound})",
	Near:         "{column} < {bound} + INTERVAL 3 HOUR",
	FirstNumber:  "MIN({column})",
	WallClock:    "TIMESTAMPDIFF(SECOND, '1970-01-01', NOW())",
	Microseconds: "SELECT CONCAT(UTC_TIMESTAMP(6)) LIMIT 1",
	SendTime: func(t time.Time, _ *schema.Column) (string, []driver.Value) {
		return "CAST(? AS DATETIME(6))", []driver.Value{t}
	},
	Send: sendValue,
}

// sendValue leaves out what may compare otherwise as a literal, which the driver may make of a question's argument and not of the read's.
func sendValue(value driver.Value, _ string, column *schema.Column) (string, driver.Value) {
	isInteger := column != nil && column.Type == schema.Integer
	switch value.(type) {
	case string:
		if column != nil && !isInteger {
			return "?", value
		}
	case int64, uint64, bool:
		if column == nil || isInteger {
			return "?", value
		}
	}
	return "", nil
}
