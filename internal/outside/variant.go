package outside

import (
	"database/sql/driver"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

var (
	// transport matches the options that are secret, or only say how to reach the
	// server. Any other is taken to matter: that can only cost a hit.
	transport = regexp.MustCompile(`(?i)^(host|hostaddr|port|user|dbname|database|(fallback_)?application_name` +
		`|connectionAttributes|target_session_attrs|ssl\w*|tls|krb\w*|_auth\w*|\w*(pass|secret|token|timeout)\w*|\w*key)$` +
		`|^_pragma=\w*key`)
)

// Variant returns [result.Options.Variant]: what decides the Go values of a result
// without the server's knowledge. dsn is the bare driver's, or "" if that is not known.
func Variant(d *dialect.Dialect, bare driver.Driver, dsn string) string {
	t := reflect.TypeOf(bare)
	if t != nil && t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	var parts []string
	if t != nil {
		parts = append(parts, t.PkgPath(), t.Name())
	}
	if dsn == "" || strings.HasPrefix(dsn, "registeredConnConfig") {
		// The options were set in code, so only the same program is likely to have the same.
		if build, ok := debug.ReadBuildInfo(); ok {
			parts = append(parts, build.Path)
		}
	}
	if d.InProcess {
		// A path names another file on another host.
		host, _ := os.Hostname()
		parts = append(parts, host)
	}
	return fmt.Sprintf("%q %q", parts, valueOptions(d.DSNOptions(dsn)))
}

// valueOptions returns the DSN's options as key=value, less those of transport.
func valueOptions(options []string) []string {
	keyOf := func(option string) string { key, _, _ := strings.Cut(option, "="); return key }
	options = slices.DeleteFunc(options, func(option string) bool {
		return option == "" || transport.MatchString(keyOf(option)) || transport.MatchString(option)
	})
	// Stable, because the order of a repeated key's values may count.
	slices.SortStableFunc(options, func(a, b string) int { return strings.Compare(keyOf(a), keyOf(b)) })
	return options
}
