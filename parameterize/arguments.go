package parameterize

import (
	"strconv"
	"strings"
)

// argumentStyle is how a statement's own placeholders find their arguments.
type argumentStyle struct {
	sources []source // one for each placeholder, in order
	count   int      // how many arguments the caller must pass
	named   bool
	fixed   bool // drivers may differ on the mapping, so no parameter may be added
}

// source is where a parameter's value comes from.
type source struct {
	name     string // of the caller's argument, if it is named
	argument int    // index of the caller's argument, or -1 for a literal
	literal  int
	item     int
}

// maxArguments is the most parameters that any engine takes.
const maxArguments = 65535

func (f *Facts) readPlaceholders(inColumnName bool) {
	style := argumentStyle{fixed: inColumnName}
	forms := map[string]bool{}
	names := map[string]bool{}
	for i, t := range f.Tokens {
		if t.Type != Placeholder {
			continue
		}
		var from source
		form, label := t.Text[:1], t.Text[1:]
		number, err := strconv.Atoi(label)
		switch {
		case label == "":
			form, from.argument = "anonymous", len(style.sources)
		case err == nil:
			from.argument = number - 1
			// Some SQLite drivers bind $2 by its number, some by order of appearance.
			outOfOrder := f.Dialect == SQLite && form != "?" && (form != "$" || number > style.count+1)
			style.fixed = style.fixed || outOfOrder || label[0] == '0' || number > maxArguments
		default:
			// :a and @a are two parameters that one argument may or may not fill.
			form, from.name, style.named = "named"+form, label, true
			names[label] = true
			from.argument = len(names) - 1
			style.fixed = style.fixed || isDigit(label[0])
		}
		// SQLite takes a Tcl suffix as part of the name.
		if next := i + 1; f.Dialect == SQLite && next < len(f.Tokens) && strings.IndexByte("(:", f.Tokens[next].Text[0]) >= 0 {
			style.fixed = true
		}
		forms[form] = true
		style.sources = append(style.sources, from)
		style.count = max(style.count, from.argument+1)
	}
	style.fixed = style.fixed || len(forms) > 1
	f.args, f.Placeholders = style, len(style.sources)
}
