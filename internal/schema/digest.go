package schema

import (
	"fmt"

	"github.com/zeebo/xxh3"
)

// Digest is the same for two descriptions of a table only if a footprint that was worked out by one
// holds for a read that goes by the other. After outside DDL, processes may differ in that. It is never 0.
func (rel *Relation) Digest() uint32 {
	var text []byte
	for _, column := range rel.Columns {
		text = fmt.Appendf(text, "%q %d,", column.Name, column.Key.Form)
	}
	text = fmt.Append(text, rel.Unique)
	if e := rel.Effects; e != nil {
		text = fmt.Append(text, e.Derived, e.Replaces, e.PartitionKey)
		var triggers uint64 // a sum, as the catalog gives them in no order
		for _, trigger := range e.Triggers {
			triggers += trigger.digest()
		}
		text = fmt.Append(text, triggers)
	}
	return uint32(xxh3.Hash(text)) | 1
}

func (t Trigger) digest() uint64 {
	text := fmt.Append(nil, t.Events, t.Columns)
	if t.Body != nil {
		text = fmt.Append(text, t.Body.Assigns, t.Body.MayKeepOld)
		for _, statement := range t.Body.Statements {
			for _, token := range statement.Tokens {
				text = append(append(text, token.Text...), 0)
			}
		}
	}
	return xxh3.Hash(text)
}
