package watch

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/cachingsql/cachingsql/internal/schema"
)

const (
	maxOwnTransactions = 4096
	maxOwnTables       = 64
	// ownMemory is far less than it takes transaction numbers to come round again.
	ownMemory = 10 * time.Second
)

// ownTransactions remembers which tables this process's transactions have invalidated by
// themselves. What it forgets is invalidated once more. It is safe for concurrent use.
type ownTransactions struct {
	list *lru.Cache[uint32, ownTransaction]
}

type ownTransaction struct {
	tables []schema.Table
	ended  time.Time
}

func (o ownTransactions) add(id uint32, tables []schema.Table) {
	if len(tables) > 0 && len(tables) <= maxOwnTables {
		o.list.Add(id, ownTransaction{tables, time.Now()})
	}
}

// take returns nil for anybody else's transaction.
func (o ownTransactions) take(id uint32) []schema.Table {
	own, found := o.list.Peek(id)
	if o.list.Remove(id); !found || time.Since(own.ended) > ownMemory {
		return nil
	}
	return own.tables
}
