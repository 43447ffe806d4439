package dialect

import (
	"context"
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Detours is a [Sessions] on which a change of scope can be tried out and undone.
type Detours interface {
	// Steps returns statements that change what names mean just as a call does, and do nothing
	// else. It reports false unless it knows all that the call does.
	Steps(scan *parameterize.Scanned, args []driver.NamedValue) (steps []string, known bool)
	// Try takes the steps on an idle connection, calls lookUp if they succeed, and undoes them.
	Try(ctx context.Context, q schema.Querier, steps []string, lookUp func()) (undone bool)
}
