package result

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/hint"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/pagecache"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Defaults and limits of [Options].
const (
	DefaultTTL    = 5 * time.Minute
	MaxTTL        = hint.MaxAge
	DefaultMemory = 80 << 20
	MinMemory     = 64 << 10
	DefaultDisk   = 1 << 30
)

// Options configures a [Cache]. Only Dialect is required.
type Options struct {
	// Dialect selects the catalog queries. It cannot be Generic.
	Dialect parameterize.Dialect
	// HintedOnly caches only the reads that opt in. Writes invalidate all the same.
	HintedOnly bool
	// Transactions serves and stores results inside a transaction, until that may have written or locked something.
	Transactions bool
	// TTL is the age of the oldest result served, unless a call asks for another.
	TTL time.Duration

	// Memory bounds pages and index together, in bytes. One result may take an eighth.
	Memory int64
	// Dir, if set, is where pages spill to a file that lasts as long as the cache.
	Dir string
	// Disk bounds that file, in bytes.
	Disk int64
	// PagePolicy chooses a page to evict, and its result goes with it. With a Dir, it chooses which pages spill.
	PagePolicy pagecache.Policy
	// EvictBySaving evicts the results that save the least database time, whatever PagePolicy says.
	//
	// Deprecated: Applications do not need it.
	EvictBySaving bool
	// Raw keeps every result uncompressed, here and in the Shared tier.
	Raw bool

	// Verify is the share of hits, from 0 to 1, that go to the database anyway and are compared.
	Verify float64

	// Include, if not empty, lists the only tables whose results are cached. A
	// name is "table" or "schema.table", in any case, and may be a view's. On
	// PostgreSQL it may be "database.schema.table", and in the next two "database.table".
	Include []string
	// Exclude lists tables whose results are never cached, through views or not.
	Exclude []string
	// ExactColumns lists columns, as "table.column" or "schema.table.column",
	// whose conditions are never applied to a wider result.
	ExactColumns []string

	// Watcher, if set, reports writes made outside the pool. The cache closes it.
	Watcher Watcher
	// Shared, if set, is a second tier that other processes use too. The cache closes it.
	Shared Shared
	// Variant stands for whatever decides the Go values of a result and is not
	// known to the server: the driver, and DSN options such as parseTime. Results
	// pass through Shared only between caches with the same Variant.
	Variant string
}

func (o Options) withDefaults() Options {
	o.TTL = cmp.Or(o.TTL, DefaultTTL)
	o.Memory = cmp.Or(o.Memory, DefaultMemory)
	o.Disk = cmp.Or(o.Disk, DefaultDisk)
	return o
}

func (o Options) validate() error {
	switch {
	case builtin.For(o.Dialect) == dialect.Unknown:
		return errors.New("result cache: the SQL dialect is not known; want " + builtin.Names)
	case o.TTL < 0 || o.TTL > MaxTTL:
		return fmt.Errorf("result cache: TTL is %v; want a positive duration of at most %v", o.TTL, MaxTTL)
	case o.Memory < MinMemory:
		return fmt.Errorf("result cache: Memory is %d; want at least %d bytes", o.Memory, MinMemory)
	case !(o.Verify >= 0 && o.Verify <= 1):
		return fmt.Errorf("result cache: Verify is %v; want a share from 0 to 1", o.Verify)
	case o.Disk < 0:
		return fmt.Errorf("result cache: Disk is %d; want a positive number of bytes", o.Disk)
	}
	return nil
}
