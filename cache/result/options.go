package result

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/pagecache"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Defaults and limits of [Options].
const (
	DefaultTTL    = 5 * time.Minute
	MaxTTL        = 24 * time.Hour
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
	// TTL is the age of the oldest result served, unless a call asks for another.
	TTL time.Duration

	// Memory bounds pages and index together, in bytes. One result may take an eighth.
	Memory int64
	// Dir, if set, is where pages spill to a file that lasts as long as the cache.
	Dir string
	// Disk bounds that file, in bytes.
	Disk       int64
	PagePolicy pagecache.Policy

	// Include, if not empty, lists the only tables whose results are cached. A
	// name is "table" or "schema.table", in any case, and may be a view's.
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
	case o.Dialect != parameterize.PostgreSQL && o.Dialect != parameterize.SQLite && o.Dialect != parameterize.MySQL:
		return errors.New("result cache: the SQL dialect is not known; want PostgreSQL, SQLite or MySQL")
	case o.TTL < 0 || o.TTL > MaxTTL:
		return fmt.Errorf("result cache: TTL is %v; want a positive duration of at most %v", o.TTL, MaxTTL)
	case o.Memory < MinMemory:
		return fmt.Errorf("result cache: Memory is %d; want at least %d bytes", o.Memory, MinMemory)
	case o.Disk < 0:
		return fmt.Errorf("result cache: Disk is %d; want a positive number of bytes", o.Disk)
	}
	return nil
}

// nameSet holds dotted names in lower case.
type nameSet map[string]bool

// listKeys lets an error name a list as its user did, in Go or in a DSN.
var listKeys = map[string]string{"Include": "cache_include", "Exclude": "cache_exclude", "ExactColumns": "cache_exact_columns"}

func newNameSet(option string, entries []string, parts int, want string) (nameSet, error) {
	bad := func(place int, cause error) error {
		return fmt.Errorf("result cache: item %d of %s (%s) %w; want %s, separated by commas, with any unusual name in double quotes",
			place, option, listKeys[option], cause, want)
	}
	set, place := nameSet{}, 1
	for _, entry := range entries {
		items := typed.List(entry)
		if len(items) == 0 {
			return nil, bad(place, errors.New("is empty"))
		}
		for _, item := range items {
			names, err := typed.Names(item, parts)
			if err != nil {
				return nil, bad(place, err)
			}
			for _, name := range names {
				set[name] = true
			}
			place++
		}
	}
	return set, nil
}

func (s nameSet) has(schema, name string) bool {
	if len(s) == 0 {
		return false
	}
	name = strings.ToLower(name)
	return s[name] || s[strings.ToLower(schema)+"."+name]
}

// splitName takes a name apart at the dots outside quotes, in lower case.
func splitName(name string) []string { return typed.Parts(name) }
