package mysql

import (
	"bytes"
	"context"
	"database/sql/driver"
	"reflect"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// history is what the server may have kept of a statement's executions.
type history struct {
	tables     *tableChecks
	preparedAt time.Time
	executed   bool
	triggers   bool
	// kinds has a letter for each argument of the first execution.
	kinds []byte
}

func (h *history) Note(call *dialect.Call) {
	if !h.executed {
		h.executed, h.kinds = true, appendKinds(nil, call.Args)
	}
}

func (h *history) RunsTriggers() bool { return h.triggers }

// Reusable asks whether the statement's tables are plain ones. A view would hide a
// nested query from isSimpleForm, and only the server can tell one from a table.
func (h *history) Reusable(ctx context.Context, q schema.Querier, facts *parameterize.Facts) string {
	if !h.executed {
		return ""
	}
	h.triggers = false
	for _, table := range facts.Tables {
		check := h.tables.check(ctx, q, table.Name, h.preparedAt)
		if !check.isTable {
			return "not_a_plain_table"
		}
		h.triggers = h.triggers || (table.Written && check.hasTriggers)
	}
	return ""
}

// Suits knows that MariaDB keeps some of what it made of earlier arguments: after a string, NULL
// is no longer NULL to REGEXP. Values that are only stored are spared, since they are so often NULL in turn.
func (h *history) Suits(call *dialect.Call) bool {
	var buffer [32]byte
	return !h.executed || bytes.Equal(h.kinds, appendKinds(buffer[:0], call.Args)) || onlyStores(call.Scan)
}

func onlyStores(scan *parameterize.Scanned) bool {
	return scan.Kind == parameterize.Insert && !dialect.Sent{Text: scan.Text}.Mentions("regexp", "rlike")
}

func appendKinds(kinds []byte, args []driver.NamedValue) []byte {
	for _, arg := range args {
		kind := reflect.ValueOf(arg.Value).Kind()
		if blob, ok := arg.Value.([]byte); ok && blob == nil {
			kind = reflect.Invalid // it is sent as NULL
		}
		kinds = append(kinds, byte(kind))
	}
	return kinds
}
