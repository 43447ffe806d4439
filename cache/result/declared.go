package result

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/internal/words"
)

// WritesNone is the [Hint.Writes] of a statement that writes only what its text shows.
const WritesNone = "none"

// runsCode holds the first words of the statements that show nothing but code to run.
var runsCode = words.Set("CALL DO EXECUTE")

// declared returns the tables that the caller says a statement writes beyond its text.
func (h *Hint) declared() (f footprint.Footprint) {
	if h.Writes == WritesNone {
		return f
	}
	return byName(typed.List(h.Writes))
}

// byName stands for each table that has one of the names, in any schema.
func byName(names []string) (f footprint.Footprint) {
	for _, name := range names {
		parts := typed.Parts(name)
		f.Tables = append(f.Tables, schema.Table{Name: parts[len(parts)-1]})
	}
	return f
}

// takesCallersWord reports whether a declaration stands in for the code that the call runs.
// What its own text does must be known.
func (r *request) takesCallersWord() bool { return r.hint.Writes != "" && r.mayBeDeclared() }

func (r *request) mayBeDeclared() bool {
	scan := r.call.Scanned
	switch {
	case r.shape.Incomplete:
		return false
	case r.shape.Anything:
		return scan.Obstacle == "" && !scan.EscapedQuote && runsCode[scan.Keyword]
	}
	return true
}

// applyWrites reads "= a, b" or "= none". A word after a space may be a table whose comma is missing.
func (h *Hint) applyWrites(text string) (rest string, ok bool) {
	if text = strings.TrimLeft(text, blanks); text == "" || (text[0] != '=' && text[0] != ':') {
		return text, false
	}
	var names []string
	for list := text[1:]; ; list = strings.TrimLeft(rest, blanks)[1:] {
		name, after := cutTableName(strings.TrimLeft(list, blanks))
		if isTag := strings.HasPrefix(after, "=") || strings.HasPrefix(after, ":"); name == "" || isTag {
			break
		}
		if names, rest = append(names, name), after; !strings.HasPrefix(strings.TrimLeft(rest, blanks), ",") {
			break
		}
	}
	if len(names) == 0 {
		return text, false
	}
	if h.Writes != "" && h.Writes != WritesNone {
		names = append(names, h.Writes)
	}
	h.Writes = strings.Join(names, ",")
	// Only the comment's end, or another tag, shows that the list is whole.
	if next, _ := cutField(trimPunctuation(rest)); next != "" {
		return rest, isTag(next) && endsDirective(rest)
	}
	return rest, strings.Trim(strings.TrimSuffix(rest, "*/"), blanks+";)]") == ""
}

// cutTableName cuts off a name, which may be qualified or in quotes.
func cutTableName(text string) (name, rest string) {
	for i := 0; i < len(text); i++ {
		switch b := text[i]; {
		case b == '"' || b == '`' || b == '\'':
			length := strings.IndexByte(text[i+1:], b)
			if length < 0 {
				return "", text
			}
			i += length + 1
		case strings.HasPrefix(text[i:], "\u00a0"), !isAlphanumeric(b) && b < 0x80 && !strings.ContainsRune("_.$", rune(b)):
			return strings.TrimSuffix(text[:i], "."), text[i:]
		}
	}
	return strings.TrimSuffix(text, "."), ""
}
