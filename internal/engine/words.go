package engine

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

// Mentions reports whether the statement or a string argument holds any of the
// lower-case fragments, in any case. It may find one in a comment or a value, so
// use it only where a false find is harmless.
func (s Sent) Mentions(fragments ...string) bool {
	holds := func(text string) bool {
		text = strings.ToLower(text)
		return slices.ContainsFunc(fragments, func(fragment string) bool { return strings.Contains(text, fragment) })
	}
	for _, arg := range s.Args {
		if text, ok := arg.Value.(string); ok && holds(text) {
			return true
		}
	}
	return holds(s.Text)
}

// tokens returns a short statement's tokens, or nil if they are not certain.
func (s Sent) tokens(d parameterize.Dialect) []parameterize.Token {
	var scan parameterize.Scanned
	if scan.Scan(d, s.Text); scan.Obstacle != "" {
		return nil
	}
	tokens, _ := parameterize.Tokenize(d, string(scan.Key))
	if n := len(tokens); n > 0 && tokens[n-1].Is(";") {
		return tokens[:n-1]
	}
	return tokens
}

// StartsWith reports whether the statement starts with one of the phrases, each of
// which is two upper-case words.
func (s Sent) StartsWith(phrases ...string) bool {
	const longest = 40
	text := strings.TrimSpace(s.Text)
	words := strings.Fields(strings.ToUpper(text[:min(len(text), longest)]))
	return len(words) > 2 && slices.Contains(phrases, words[0]+" "+words[1])
}

// SchemaEffect is the effect of DDL. No other connection sees a temporary object,
// which is what SELECT INTO mostly makes.
func SchemaEffect(statement Sent) Effect {
	if statement.Keyword == "SELECT" || statement.StartsWith("CREATE TEMP", "CREATE TEMPORARY") {
		return OnConnection
	}
	return OnPool
}
