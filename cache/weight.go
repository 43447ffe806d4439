package cache

import (
	"regexp"
	"strings"
)

// A server's memory for a statement follows its elements, and not its length: two
// bytes of an IN list take 600 on MariaDB. These are the larger of what PostgreSQL 15
// and MariaDB 10.11 were measured to hold, once the statement had run eight times.
const (
	statementWeight  = 28 << 10
	itemWeight       = 600  // a value in a list
	comparisonWeight = 2400 // with the AND or OR before it
	byteWeight       = 4
)

// maxWeight is 14 MB for the default capacity, and no less for a smaller one.
func maxWeight(capacity int) int64 { return 2 * statementWeight * int64(max(capacity, 256)) }

// rowList starts a list of rows, each of whose values PostgreSQL holds as a comparison.
var rowList = regexp.MustCompile(`(?i)in\s*\(\s*(row\s*)?\(`)

// weightOf estimates what a server holds for a prepared text. It counts inside
// strings too, which only errs on the safe side.
func weightOf(text string) int64 {
	count := func(sign string) int64 { return int64(strings.Count(text, sign)) }
	items := max(count(","), count("?")+count("$"))
	comparisons := count("=") + count("<") + count(">")
	if comparisons < items && strings.Contains(text, "),") && rowList.MatchString(text) {
		items, comparisons = 0, comparisons+items
	}
	return statementWeight + itemWeight*items + comparisonWeight*comparisons + byteWeight*int64(len(text))
}
