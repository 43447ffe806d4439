package dialect

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// SaysNow reports whether an engine may read a text, or an item in it, as the present time.
func SaysNow(text string) bool {
	if strings.ContainsAny(text, `\"`) { // in an array or a record, these may stand inside a word
		return hasNowWord(text) || hasNowWord(withoutQuoting.Replace(text))
	}
	if !hasNowWord(text) {
		return false
	}
	for item := range strings.SplitSeq(text, ",") {
		if hasNowWord(item) && !isProse(item) {
			return true
		}
	}
	return false
}

var withoutQuoting = strings.NewReplacer(`\`, "", `"`, "")

func isLetter(b byte) bool { return b|0x20 >= 'a' && b|0x20 <= 'z' }

func hasNowWord(text string) bool {
	for i := 0; i < len(text); i++ {
		start := i
		for i < len(text) && isLetter(text[i]) {
			i++
		}
		if i == start {
			continue
		}
		for _, word := range [...]string{"now", "today", "tomorrow", "yesterday", "subsec", "subsecond"} {
			if len(word) == i-start && strings.EqualFold(word, text[start:i]) {
				return true
			}
		}
	}
	return false
}

// timeWords are those that PostgreSQL knows in a time, apart from the names of zones.
var timeWords = words.Set(`ad allballs am apr april at aug august bc d dec december dow doy dst epoch feb february fri friday h
	infinity isodow isoyear j jan january jd jul julian july jun june m mar march may mm mon monday nov november now oct october
	on pm s sat saturday sep sept september sun sunday t thu thur thurs thursday today tomorrow tue tues tuesday wed
	wednesday weds y yesterday`)

// isProse reports whether a text is certain to be no time. Any other word than timeWords
// may name a zone, but a time has only one of those. SQLite allows no second word at all.
func isProse(text string) bool {
	if strings.IndexByte(text, 0) >= 0 { // where SQLite stops reading
		return false
	}
	unknown := 0
	for word := range strings.SplitSeq(text, " ") {
		onlyLetters := word != "" && !strings.ContainsFunc(word, func(r rune) bool { return r > 'z' || !isLetter(byte(r)) })
		if onlyLetters && !timeWords[syntax.LowerASCII(word)] {
			if unknown++; unknown == 2 {
				return true
			}
		}
	}
	return false
}

// LiteralsSayNow counts a string whose escapes the scanner could not decode as one that does.
func LiteralsSayNow(literals []parameterize.Literal) bool { return LiteralsReadClock(literals, 0, nil) }

// LiteralsReadClock is LiteralsSayNow, in the light of where the literals stand.
func LiteralsReadClock(literals []parameterize.Literal, plain footprint.Places, fixed []footprint.FixedLiteral) bool {
	for _, f := range fixed {
		if syntax.LowerASCII(literals[f.Index].Text()) != f.Word {
			return true
		}
	}
	for i := range literals {
		l := &literals[i]
		switch {
		case plain.Has(i):
		case l.Items != nil:
			if LiteralsSayNow(l.Items) {
				return true
			}
		case l.Class == parameterize.String && SaysNow(l.Text()),
			l.Class == parameterize.Opaque && (hasNowWord(l.Raw) || strings.ContainsAny(l.Raw, `\&`)):
			return true
		}
	}
	return false
}
