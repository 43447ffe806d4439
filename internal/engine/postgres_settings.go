package engine

import (
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

// Settings says which of the run-time parameters that matter to a prepared
// statement may have been set. Most do not matter: the server reads them on each run.
type Settings struct {
	Parsing    bool // one that decides what a text means
	Planning   bool // one of the enable_ switches
	Role       bool
	SearchPath bool
	Timeout    bool // statement_timeout
	// Lasting is set if Parsing or Planning may outlast the transaction.
	Lasting bool
}

var anySetting = Settings{Parsing: true, Planning: true, Role: true, SearchPath: true, Timeout: true, Lasting: true}

func (s *Settings) add(name string, local bool) {
	parsing, planning := false, false
	switch name = strings.ToLower(name); name {
	case "transform_null_equals", "array_nulls", "backslash_quote", "timezone_abbreviations",
		"lc_monetary", "xmloption", "xml", "client_encoding", "names", "all":
		parsing = true
	case "role", "authorization", "session_authorization":
		s.Role = true
	case "search_path", "schema":
		s.SearchPath = true
	case "statement_timeout":
		s.Timeout = true
	default:
		planning = strings.HasPrefix(name, "enable_")
	}
	s.Parsing, s.Planning = s.Parsing || parsing, s.Planning || planning
	s.Lasting = s.Lasting || (parsing || planning) && !local
}

// PostgresSettings reads a SET, a RESET, or the calls of set_config in a statement.
func PostgresSettings(statement Sent) (found Settings) {
	isSet := statement.Keyword == "SET" || statement.Keyword == "RESET"
	if !isSet && !statement.Kind.Preparable() {
		return found
	}
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, statement.Text)
	tokens, obstacle := parameterize.Tokenize(parameterize.PostgreSQL, string(scan.Key))
	if scan.Obstacle != "" || obstacle != "" {
		return anySetting
	}
	tokens = append(tokens, make([]parameterize.Token, 3)...) // so that looking ahead is safe
	if isSet {
		name := 1
		for tokens[name].Is("LOCAL") || tokens[name].Is("SESSION") {
			name++
		}
		if !tokens[name+1].Is(".") {
			found.add(strings.Trim(tokens[name].Text, `"`), tokens[1].Is("LOCAL"))
		}
		return found
	}
	for i, t := range tokens {
		if (!t.Is("SET_CONFIG") && t.Text != `"set_config"`) || !tokens[i+1].Is("(") {
			continue
		}
		name, known := stringValue(tokens[i+2], &scan, statement)
		if !known || !tokens[i+3].Is(",") && !tokens[i+3].Is("::") {
			return anySetting
		}
		last := tokens[i+1].Link - 1
		found.add(name, tokens[last].Is("TRUE") && tokens[last-1].Is(","))
	}
	return found
}

func stringValue(t parameterize.Token, scan *parameterize.Scanned, statement Sent) (value string, known bool) {
	switch t.Type {
	case parameterize.Value:
		return scan.Literals[t.Link].Text(), t.Class == parameterize.String
	case parameterize.Placeholder:
		if n, err := strconv.Atoi(t.Text[1:]); err == nil && n >= 1 && n <= len(statement.Args) {
			value, known = statement.Args[n-1].Value.(string)
		}
	}
	return value, known
}
