package hint

import (
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// reader reads the hints in comments, which they share with prose and with
// other tools' tags. What is neither clearly a hint nor clearly not is bad.
type reader struct {
	Hint
	hints int // how many were found
	bad   bool
}

const (
	blanks = " \t\f\v\u00a0"
	// separators part the items of a line.
	separators    = ",;"
	directiveEnds = blanks + separators + "*)]"
)

var (
	directives = words.Set("on skip refresh maxage writes")
	// nearDirectives are what a user may try in their place.
	nearDirectives = words.Set("bypass disable disabled enable enabled false never no none off true ttl write yes")
	// nearPrefixes is ordered so that the longest match comes first.
	nearPrefixes = []string{"cachingsql", "caching", "cached", "cache"}
	// refusals are the ways to say "skip" that end in the word cache, without their punctuation.
	refusals = words.Set("bypasscache donotcache dontcache nocache refreshcache skipcache")
)

// read takes in a comment with its delimiters, and reports whether it holds a hint.
func (r *reader) read(comment string) bool {
	if !mentionsCache(comment) {
		return false
	}
	before := r.hints
	for line := range strings.FieldsFuncSeq(strings.ToLower(comment), func(c rune) bool { return c == '\n' || c == '\r' }) {
		r.readLine(line)
	}
	return r.hints > before
}

func mentionsCache(comment string) bool {
	const stem = "cach"
	for i := 0; i+len(stem) <= len(comment); i++ {
		if comment[i]|0x20 == stem[0] && strings.EqualFold(comment[i:i+len(stem)], stem) {
			return true
		}
	}
	return false
}

func (r *reader) readLine(line string) {
	inProse := false
	for rest := trimPunctuation(line); rest != ""; rest = trimPunctuation(rest) {
		if after, found := r.readHint(rest, inProse); found {
			rest = after
			continue
		}
		field, after := cutField(rest)
		r.bad = r.bad || (!inProse && resemblesHint(rest)) || hidesHint(field)
		inProse = inProse || !isTag(field)
		rest = after
	}
}

// readHint reads "cache:" and its directives from the start of text. In prose, a
// colon with a space beside it is mere punctuation, unless a directive follows.
func (r *reader) readHint(text string, inProse bool) (rest string, found bool) {
	afterPrefix, hasPrefix := strings.CutPrefix(text, "cache")
	afterColon, hasColon := strings.CutPrefix(strings.TrimLeft(afterPrefix, blanks), ":")
	if !hasPrefix || !hasColon || strings.HasPrefix(afterColon, ":") { // Cache::load names a method
		return text, false
	}
	rest = strings.TrimLeft(afterColon, blanks)
	spaced := len(afterPrefix)-len(rest) > len(":") || trimPunctuation(rest) == ""
	if name, after := cutName(rest); inProse && spaced && (!directives[name] || ((name == "on" || name == "writes") && startsProse(after))) {
		return text, false
	}
	r.hints++
	return r.readDirectives(rest, spaced), true
}

// readDirectives reads a list of at least one directive, and returns what follows it.
func (r *reader) readDirectives(text string, spaced bool) string {
	for {
		name, rest := cutName(text)
		rest, ok := r.apply(name, rest)
		if !ok || !endsDirective(rest) {
			r.bad = true
			return rest
		}
		text = strings.TrimLeft(rest, blanks+separators)
		listed := strings.ContainsAny(rest[:len(rest)-len(text)], separators)
		next, afterNext := cutName(text)
		switch {
		case directives[next], nearDirectives[next] && strings.HasPrefix(afterNext, "="):
			spaced = !listed
			continue
		case listed && next != "" && next != "cache":
			// Only another tool's tag is sure not to be a directive misspelled.
			r.bad = r.bad || (!strings.HasPrefix(afterNext, ":") && !strings.HasPrefix(afterNext, "='"))
		case spaced && name != "maxage":
			r.bad = r.bad || startsProse(rest) // as in "cache: on Mondays"
		}
		return text
	}
}

// apply takes in one directive, and returns the text after its value, if it has one.
func (h *Hint) apply(name, text string) (rest string, ok bool) {
	switch name {
	case "on":
		h.Cache = true
	case "skip":
		h.Skip = true
	case "refresh":
		h.Refresh = true
	case "maxage":
		return h.applyMaxAge(text)
	case "writes":
		return h.applyWrites(text)
	default:
		return text, false
	}
	return text, true
}

func (h *Hint) applyMaxAge(text string) (rest string, ok bool) {
	if text = strings.TrimLeft(text, blanks); text == "" || (text[0] != '=' && text[0] != ':') {
		return text, false
	}
	text = strings.TrimLeft(text[1:], blanks)
	end := strings.IndexAny(text, directiveEnds)
	if end < 0 {
		end = len(text)
	}
	age, ok := parseAge(text[:end])
	switch {
	case !ok:
	case age == 0:
		h.Refresh = true
	case h.MaxAge <= 0 || age < h.MaxAge:
		h.MaxAge = age
	}
	return text[end:], ok
}

// parseAge reads a Go duration, which may start with days. Each part is capped
// at MaxAge, as the age will be, so that the sum cannot overflow.
func parseAge(text string) (age time.Duration, ok bool) {
	if days, rest, found := strings.Cut(text, "d"); found {
		asHours, err := time.ParseDuration(days + "h")
		if err != nil || strings.Trim(days, "0123456789.") != "" {
			return 0, false
		}
		if age, text = 24*min(asHours, MaxAge), rest; text == "" {
			return age, true
		}
	}
	more, err := time.ParseDuration(text)
	return age + min(more, MaxAge), err == nil && more >= 0
}

// resemblesHint reports whether text starts with an item that is a hint in all but
// its punctuation or wording: "cache skip", "cache=off", "cache_ttl=5s", "no-cache".
func resemblesHint(text string) bool {
	first, rest := cutName(text)
	for range 3 {
		if refusals[first] && !startsProse(rest) && !strings.HasPrefix(rest, "=") {
			return true
		}
		var next string
		next, rest = cutName(strings.TrimLeft(rest, blanks+"'"))
		if len(first)+len(next) > len("refreshcache") {
			break
		}
		first += next
	}
	for _, prefix := range nearPrefixes {
		if rest, found := strings.CutPrefix(text, prefix); found {
			name, after := cutName(strings.TrimLeft(rest, blanks+`:=-_."'`))
			isQuotedTag := strings.HasPrefix(rest, "='") || strings.HasPrefix(after, "='")
			return (directives[name] || (nearDirectives[name] && !isQuotedTag)) && !startsProse(after)
		}
	}
	return false
}

// hidesHint reports whether a hint is joined to the end of something else, as in
// "note:cache:skip". The quoted value of a tag is not looked into.
func hidesHint(field string) bool {
	field, _, _ = strings.Cut(field, "='")
	before, after, found := strings.Cut(field, "cache:")
	name, _ := cutName(after)
	return found && before != "" && !syntax.IsLetter(before[len(before)-1]) && before[len(before)-1] != '_' && directives[name]
}

// cutName cuts off a word, and returns it without the _ and - between its letters.
func cutName(text string) (name, rest string) {
	end := 0
	for end < len(text) && (isAlphanumeric(text[end]) || joinsLetters(text, end)) {
		end++
	}
	if name = text[:end]; name == "max_age" {
		return "maxage", text[end:] // spares the usual spelling a copy
	}
	return strings.ReplaceAll(strings.ReplaceAll(name, "_", ""), "-", ""), text[end:]
}

func joinsLetters(text string, i int) bool {
	return (text[i] == '_' || text[i] == '-') && i > 0 && i+1 < len(text) && syntax.IsLetter(text[i+1])
}

// cutField cuts off a word or a tag. The quoted value of a tag may hold anything.
func cutField(text string) (field, rest string) {
	quoted := false
	for i, c := range text {
		switch {
		case c == '\'':
			quoted = !quoted && strings.HasSuffix(text[:i], "=")
		case !quoted && strings.ContainsRune(blanks+separators, c):
			return text[:i], text[i:]
		}
	}
	return text, ""
}

// isTag reports whether a field is a key with its value.
func isTag(field string) bool { return strings.ContainsAny(field[:len(field)-1], ":=") }

// startsProse reports whether a space and then a plain word follow.
func startsProse(text string) bool {
	rest := strings.TrimLeft(text, blanks)
	if len(rest) == len(text) || rest == "" || !syntax.IsLetter(rest[0]) {
		return false
	}
	name, after := cutName(rest)
	return name != "cache" && !directives[name] && !strings.HasPrefix(after, "=") && !strings.HasPrefix(after, ":")
}

// endsDirective reports whether a directive may stop where text starts.
func endsDirective(text string) bool {
	next, _ := utf8.DecodeRuneInString(text)
	return strings.ContainsRune(directiveEnds, next) || trimPunctuation(text) == ""
}

// trimPunctuation cuts off all before the first ASCII letter or digit.
func trimPunctuation(text string) string {
	for text != "" && !isAlphanumeric(text[0]) {
		text = text[1:]
	}
	return text
}

func isAlphanumeric(b byte) bool { return syntax.IsLetter(b) || syntax.IsDigit(b) }
