package postgres

import (
	"database/sql/driver"
	"encoding/hex"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A bound has one interval at most. A second could move a day's or a month's leap away from the quarters of the hour.
const (
	pgNow    = `((NOW|TRANSACTION_TIMESTAMP|STATEMENT_TIMESTAMP) \( \)|CURRENT_TIMESTAMP|LOCALTIMESTAMP)`
	pgZoned  = `(` + pgNow + `( AT TIME ZONE \?)?|\( ` + pgNow + ` AT TIME ZONE \? \)|TIMEZONE \( \? , ` + pgNow + ` \))`
	pgMoment = pgZoned + `( [-+] (INTERVAL \?( (SECOND|MINUTE|HOUR|DAY|MONTH|YEAR))?|\?( :: INTERVAL)?))?`
	pgEpoch  = `EXTRACT \( EPOCH FROM ` + pgMoment + ` \)( :: (INT|INTEGER|BIGINT|INT4|INT8))?( [-+] \?)?`
)

// Each time is cast before the least is taken, since where a zone skips an hour, a later timestamp can be an earlier instant.
var clock = dialect.Clock{
	ReadBound:   dialect.Spellings(pgMoment, pgEpoch),
	FirstTime:   "pg_catalog.date_part('epoch', pg_catalog.min({column}::pg_catalog.timestamptz))",
	Seconds:     "pg_catalog.date_part('epoch', {bound}::pg_catalog.timestamptz)",
	Near:        "{column} < {bound} + interval '3 hours'",
	FirstNumber: "pg_catalog.min({column})",
	WallClock:   "pg_catalog.date_part('epoch', LOCALTIMESTAMP)",
	SendTime:    sendTime,
	Send:        sendValue,
}

// sendTime allows for a column without a zone, to which a driver may send the time's wall clock or that of UTC.
func sendTime(t time.Time, column *schema.Column) (string, []driver.Value) {
	const wall = "2006-01-02 15:04:05.999999"
	utc, own := t.UTC().Format(wall), t.Format(wall)
	switch {
	case column.Type == schema.Instant:
		return "?::pg_catalog.timestamptz", []driver.Value{utc + "Z"}
	case own == utc:
		return "?::pg_catalog.timestamp", []driver.Value{utc}
	}
	return "?::pg_catalog.timestamp", []driver.Value{utc, own}
}

// sendValue allows for pgx, which encodes a read's argument for its parameter's type, and a question's by its Go type alone.
func sendValue(value driver.Value, form string, column *schema.Column) (string, driver.Value) {
	var key schema.Form
	if column != nil {
		key = column.Key.Form
	}
	var isSame bool
	switch v := value.(type) {
	case string, []string:
		isSame = form == "" || key == schema.UUIDKey || key == schema.TextKey
	case int64, int, int32, int16, uint, uint64, uint32, []int64, []int, []int32:
		isSame = key == schema.IntegerKey || (column == nil && form == "")
	case bool:
		isSame = column != nil && column.Type == schema.Bool
	case time.Duration:
		isSame = column == nil && form == ""
	case [16]byte:
		value, isSame = hex.EncodeToString(v[:]), key == schema.UUIDKey
	case []byte:
		if column != nil && key == schema.NoKey && form == "" {
			return "?::pg_catalog.bytea", v // with any other type of column, the question fails
		}
	}
	if !isSame {
		return "", nil
	}
	return "?", value
}
