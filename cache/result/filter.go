package result

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/typed"
)

// filter holds the user's lists of tables and columns.
type filter struct{ include, exclude, exactColumns nameSet }

func newFilter(opts Options) (filter, error) {
	const tableForm, columnForm = "table or schema.table", "table.column or schema.table.column"
	include, includeErr := newNameSet("Include", opts.Include, 1, tableForm)
	exclude, excludeErr := newNameSet("Exclude", opts.Exclude, 1, tableForm)
	exact, exactErr := newNameSet("ExactColumns", opts.ExactColumns, 2, columnForm)
	return filter{include, exclude, exact}, errors.Join(includeErr, excludeErr, exactErr)
}

func (f *filter) Includes(schema, table string) bool {
	return len(f.include) == 0 || f.include.has(schema, table)
}

func (f *filter) Excludes(schema, table string) bool { return f.exclude.has(schema, table) }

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
