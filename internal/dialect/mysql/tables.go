package mysql

import (
	"context"
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	// tableCheckAge bounds how long a table that has become a view goes unnoticed.
	tableCheckAge  = 10 * time.Second
	tableCheckTime = time.Second
	maxTableChecks = 1024
)

// tableCheck is what a connection last found a name to be.
type tableCheck struct {
	at          time.Time
	isTable     bool
	hasTriggers bool
}

// tableChecks holds one connection's.
type tableChecks struct {
	byName map[string]tableCheck
	took   time.Duration // the last one
}

// check asks unless it has done so lately, and since a statement was prepared: after USE or DDL
// the name may mean another table, and the statement is a new one. It returns the zero check if it cannot ask.
func (c *tableChecks) check(ctx context.Context, q schema.Querier, name parameterize.Name, since time.Time) tableCheck {
	if known := c.byName[name.Text]; !known.at.Before(since) && time.Since(known.at) <= tableCheckAge {
		return known
	}
	limit := tableCheckTime
	if deadline, limited := ctx.Deadline(); limited {
		if limit = min(limit, time.Until(deadline)/2); limit < 2*c.took+time.Millisecond {
			return tableCheck{}
		}
	}
	text := func(part parameterize.Part) string { return fmt.Sprintf("_utf8mb4 X'%x'", part.Text) }
	database, table := "DATABASE()", text(name.Parts[len(name.Parts)-1])
	if len(name.Parts) > 1 {
		database = text(name.Parts[0])
	}
	start := time.Now()
	rows, err := schema.Query(schema.WithTimeLimit(ctx, limit), q, 2, fmt.Sprintf(
		`SELECT TABLE_TYPE, (SELECT COUNT(*) FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = %[1]s AND EVENT_OBJECT_TABLE = %[2]s)
		FROM information_schema.TABLES WHERE TABLE_SCHEMA = %[1]s AND TABLE_NAME = %[2]s LIMIT 1`, database, table))
	check := tableCheck{at: time.Now()}
	if c.took = check.at.Sub(start); err == nil && len(rows) == 1 {
		check.isTable, check.hasTriggers = rows[0][0] == "BASE TABLE", rows[0][1] != "0"
	}
	if c.byName == nil || len(c.byName) == maxTableChecks {
		c.byName = map[string]tableCheck{}
	}
	c.byName[name.Text] = check
	return check
}
