package parameterize

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// Redacted returns the scanned text with every literal replaced by ? and without
// comments, fit for logs and telemetry. Where it is not certain what is a
// literal, it returns the first keyword alone.
func (s *Scanned) Redacted() string {
	if (s.Obstacle != "" && s.Obstacle != Script) || s.EscapedQuote {
		return s.Keyword
	}
	tokens, _ := syntax.Tokenize(s.Dialect.lexical(), string(s.Key))
	return redact(s.Dialect, tokens)
}

// Redacted returns the shape as [Scanned.Redacted] would.
func (f *Facts) Redacted() string { return redact(f.Dialect, f.tokens()) }

func redact(d Dialect, tokens syntax.Tokens) string {
	var text strings.Builder
	var setting, account, hidden, inValues, inBetween bool
	for i, t := range tokens {
		prev, next := tokens.At(i-1), tokens.At(i+1)
		if i == 0 || prev.Is(";") {
			setting = t.Is("SET") || t.Is("PRAGMA") || t.Is("ALTER") || t.Is("ATTACH")
			account = setting || t.Is("GRANT") || (t.Is("CREATE") && !next.Is("TABLE"))
		}
		if t.Is(";") {
			hidden, inValues = false, false
		}
		_, gapStart := tokens.Offsets(i - 1)
		if gapEnd, _ := tokens.Offsets(i); i > 0 && gapStart < gapEnd {
			text.WriteByte(' ')
		}
		// SQLite reads "x" as a string if no column has that name.
		inValuePlace := inValues || startsValue(prev) || (inBetween && prev.Is("AND"))
		maybeString := d == SQLite && t.Text[0] == '"' && !next.Is(".") && !prev.Is(".") && inValuePlace
		inBetween = t.Is("BETWEEN") || (inBetween && !prev.Is("AND"))
		if (tokens.IsName(i) && hidden) || maybeString {
			text.WriteByte('?')
		} else {
			text.WriteString(t.Text)
		}
		// A setting's value needs no quotes.
		beforeSetting := t.Is("=") || t.Is("TO") || t.Is("KEY") || (t.Is("(") && tokens[0].Is("PRAGMA"))
		hidden = hidden || (setting && beforeSetting)
		// Nor does a password that is about to be refused for the lack of them.
		hidden = hidden || (account && (t.Is("PASSWORD") || prev.Is("IDENTIFIED")))
		opensValues := t.Is("VALUES") || (t.Is("IN") && next.Is("("))
		closesValues := t.Is("SELECT") || t.Is("ON") || t.Is("RETURNING")
		inValues = opensValues || (inValues && !closesValues)
	}
	return text.String()
}

func startsValue(t syntax.Token) bool {
	return (t.Type == syntax.Operator && t.Text != "*") || beforeValues[t.Word]
}

var beforeValues = words.Set("BETWEEN ELSE GLOB IS LIKE MATCH REGEXP THEN WHEN")

// maxSummaryBytes is the limit that OpenTelemetry sets for db.query.summary.
const maxSummaryBytes = 255

// Summary returns a low-cardinality name such as "SELECT orders users": the
// first keyword and the distinct tables.
func (f *Facts) Summary() string {
	summary := f.Keyword
	seen := map[string]bool{}
	for _, table := range f.Tables {
		if !seen[table.Text] && len(summary)+1+len(table.Text) <= maxSummaryBytes {
			seen[table.Text] = true
			summary += " " + table.Text
		}
	}
	return summary
}
