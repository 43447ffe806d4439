package postgres

import (
	"iter"
	"regexp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file reads the names and the values of SET, RESET and set_config.

// unfollowed are plain, but their text is not enough. A date style may be given in part, a
// configuration is found by the search path, and a timeout is needed as a number.
var unfollowed = words.Set("datestyle default_text_search_config idle_session_timeout")

// newSetting returns what is known of a setting by its name alone, which is in lower case or empty.
func newSetting(name string, local bool) connstate.Setting {
	return connstate.Setting{Name: name, Local: local, Scope: !isPlainSetting(name), Custom: name == "" || strings.Contains(name, ".")}
}

// setTo returns the event of a setting whose value is known. It keeps the value only if that is all there is to know.
func setTo(setting connstate.Setting, form connstate.Form, value string) connstate.Event {
	if name := setting.Name; name == "role" || name == "search_path" || (!setting.Scope && !unfollowed[name]) {
		setting.Form, setting.Value = form, strings.Clone(value)
	}
	return set(setting)
}

func set(setting connstate.Setting) connstate.Event {
	if setting.Name == "transaction_isolation" {
		return connstate.Event{Kind: connstate.Isolate, Name: strings.ToLower(setting.Value), Doubtful: setting.Form != connstate.Given}
	}
	setting.Name = strings.Clone(setting.Name)
	return connstate.Event{Kind: connstate.Set, Setting: setting}
}

// Events implements [dialect.Sessions].
func (sessions) Events(statement dialect.Sent) (events []connstate.Event) {
	tree := statement.Tree
	switch isSet := statement.Keyword == "SET" || statement.Keyword == "RESET"; {
	case !isSet && !statement.Kind.Preparable():
		return nil
	case tree == nil || tree.Flaw != syntax.Sound:
		return []connstate.Event{set(newSetting("", false))}
	case tree.Command != nil:
		return eventsOfSet(statement)
	}
	if len(statement.Args) != tree.Parameters.Count { // some are the driver's own options
		statement.Args = nil
	}
	runsOnce := selectsOnlyCalls(tree) // in any other query, a call may run for no row, or for several
	for call := range setConfigs(tree) {
		name, _ := constantText(statement, call.Args[0])
		local, knowsLife := constantTruth(statement, call.Args[2])
		setting := newSetting(syntax.LowerASCII(name), local)
		if value, known := constantText(statement, call.Args[1]); known && knowsLife && runsOnce {
			events = append(events, setTo(setting, connstate.Given, value))
		} else {
			events = append(events, set(setting))
		}
	}
	return events
}

func eventsOfSet(statement dialect.Sent) []connstate.Event {
	t := statement.Tree.Tokens
	start, local := 1, t.At(1).Is("LOCAL") && !t.At(2).Is(".")
	if local || (t.At(1).Is("SESSION") && !t.At(2).Is(".")) {
		start++
	}
	end := t.EndOfName(start)
	name := syntax.LowerASCII(joinName(t.Name(start)))
	switch {
	case name == "constraints", name == "transaction" && !t.Has("ISOLATION"):
		return nil
	case name == "transaction":
		name = dialect.IsolationOf(t)
		return []connstate.Event{{Kind: connstate.Isolate, Name: name, Doubtful: name == ""}}
	case name == "characteristics":
		return []connstate.Event{set(connstate.Setting{})}
	case name == "schema":
		name = "search_path"
	case name == "time" && t.At(end).Is("ZONE"):
		name, end = "timezone", end+1
	case name == "session":
		name = "authorization"
	}
	if t.At(end).Is("TO") || t.At(end).Is("=") {
		end++
	}
	setting, values := newSetting(name, local), t[min(end, len(t)):]
	if t[0].Is("RESET") || (len(values) == 1 && (values[0].Is("DEFAULT") || values[0].Is("LOCAL"))) {
		if name == "timezone" || !values.Has("LOCAL") {
			return []connstate.Event{setTo(setting, connstate.Default, "")}
		}
	}
	if value, known := valueOf(statement, values, name == "search_path"); known {
		return []connstate.Event{setTo(setting, connstate.Given, value)}
	}
	return []connstate.Event{set(setting)}
}

func joinName(name syntax.Name) string {
	parts := make([]string, len(name))
	for i, part := range name {
		parts[i] = part.Text
	}
	return strings.Join(parts, ".")
}

var plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

// valueOf spells the value of a SET as set_config would take it.
func valueOf(statement dialect.Sent, t syntax.Tokens, isPath bool) (value string, known bool) {
	var items []string
	for i := 0; i < len(t); i += 2 {
		item, isText := literalText(statement, t[i])
		switch {
		case i+1 < len(t) && !t[i+1].Is(","):
			return "", false
		case t.IsName(i) && syntax.IsASCII(t[i].Text) && len(t[i].Text) <= pgMaxName:
			item = t.Identifier(i).Folded(sql)
		case !isText && !isPath && t[i].Type == syntax.Value && t[i].Class == syntax.Int32:
			item = statement.Literals[t[i].Link].Raw
			if strings.Trim(item, "0123456789") != "" || (len(item) > 1 && item[0] == '0') { // the server would spell it anew
				return "", false
			}
		case !isText:
			return "", false
		}
		if isPath && !plainName.MatchString(item) {
			item = `"` + strings.ReplaceAll(item, `"`, `""`) + `"`
		}
		items = append(items, item)
	}
	return strings.Join(items, ", "), len(items) == 1 || (isPath && len(items) > 0)
}

// literalText leaves out a string with a backslash, whose meaning depends on a setting.
func literalText(statement dialect.Sent, token syntax.Token) (text string, known bool) {
	if token.Type != syntax.Value || token.Class != syntax.String {
		return "", false
	}
	literal := &statement.Literals[token.Link]
	if literal.Class != parameterize.String || strings.Contains(literal.Raw, `\`) {
		return "", false
	}
	return literal.Text(), true
}

// selectsOnlyCalls reports whether a query is a select list of nothing but set_config.
func selectsOnlyCalls(tree *syntax.Tree) bool {
	outputs := tree.Root.Output
	if !tree.Complete || !tree.Tokens.StartWith("SELECT") || len(tree.Statements) > 1 || len(outputs) == 0 || countCalls(tree) != len(outputs) {
		return false
	}
	for _, output := range outputs {
		name := tree.Name(output.Expr)
		qualifier := name.Qualifier().Folded(sql)
		if output.Expr.Kind != syntax.Call || name.Last().Folded(sql) != "set_config" || (qualifier != "" && qualifier != "pg_catalog") {
			return false
		}
	}
	return outputs[len(outputs)-1].End == len(tree.Tokens)
}

// countCalls leaves out CAST, which only looks like one.
func countCalls(tree *syntax.Tree) (n int) {
	for _, call := range tree.Calls {
		if !tree.Token(call).Is("CAST") {
			n++
		}
	}
	return n
}

// constant returns the argument that an expression stands for, or else its one token.
func constant(statement dialect.Sent, e *syntax.Expr, typeNames ...string) (argument any, token syntax.Token) {
	tree := statement.Tree
	if e.Kind == syntax.Call && len(e.Args) == 1 && tree.Token(e).Is("CAST") {
		e = e.Args[0]
	}
	if e.Kind == syntax.Cast && len(e.Args) == 2 && e.Args[1].End-e.Args[1].Start == 1 && tree.In(e.Args[1].Span).Has(typeNames...) {
		e = e.Args[0]
	}
	if i, ok := tree.Argument(e); ok && i >= 0 && i < len(statement.Args) {
		return statement.Args[i].Value, token
	}
	if e.End-e.Start == 1 {
		token = tree.Token(e)
	}
	return nil, token
}

func constantText(statement dialect.Sent, e *syntax.Expr) (text string, known bool) {
	argument, token := constant(statement, e, "TEXT")
	if text, known = argument.(string); known {
		return text, true
	}
	return literalText(statement, token)
}

func constantTruth(statement dialect.Sent, e *syntax.Expr) (truth, known bool) {
	argument, token := constant(statement, e, "BOOL", "BOOLEAN")
	if truth, known = argument.(bool); known {
		return truth, true
	}
	return token.Is("TRUE"), token.Is("TRUE") || token.Is("FALSE")
}

// setConfigs yields the calls of set_config, each with three arguments. Where it cannot tell those, they are unknown.
func setConfigs(tree *syntax.Tree) iter.Seq[*syntax.Expr] {
	return func(yield func(*syntax.Expr) bool) {
		mayHideOne := tree.Root != nil && !tree.Complete && tree.Tokens.Mentions("SET_CONFIG")
		if mayHideOne && !yield(unknownCall) {
			return
		}
		for _, call := range tree.Calls {
			if tree.Name(call).Last().Folded(sql) != "set_config" {
				continue
			}
			if len(call.Args) != 3 {
				call = unknownCall
			}
			if !yield(call) {
				return
			}
		}
	}
}

var unknownCall = &syntax.Expr{Args: []*syntax.Expr{{}, {}, {}}}

// settingsOfBody returns what a body's calls of set_config may set, or nil unless each names a plain setting.
func settingsOfBody(source string) (settings []connstate.Setting) {
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, source)
	t, _ := syntax.Tokenize(sql, string(scan.Key)) // the body has been parsed
	for i := range t {
		if !t.IsName(i) || t.Identifier(i).Folded(sql) != "set_config" {
			continue
		}
		name, known := literalText(dialect.Sent{Literals: scan.Literals}, t.At(i+2))
		if name = syntax.LowerASCII(name); !known || !t.At(i+1).Is("(") || !t.At(i+3).Is(",") || !isPlainSetting(name) {
			return nil
		}
		last := t[i+1].Link - 1
		settings = append(settings, newSetting(name, t.At(last).Is("TRUE") && t.At(last-1).Is(",")))
	}
	return settings
}
