package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A view hides a nested query from isSimpleForm, and only the server can tell one
// from a table. So a connection asks before it runs a statement a second time.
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

// Reusable implements [Statement].
func (s *standardStatement) Reusable(ctx context.Context, facts *parameterize.Facts) string {
	if s.session.dialect != parameterize.MySQL || !s.executed {
		return ""
	}
	s.runsTriggers = false
	for _, table := range facts.Tables {
		check := s.session.tables[table.Text]
		// After USE or DDL the name may mean another table, and the statement is a new one.
		if check.at.Before(s.preparedAt) || time.Since(check.at) > tableCheckAge {
			check = s.session.checkTable(ctx, table.Name)
		}
		if !check.isTable {
			return "not_a_plain_table"
		}
		s.runsTriggers = s.runsTriggers || (table.Written && check.hasTriggers)
	}
	return ""
}

// checkTable returns the zero check if it cannot ask.
func (s *standardSession) checkTable(ctx context.Context, name parameterize.Name) tableCheck {
	limit := tableCheckTime
	if deadline, limited := ctx.Deadline(); limited {
		if limit = min(limit, time.Until(deadline)/2); limit < 2*s.checkTook+time.Millisecond {
			return tableCheck{}
		}
	}
	text := func(part parameterize.Part) string { return fmt.Sprintf("_utf8mb4 X'%x'", part.Text) }
	schema, table := "DATABASE()", text(name.Parts[len(name.Parts)-1])
	if len(name.Parts) > 1 {
		schema = text(name.Parts[0])
	}
	start := time.Now()
	rows, err := catalog.Rows(catalog.WithTimeLimit(ctx, limit), LookUps{s}, 2, fmt.Sprintf(
		`SELECT TABLE_TYPE, (SELECT COUNT(*) FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = %[1]s AND EVENT_OBJECT_TABLE = %[2]s)
		FROM information_schema.TABLES WHERE TABLE_SCHEMA = %[1]s AND TABLE_NAME = %[2]s LIMIT 1`, schema, table))
	check := tableCheck{at: time.Now()}
	if s.checkTook = check.at.Sub(start); err == nil && len(rows) == 1 {
		check.isTable, check.hasTriggers = rows[0][0] == "BASE TABLE", rows[0][1] != "0"
	}
	if s.tables == nil || len(s.tables) == maxTableChecks {
		s.tables = map[string]tableCheck{}
	}
	s.tables[name.Text] = check
	return check
}
