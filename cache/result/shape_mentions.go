package result

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// readMentions lists what may run a PostgreSQL function although it is not a call.
func (sh *shape) readMentions(t tokens) {
	const d = parameterize.PostgreSQL
	seen := map[catalog.Mention]bool{}
	add := func(as catalog.Role, schema, name string) {
		if m := (catalog.Mention{As: as, Schema: schema, Name: name}); !seen[m] {
			// The catalog's answer outlives the statement, and must not keep its text.
			m.Schema, m.Name = strings.Clone(schema), strings.Clone(name)
			seen[m], sh.mentions = true, append(sh.mentions, m)
		}
	}
	for _, name := range sh.attributes {
		add(catalog.AsAttribute, "", name)
	}
	for _, run := range sh.operators {
		add(catalog.AsOperator, "", run)
	}
	for i, token := range t {
		qualified := t.at(i - 1).Is(".")
		switch {
		case token.Type == parameterize.Operator && token.Text != "*" && qualified: // OPERATOR(schema.+)
			add(catalog.AsOperator, t.part(i-2).Folded(d), token.Text)
		case sh.writes && t.isName(i) && !qualified:
			// A type follows "::", a keyword or a column's name, or leads its value.
			name, end := t.name(d, i)
			if t.at(i-1).Is("::") || t.isName(i-1) || t.isValue(end) || t.at(end).Is("(") {
				add(catalog.AsType, name.Schema, name.Name)
			}
		}
	}
}
