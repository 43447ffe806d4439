package postgres

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file finds the names that a function's body may use. It does not parse, and
// so takes in strings and comments too: a word too many only makes a grade worse.

// pgMaxName is the length of the longest name, in bytes.
const pgMaxName = 63

var (
	pgWord     = regexp.MustCompile(`[A-Za-z_\x{80}-\x{10ffff}][\w$\x{80}-\x{10ffff}]*`)
	pgQuoted   = regexp.MustCompile(`^"((?:[^"]|""){1,63})`)
	pgOperator = regexp.MustCompile("[-+*/<>=~!@#%^&|`?]+")
	pgWriting  = regexp.MustCompile(`(?i)(^|[^a-z_])(insert|update|delete|merge|truncate)\b`)
)

// pgWords returns every name and operator that a text may hold, unless it cannot tell.
func pgWords(text string) (words []string, ok bool) {
	if !utf8.ValidString(text) || strings.Contains(syntax.LowerASCII(text), `u&"`) {
		return nil, false
	}
	for _, word := range pgWord.FindAllString(text, -1) {
		// In an encoding of single bytes, the server folds more than ASCII.
		words = append(words, syntax.LowerASCII(word), strings.ToLower(word))
	}
	// Any quote may be an opening one, as a string or a comment may hold a lone one.
	for i := range len(text) {
		if text[i] != '"' {
			continue
		}
		if quoted := pgQuoted.FindStringSubmatch(text[i:]); quoted != nil {
			words = append(words, strings.ReplaceAll(quoted[1], `""`, `"`))
		}
	}
	for _, run := range pgOperator.FindAllString(text, -1) {
		words = append(words, pgOperatorsIn(run)...)
	}
	slices.Sort(words)
	return slices.Compact(words), true
}

// pgOperatorsIn returns the operators into which the server may split a run of their bytes.
func pgOperatorsIn(run string) (operators []string) {
	seen := map[string]bool{}
	for start := range len(run) {
		for end := start + 1; end <= min(len(run), start+pgMaxName); end++ {
			if operator := run[start:end]; !seen[operator] {
				seen[operator], operators = true, append(operators, operator)
			}
		}
	}
	return operators
}
