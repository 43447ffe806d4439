package dsn

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/parameterize"
)

const prefix = "cache_"

// Keys holds the options' keys in their clean spelling.
var Keys = []string{
	"cache_statements", "cache_policy", "cache_shapes", "cache_parameterize", "cache_prepare_after", "cache_comments", "cache_pipeline",
	"cache_results", "cache_transactions", "cache_verify", "cache_ttl", "cache_memory", "cache_page_policy", "cache_compress", "cache_dir", "cache_disk",
	"cache_include", "cache_exclude", "cache_exact_columns",
	"cache_watch", "cache_publication", "cache_watch_dsn", "cache_redis", "cache_redis_namespace",
}

func takesList(key string) bool {
	return key == "cache_include" || key == "cache_exclude" || key == "cache_exact_columns"
}

func takesURL(key string) bool { return key == "cache_redis" || key == "cache_watch_dsn" }

// letters is what the spellings of one key have in common.
func letters(key string) string {
	return strings.Map(func(r rune) rune {
		if typed.IsBlank(r) || unicode.Is(unicode.Pd, r) || strings.ContainsRune(`_.'"[]`, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, key)
}

// isServerSetting is true of cache.ttl on PostgreSQL, where an application may
// define any setting with a dot in its name.
func isServerSetting(d parameterize.Dialect, key string) bool {
	return d == parameterize.PostgreSQL && strings.Contains(key, ".")
}

// cleanKey returns the option that key spells, or "".
func cleanKey(d parameterize.Dialect, key string) string {
	if isServerSetting(d, key) {
		return ""
	}
	key = letters(key)
	return findKey(func(clean string) bool { return clean == key })
}

var projectName = regexp.MustCompile(`^caching(sql)?`)

// nearKey returns the option that key misses by one slip, or "".
func nearKey(d parameterize.Dialect, key string) string {
	if isServerSetting(d, key) {
		return ""
	}
	key, _, _ = strings.Cut(key, ":") // typed for =
	key = projectName.ReplaceAllString(letters(key), "cache")
	return findKey(func(clean string) bool { return withinOneSlip(clean, key) })
}

func findKey(matches func(letters string) bool) string {
	if i := slices.IndexFunc(Keys, func(key string) bool { return matches(letters(key)) }); i >= 0 {
		return Keys[i]
	}
	return ""
}

// withinOneSlip allows one letter added, dropped or changed, or two swapped.
func withinOneSlip(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	swapped := len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
	return swapped || max(len(a), len(b)) <= 1
}

// looksOurs is false of the drivers' own keys, such as cache, _cache_size and
// statement_cache_capacity.
func looksOurs(d parameterize.Dialect, key string) bool {
	hasPrefix := strings.HasPrefix(typed.Word(key), prefix) && !isServerSetting(d, key)
	return hasPrefix || nearKey(d, key) != ""
}

var plainKey = regexp.MustCompile(`^[\w .-]{1,40}$`)

// unknownKey quotes the key only if it cannot be a piece of a password.
func unknownKey(d parameterize.Dialect, key string, maybeSecret bool) error {
	which := "(not shown, as it may be part of a password that needs escaping)"
	if key = typed.Trim(key); !maybeSecret && plainKey.MatchString(key) {
		which = fmt.Sprintf("%q", key)
	}
	if near := nearKey(d, key); near != "" {
		which += ", which resembles " + near
	}
	return fmt.Errorf("unknown option %s; the options are %s", which, strings.Join(Keys, ", "))
}

var assignment = regexp.MustCompile(`(?:^|[?&;,#\s])([\w.-]+)\s*=`)

// keyWithin returns an option that is assigned somewhere in text, or "".
func keyWithin(d parameterize.Dialect, text string) string {
	for _, match := range assignment.FindAllStringSubmatch(text, -1) {
		if key := cleanKey(d, match[1]); key != "" {
			return key
		}
	}
	return ""
}
