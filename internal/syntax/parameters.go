package syntax

import (
	"slices"
	"strconv"
	"strings"
)

// Parameters says how a statement's own placeholders find their arguments.
type Parameters struct {
	// Uses has an entry for each placeholder, in order.
	Uses []ParameterUse
	// Count is how many arguments the caller must pass.
	Count int
	Named bool
	// Ambiguous is set if drivers may differ on which argument goes where.
	Ambiguous bool
}

// ParameterUse is one placeholder.
type ParameterUse struct {
	Token    int
	Argument int    // counted from 0
	Name     string // if the argument is named
}

// maxArguments is the most parameters that any engine takes.
const maxArguments = 65535

func readParameters(d Dialect, tokens Tokens) (all Parameters) {
	var firstForm string
	names := map[string]int{}
	for i, t := range tokens {
		if t.Type != Placeholder {
			continue
		}
		use, form, label := ParameterUse{Token: i}, t.Text[:1], t.Text[1:]
		var ambiguous bool
		switch number, err := strconv.Atoi(label); {
		case label == "":
			form, use.Argument = "anonymous", len(all.Uses)
		case err == nil:
			use.Argument = number - 1
			// Some SQLite drivers bind $2 by its number, some by order of appearance.
			outOfOrder := d == SQLite && form != "?" && (form != "$" || number > all.Count+1)
			ambiguous = outOfOrder || label[0] == '0' || number > maxArguments
		default:
			// :a and @a are two parameters that one argument may or may not fill.
			form, use.Name, all.Named = "named"+form, label, true
			if _, known := names[label]; !known {
				names[label] = len(names)
			}
			use.Argument, ambiguous = names[label], IsDigit(label[0])
		}
		if firstForm == "" {
			firstForm = form
		}
		// SQLite takes a Tcl suffix as part of the name.
		hasSuffix := d == SQLite && i+1 < len(tokens) && strings.IndexByte("(:", tokens[i+1].Text[0]) >= 0
		all.Ambiguous = all.Ambiguous || ambiguous || hasSuffix || form != firstForm
		all.Uses, all.Count = append(all.Uses, use), max(all.Count, use.Argument+1)
	}
	return all
}

// At returns the placeholder at a token, if that is one.
func (p *Parameters) At(token int) (ParameterUse, bool) {
	i, found := slices.BinarySearchFunc(p.Uses, token, func(use ParameterUse, token int) int { return use.Token - token })
	if !found {
		return ParameterUse{}, false
	}
	return p.Uses[i], true
}

// Argument returns the index of the argument that a Parameter takes. It reports false
// for any other node, and if the index is not certain.
func (t *Tree) Argument(e *Expr) (int, bool) {
	if e.Kind != Parameter || t.Parameters.Named || t.Parameters.Ambiguous {
		return 0, false
	}
	use, found := t.Parameters.At(e.Start)
	return use.Argument, found
}
