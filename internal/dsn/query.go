package dsn

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/parameterize"
)

// querySyntax is that of URLs, and of SQLite's and MySQL's DSNs.
var querySyntax = syntax{
	separator: "&",
	decode:    url.QueryUnescape,
	hasFlags:  true,
	placing:   "the first option follows ? and each other follows &",
	escaping:  "write & in a value as %26",
}

func splitQuery(d parameterize.Dialect, name string) (string, []Option, error) {
	question := queryStart(d, name)
	head := withoutCredentials(d, name[:question])
	if d == parameterize.SQLite {
		head = head[strings.LastIndexAny(head, `/\`)+1:] // a folder may have any name
	}
	if err := querySyntax.misplaced(keyWithin(d, head)); err != nil {
		return "", nil, err
	}
	if question == len(name) {
		return name, nil, nil
	}
	rest, options, err := querySyntax.take(d, queryFields(d, name[question+1:]))
	switch {
	case err != nil:
		return "", nil, err
	case len(options) == 0:
		return name, nil, nil
	case typed.Trim(rest) == "":
		return name[:question], options, nil
	}
	return name[:question+1] + rest, options, nil
}

func withoutCredentials(d parameterize.Dialect, address string) string {
	if d == parameterize.SQLite {
		return address
	}
	authority := address
	if rest, isURL := cutScheme(d, address); isURL {
		address = rest
		// A port that is no number is the start of a password that holds a slash.
		if authority, _, _ = strings.Cut(rest, "/"); !strings.Contains(authority, "@") && !hostList.MatchString(authority) {
			authority = rest
		}
	}
	return address[strings.LastIndexByte(authority, '@')+1:]
}

// queryFields also starts a field at a ? ahead of an option, which is what comes of
// appending "?cache_ttl=1s" to a DSN that has a query.
func queryFields(d parameterize.Dialect, query string) []field {
	var fields []field
	for between := range strings.SplitSeq(query, "&") {
		pieces := strings.Split(between, "?")
		current := queryField(pieces[0])
		for _, piece := range pieces[1:] {
			next := queryField(piece)
			isOption := next.assigned && cleanKey(d, next.key) != ""
			if isOption || (looksOurs(d, next.key) && !current.holdsSecret(d)) {
				fields, current = append(fields, current), next
			} else {
				current = queryField(current.raw + "?" + piece)
			}
		}
		fields = append(fields, current)
	}
	return fields
}

func queryField(raw string) field {
	f := newField(raw)
	if key, err := url.QueryUnescape(f.key); err == nil {
		f.key = key
	}
	return f
}

// queryStart returns the place of the first ? that is not in a password, or len(name).
// The driver's own rule will not do: a / or @ in one of our values upsets it.
func queryStart(d parameterize.Dialect, name string) int {
	for i, r := range name {
		if r == '?' && !inPassword(d, name[:i], name[i:]) {
			return i
		}
	}
	return len(name)
}

var (
	scheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]*://`)
	// hostList is an authority without a user: each port is a number.
	hostList    = regexp.MustCompile(`^((\[[^\]]*\]|[^:,]*)(:\d*)?(,|$))*$`)
	hostAndPath = regexp.MustCompile(`^[^/]*@[^/?&]*/`)

	// mysqlDatabase is a whole MySQL DSN without its query.
	mysqlDatabase = regexp.MustCompile(`(?s)^(.*@[^/]*|[^:/(]*)(\(.*\))?/[^/]*$`)
	// What follows a MySQL password: certainly, probably and possibly.
	mysqlAddress        = regexp.MustCompile(`@[\w.+-]+\([^@]*\)/`)
	mysqlDefaultAddress = regexp.MustCompile(`@(tcp[46]?|unix)?/`)
	mysqlAnyAddress     = regexp.MustCompile(`(?s)@.*/`)
	urlValue            = regexp.MustCompile(`=[\s'"]*\w+://[^&]*`)
)

// cutScheme allows for a MySQL password that starts with two slashes.
func cutScheme(d parameterize.Dialect, name string) (rest string, isURL bool) {
	start := scheme.FindString(name)
	if d == parameterize.MySQL && start != "mysql://" && start != "mariadb://" {
		return name, false
	}
	return name[len(start):], start != ""
}

// inPassword reports whether the text before a ? is unfinished credentials, which
// the text after it finishes.
func inPassword(d parameterize.Dialect, before, after string) bool {
	if d == parameterize.SQLite || !strings.Contains(after, "@") {
		return false
	}
	before = typed.Trim(before)
	if rest, isURL := cutScheme(d, before); isURL {
		authority, _, hasPath := strings.Cut(rest, "/")
		if strings.Contains(before, "@") {
			return false
		}
		return !hostList.MatchString(authority) || (!hasPath && hostAndPath.MatchString(after))
	}
	switch {
	case mysqlAddress.MatchString(after):
		return true // whatever the dialect, since another wrapper may hide the driver
	case d != parameterize.MySQL:
		return false
	case mysqlDatabase.MatchString(before):
		return mysqlDefaultAddress.MatchString(urlValue.ReplaceAllString(after, ""))
	}
	return mysqlAnyAddress.MatchString(after)
}
