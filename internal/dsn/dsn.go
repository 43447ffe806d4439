// Package dsn takes the cache_ options out of a data source name, and leaves
// every other byte as it was.
package dsn

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

const prefix = "cache_"

// Option is one key and its decoded value.
type Option struct{ Key, Value string }

var (
	// queryOption finds the first option by its own name, because a driver's rule
	// for where the query starts may be upset by a / or @ in one of our values.
	queryOption = regexp.MustCompile(`(?i)[?&]` + prefix + `\w*(=|&|$)`)
	isURL       = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]*://`)
	// keywordPair is libpq's key=value, where the value is quoted or ends at a space.
	keywordPair = regexp.MustCompile(`^\s*([\w.]+)\s*=\s*('(?:\\[\s\S]|[^'\\])*'|(?:\\[\s\S]|[^\s\\])*)`)
	escaped     = regexp.MustCompile(`\\([\s\S])`)
)

// Split returns the name without its options, and those options in order.
func Split(d parameterize.Dialect, name string) (string, []Option, error) {
	keywords := !isURL.MatchString(name) && keywordPair.MatchString(name)
	switch {
	case keywords && d == parameterize.Generic && strings.Contains(name, ";"):
		return splitFields(name, ";", func(value string) (string, error) { return strings.TrimSpace(value), nil })
	case keywords && (d == parameterize.Generic || d == parameterize.PostgreSQL):
		rest, options := splitKeywords(name)
		return rest, options, nil
	}
	question := strings.IndexByte(name, '?')
	if question < 0 {
		return name, nil, nil
	}
	found := queryOption.FindStringIndex(name[question:])
	if found == nil {
		return name, nil, nil
	}
	separator := question + found[0]
	rest, options, err := splitFields(name[separator+1:], "&", url.QueryUnescape)
	if rest == "" {
		return name[:separator], options, err
	}
	return name[:separator+1] + rest, options, err
}

func isOption(key string) bool { return strings.HasPrefix(strings.ToLower(key), prefix) }

func splitFields(fields, separator string, decode func(string) (string, error)) (string, []Option, error) {
	var kept []string
	var options []Option
	for field := range strings.SplitSeq(fields, separator) {
		key, value, _ := strings.Cut(field, "=")
		if key = strings.TrimSpace(key); !isOption(key) {
			kept = append(kept, field)
			continue
		}
		value, err := decode(value)
		if err != nil {
			// The decoder's error quotes the value, which may hold a password.
			return "", nil, fmt.Errorf("%s: the value has a bad %%-escape", key)
		}
		options = append(options, Option{key, value})
	}
	return strings.Join(kept, separator), options, nil
}

// splitKeywords stops at anything that is no pair, and leaves that for the driver to judge.
func splitKeywords(name string) (string, []Option) {
	var kept strings.Builder
	var options []Option
	for {
		pair := keywordPair.FindStringSubmatch(name)
		if pair == nil {
			return kept.String() + name, options
		}
		name = name[len(pair[0]):]
		key, value := pair[1], pair[2]
		if !isOption(key) {
			kept.WriteString(pair[0])
			continue
		}
		if len(value) > 1 && value[0] == '\'' && value[len(value)-1] == '\'' {
			value = value[1 : len(value)-1]
		}
		options = append(options, Option{key, escaped.ReplaceAllString(value, "$1")})
	}
}
