package result

import (
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/parameterize"
)

// Hint is what one call asks of the cache. The zero value asks for nothing.
//
// A comment anywhere in the text can ask for the same:
//
//	/* cache:on */  /* cache:skip */  /* cache:refresh */  /* cache:max_age=30s */  /* cache:writes=a,b */
type Hint struct {
	// MaxAge, if positive, takes the place of the pool's TTL, and opts in. It is
	// capped at [MaxTTL].
	MaxAge time.Duration
	// Cache opts in, where only hinted reads are cached.
	Cache bool
	// Skip neither serves nor stores. It wins over the other fields.
	Skip bool
	// Refresh asks the database and stores the answer. It opts in.
	Refresh bool
	// Writes, if set, is the caller's word on what the statement writes beyond what its text
	// shows: the names of tables, separated by commas, or [WritesNone].
	Writes string
}

func (h Hint) optsIn() bool { return h.Cache || h.Refresh || h.MaxAge > 0 }

// withComments adds the hints in the text's comments. It returns the text for the
// key: without leading comments, and without hints that name no column, so that
// a hinted read shares the result of the plain one. It reports false for a
// comment that looks like a hint and cannot be read.
func (h Hint) withComments(scanned *parameterize.Scanned, sh *shape) (_ Hint, rest string, ok bool) {
	text, reader := scanned.Text, hintReader{Hint: h}
	var head string // what stays of text[:from]
	from, leading := 0, true
	for c := range scanned.Comments {
		isHint := reader.read(text[c.Start:c.End])
		leading = leading && c.Strippable && parameterize.TrimLeading(scanned.Dialect, text[from:c.Start]) == ""
		switch {
		case leading:
			from = c.End
		case isHint && c.Strippable && !sh.namedByComment && reader.hints <= maxHints:
			head, from = cutComment(head+text[from:c.Start], text, c.End)
		}
	}
	if rest = text[from:]; head != "" {
		rest = head + rest
	}
	for rest != "" && rest[0] <= ' ' && strings.IndexByte(plainSpaces, rest[0]) >= 0 {
		rest = rest[1:]
	}
	if reader.bad {
		reader.Writes = "" // it may lack a table
	}
	return reader.Hint, rest, !reader.bad
}

// writesWithComments is withComments for a call that has no result.
func (h Hint) writesWithComments(scanned *parameterize.Scanned) string {
	reader := hintReader{Hint: h}
	for c := range scanned.Comments {
		if reader.read(scanned.Text[c.Start:c.End]); reader.bad {
			return ""
		}
	}
	return reader.Writes
}

// maxHints bounds the hints that are cut out of one text, as each costs a copy.
const maxHints = 8

const plainSpaces = " \t\n\r\f"

// cutComment joins head, which a comment followed, to the text after that comment's end.
func cutComment(head, text string, end int) (_ string, from int) {
	rest := strings.TrimLeft(text[end:], plainSpaces)
	switch trimmed := strings.TrimRight(head, plainSpaces); {
	case rest == "" || rest == ";":
		head = trimmed
	case trimmed == head:
		head += " "
	}
	return head, len(text) - len(rest)
}

// hintNamesColumn reports whether a text has a hint, and a comment that is part of
// a column's name. It is for a scan that kept its comments, whose facts do not say.
func hintNamesColumn(scanned *parameterize.Scanned) bool {
	var reader hintReader
	for c := range scanned.Comments {
		if reader.read(scanned.Text[c.Start:c.End]) {
			stripped := parameterize.Scanned{StripComments: true}
			stripped.Scan(scanned.Dialect, scanned.Text)
			return parameterize.Analyze(scanned.Dialect, string(stripped.Key)).Obstacle != ""
		}
	}
	return false
}
