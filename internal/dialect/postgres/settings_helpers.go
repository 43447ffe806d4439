package postgres

import (
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file follows a function that only calls set_config, as if its caller had made those calls.

// parseSetter takes a body, and its parameters' types and names. It returns nil unless each statement always runs, and only sets.
func parseSetter(source string, types, names []string, hasOwnPath bool) *schema.Setter {
	setter := &schema.Setter{Types: types}
	pieces := slices.Collect(parameterize.Split(parameterize.PostgreSQL, source))
	if word, rest := firstWord(source); word == "BEGIN" {
		pieces = slices.Collect(parameterize.Split(parameterize.PostgreSQL, rest))
		if len(pieces) == 0 || !isOnly("END", pieces[len(pieces)-1]) {
			return nil
		}
		pieces = pieces[:len(pieces)-1]
	}
	for i, piece := range pieces {
		word, rest := firstWord(piece)
		isLast := i == len(pieces)-1
		if isLast && isOnly("RETURN", piece) {
			break
		}
		var scan parameterize.Scanned
		scan.Scan(parameterize.PostgreSQL, "SELECT "+rest)
		statement := dialect.NewSent(&scan, nil)
		selects := word == "SELECT" || word == "PERFORM" || (word == "RETURN" && isLast)
		if !selects || statement.Tree == nil || statement.Tree.Root == nil || !selectsOnlyCalls(statement.Tree) {
			return nil
		}
		for call := range setConfigs(statement.Tree) {
			name, okName := termOf(statement, call.Args[0], names)
			value, okValue := termOf(statement, call.Args[1], names)
			local, okLocal := termOf(statement, call.Args[2], names)
			// The function's own path may be put back when it returns.
			mayBePath := name.Argument > 0 || syntax.LowerASCII(name.Text) == "search_path"
			if !okName || !okValue || !okLocal || (hasOwnPath && mayBePath) {
				return nil
			}
			setter.Sets = append(setter.Sets, schema.Assignment{Name: name, Value: value, Local: local})
		}
	}
	if len(setter.Sets) == 0 {
		return nil
	}
	return setter
}

func firstWord(text string) (word, rest string) {
	start := syntax.SkipTrivia(sql, text, 0)
	end := syntax.EndOfRun(&syntax.WordByte, text, start)
	return syntax.UpperASCII(text[start:end]), text[end:]
}

func isOnly(keyword, text string) bool {
	word, rest := firstWord(text)
	return word == keyword && syntax.SkipTrivia(sql, rest, 0) == len(rest)
}

// termOf reads a string, a truth value or a parameter, which may be cast to text.
func termOf(statement dialect.Sent, e *syntax.Expr, names []string) (schema.Term, bool) {
	_, token := constant(statement, e, "TEXT")
	switch {
	case token.Is("TRUE"), token.Is("FALSE"):
		return schema.Term{Text: syntax.LowerASCII(token.Word)}, true
	case isPlaceholder(token):
		number, err := strconv.Atoi(token.Text[1:])
		return schema.Term{Argument: number}, err == nil && number > 0
	case token.Type == syntax.Word || token.Type == syntax.QuotedName:
		name := syntax.Tokens{token}.Identifier(0)
		number := 1 + slices.Index(names, name.Folded(sql))
		return schema.Term{Argument: number}, number > 0 && !name.IsValueWord()
	}
	text, known := literalText(statement, token)
	return schema.Term{Text: text}, known
}

// EventsOfCall implements [dialect.Sessions].
func (sessions) EventsOfCall(statement dialect.Sent, setter *schema.Setter) (events []connstate.Event) {
	args := spellArguments(statement, setter.Types)
	textOf := func(term schema.Term) (string, bool) {
		if term.Argument == 0 {
			return term.Text, true
		}
		if term.Argument > len(args) {
			return "", false
		}
		return args[term.Argument-1], true
	}
	for _, assignment := range setter.Sets {
		name, _ := textOf(assignment.Name)
		value, known := textOf(assignment.Value)
		local, _ := textOf(assignment.Local)
		setting := newSetting(syntax.LowerASCII(name), local == "true")
		if known && len(args) == len(setter.Types) && (local == "true" || local == "false") {
			events = append(events, setTo(setting, connstate.Given, value))
		} else {
			events = append(events, set(setting))
		}
	}
	return events
}

// spellArguments returns those of a statement's one call as the server would cast them to text, or nil unless it knows them all.
func spellArguments(statement dialect.Sent, types []string) (texts []string) {
	args := statement.Tree.Calls[0].Args
	if len(args) != len(types) || len(statement.Args) != statement.Tree.Parameters.Count {
		return nil
	}
	for i, e := range args {
		value, token := constant(statement, e, typeNames[types[i]]...)
		if text, isText := literalText(statement, token); isText {
			value = text
		} else if token.Is("TRUE") || token.Is("FALSE") {
			value = token.Is("TRUE")
		} else if token.Type == syntax.Value && (token.Class == syntax.Int32 || token.Class == syntax.Int64) {
			value, _ = syntax.ParseInt(statement.Literals[token.Link].Raw) // the scanner checked the range
		}
		text, known := spellAs(types[i], value)
		if !known {
			return nil
		}
		texts = append(texts, text)
	}
	return texts
}

var (
	// typeNames are the casts that leave an argument of each type as it is.
	typeNames = map[string][]string{
		"text": {"TEXT"}, "varchar": {"TEXT", "VARCHAR"}, "uuid": {"UUID"}, "bool": {"BOOL", "BOOLEAN"},
		"int4": {"INT", "INT4", "INTEGER"}, "int8": {"BIGINT", "INT8"},
	}
	largest   = map[string]int64{"int2": math.MaxInt16, "int4": math.MaxInt32, "int8": math.MaxInt64}
	plainUUID = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
)

func spellAs(typ string, value any) (text string, known bool) {
	switch v := value.(type) {
	case bool:
		return strconv.FormatBool(v), typ == "bool"
	case int, int32, int64:
		n := reflect.ValueOf(v).Int()
		return strconv.FormatInt(n, 10), largest[typ] > 0 && n <= largest[typ] && n >= -largest[typ]
	case string:
		if n, err := strconv.ParseInt(v, 10, 64); err == nil && largest[typ] > 0 {
			return spellAs(typ, n)
		}
		if typ == "uuid" {
			v = strings.ToLower(v)
			return v, plainUUID.MatchString(v)
		}
		return v, typ == "text" || typ == "varchar"
	}
	return "", false
}
