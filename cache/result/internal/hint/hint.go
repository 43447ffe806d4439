// Package hint reads what the comments of a text ask of the result cache.
package hint

import (
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Hint has the fields of result.Hint, which documents them.
type Hint struct {
	MaxAge               time.Duration
	Cache, Skip, Refresh bool
	Writes               string
}

// MaxAge is the most that a hint can ask for.
const MaxAge = 24 * time.Hour

// WritesNone is the Writes of a statement that writes only what its text shows.
const WritesNone = "none"

// OptsIn reports whether the call asks to be cached.
func (h Hint) OptsIn() bool { return h.Cache || h.Refresh || h.MaxAge > 0 }

// WithComments adds the hints in the text's comments. It returns the text for the
// key: without leading comments, and without hints that name no column, so that
// a hinted read shares the result of the plain one. It reports false for a
// comment that looks like a hint and cannot be read.
func (h Hint) WithComments(scanned *parameterize.Scanned, namesColumn bool) (_ Hint, rest string, ok bool) {
	text, r := scanned.Text, reader{Hint: h}
	var head string // what stays of text[:from]
	from, leading := 0, true
	for c := range scanned.Comments {
		isHint := r.read(text[c.Start:c.End])
		leading = leading && c.Strippable && parameterize.TrimLeading(scanned.Dialect, text[from:c.Start]) == ""
		switch {
		case leading:
			from = c.End
		case isHint && c.Strippable && !namesColumn && r.hints <= maxHints:
			head, from = cutComment(head+text[from:c.Start], text, c.End)
		}
	}
	if rest = text[from:]; head != "" {
		rest = head + rest
	}
	rest = rest[syntax.EndOfRun(&syntax.PlainSpaceByte, rest, 0):]
	if r.bad {
		r.Writes = "" // it may lack a table
	}
	return r.Hint, rest, !r.bad
}

// WritesWithComments is WithComments for a call that has no result.
func (h Hint) WritesWithComments(scanned *parameterize.Scanned) string {
	h, _, _ = h.WithComments(scanned, true) // so that no hint is cut out
	return h.Writes
}

// maxHints bounds the hints that are cut out of one text, as each costs a copy.
const maxHints = 8

// cutComment joins head, which a comment followed, to the text after that comment's end.
func cutComment(head, text string, end int) (_ string, from int) {
	rest := strings.TrimLeft(text[end:], syntax.PlainSpaces)
	switch trimmed := strings.TrimRight(head, syntax.PlainSpaces); {
	case rest == "" || rest == ";":
		head = trimmed
	case trimmed == head:
		head += " "
	}
	return head, len(text) - len(rest)
}

// NamesColumn reports whether a text has a hint, and a comment that is part of
// a column's name. It is for a scan that kept its comments, whose facts do not say.
func NamesColumn(scanned *parameterize.Scanned) bool {
	var r reader
	for c := range scanned.Comments {
		if r.read(scanned.Text[c.Start:c.End]) {
			stripped := parameterize.Scanned{StripComments: true}
			stripped.Scan(scanned.Dialect, scanned.Text)
			return parameterize.Analyze(scanned.Dialect, string(stripped.Key)).Obstacle != ""
		}
	}
	return false
}
