package outside

import (
	"net/url"
	"strings"

	"github.com/cachingsql/cachingsql/internal/catalog"
)

// MemoryName returns the [catalog.Database.Memory] of a SQLite DSN, should its database
// be in memory: "" if each connection has its own. dsn is "" if it is not known.
func MemoryName(dsn string) string {
	path, query, _ := strings.Cut(strings.TrimPrefix(dsn, "file:"), "?")
	options, queryErr := url.ParseQuery(query)
	name, pathErr := url.PathUnescape(path)
	switch {
	case dsn == "" || queryErr != nil || pathErr != nil || strings.HasPrefix(name, "//"):
		return catalog.AnyMemory
	case options.Has("vfs") || options.Get("cache") == "shared":
		return "file:" + name
	}
	return ""
}
