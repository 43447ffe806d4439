// Package words makes sets of keywords and names.
package words

import "strings"

// Set returns the set of the words in a list, which white space separates.
func Set(list string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}
