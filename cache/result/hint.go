package result

import (
	"strings"
	"time"
)

// Hint is what one call asks of the cache. The zero value asks for nothing.
//
// A comment at the start of the text can ask for the same:
//
//	/* cache:on */  /* cache:skip */  /* cache:refresh */  /* cache:max_age=30s */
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
}

func (h Hint) optsIn() bool { return h.Cache || h.Refresh || h.MaxAge > 0 }

const hintPrefix = "cache:"

// withComments adds the hints in the text's leading comments, and returns the
// text after those comments. It reports false for a hint that it cannot read.
func (h Hint) withComments(text string) (_ Hint, rest string, ok bool) {
	for {
		for text != "" && (text[0] == ' ' || text[0] == '\n' || text[0] == '\t' || text[0] == '\r') {
			text = text[1:]
		}
		comment, rest, found := cutComment(text)
		if !found {
			return h, text, true
		}
		text = rest
		for word := range strings.FieldsSeq(comment) {
			if hint, isHint := strings.CutPrefix(word, hintPrefix); isHint && hint != "" && !h.add(hint) {
				return h, text, false
			}
		}
	}
}

// cutComment cuts off a leading comment, if every dialect ends it at the same
// place and gives it no meaning.
func cutComment(text string) (comment, rest string, found bool) {
	switch {
	case strings.HasPrefix(text, "/*"):
		comment, rest, found = strings.Cut(text[2:], "*/")
		directive := strings.HasPrefix(comment, "+") || strings.HasPrefix(comment, "!") || strings.HasPrefix(comment, "M!")
		nested := strings.Contains(comment, "/*") || strings.HasSuffix(comment, "/")
		return comment, rest, found && !directive && !nested
	case strings.HasPrefix(text, "-- "):
		comment, rest, found = strings.Cut(text[3:], "\n")
		return comment, rest, found && !strings.Contains(strings.TrimSuffix(comment, "\r"), "\r")
	}
	return "", text, false
}

func (h *Hint) add(word string) bool {
	switch word {
	case "on":
		h.Cache = true
	case "skip":
		h.Skip = true
	case "refresh":
		h.Refresh = true
	default:
		value, found := strings.CutPrefix(word, "max_age=")
		age, err := time.ParseDuration(value)
		if !found || err != nil || age < 0 {
			return false
		}
		if age == 0 {
			h.Refresh = true
		} else if h.MaxAge <= 0 || age < h.MaxAge {
			h.MaxAge = age
		}
	}
	return true
}
