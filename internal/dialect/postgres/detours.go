package postgres

import (
	"context"
	"database/sql/driver"
	"fmt"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

var _ dialect.Detours = sessions{}

// scopeSettings holds the first word of SET's phrases too.
var scopeSettings = words.Set("authorization role schema search_path session_authorization")

// Steps knows SET, a SELECT of nothing but set_config, and a script of those.
func (sessions) Steps(scan *parameterize.Scanned, args []driver.NamedValue) (steps []string, known bool) {
	mayBeSetting := scan.Keyword == "SET" || scan.CallsSetConfig
	if !mayBeSetting || strings.Contains(scan.Text, `\`) { // whose meaning depends on a setting
		return nil, false
	}
	var piece parameterize.Scanned
	for text := range parameterize.Split(scan.Dialect, scan.Text) {
		piece.Scan(scan.Dialect, text)
		statement := dialect.NewSent(&piece, nil)
		statement.Args = args
		var more []string
		switch tree := statement.Tree; {
		case tree == nil || tree.Flaw != syntax.Sound:
			return nil, false
		case tree.Root != nil:
			more, known = stepsOfSelect(statement)
		default:
			more, known = stepsOfSet(statement)
		}
		if !known {
			return nil, false
		}
		steps = append(steps, more...)
	}
	return steps, known
}

func stepsOfSet(statement dialect.Sent) (steps []string, known bool) {
	tree := statement.Tree
	if !tree.Tokens.StartWith("SET") {
		return nil, false
	}
	if setting := tree.Command.Setting; setting.Dotted || !scopeSettings[setting.Name] {
		return nil, setting.Dotted || isPlainSetting(setting.Name)
	}
	// It is spelled anew, without comments that may differ from call to call.
	spelled := make([]string, len(tree.Tokens))
	for i, token := range tree.Tokens {
		switch spelled[i] = token.Text; {
		case token.Type == syntax.Value && token.Class == syntax.String:
			spelled[i] = statement.Literals[token.Link].Raw
		case !tree.Tokens.IsName(i) && !token.Is("=") && !token.Is(","):
			return nil, false
		}
	}
	return []string{strings.Join(spelled, " ")}, true
}

func stepsOfSelect(statement dialect.Sent) (steps []string, known bool) {
	tree := statement.Tree
	outputs := tree.Root.Output
	onlyOutputs := tree.Root.Verb == syntax.Select && tree.Tokens.StartWith("SELECT") && len(outputs) > 0 && outputs[len(outputs)-1].End == len(tree.Tokens)
	if !onlyOutputs || !tree.Complete || len(tree.Calls) != len(outputs) || len(tree.Statements) > 1 || len(statement.Args) != tree.Parameters.Count {
		return nil, false
	}
	for _, output := range outputs {
		call := output.Expr
		if call.Kind != syntax.Call || len(call.Args) != 3 || !isSetConfig(tree.Name(call)) {
			return nil, false
		}
		name, known := constantText(statement, call.Args[0])
		if name = strings.ToLower(name); known && isPlainSetting(name) {
			continue
		}
		value, knowsValue := constantText(statement, call.Args[1])
		if !known || !scopeSettings[name] || !knowsValue {
			return nil, false
		}
		steps = append(steps, fmt.Sprintf("SELECT pg_catalog.set_config('%s', %s, true)", name, pgText(value)))
	}
	return steps, true
}

func isSetConfig(name syntax.Name) bool {
	qualifier := name.Qualifier().Folded(sql)
	return name.Last().Folded(sql) == "set_config" && (qualifier == "" || qualifier == "pg_catalog")
}

func constantText(statement dialect.Sent, e *syntax.Expr) (text string, known bool) {
	tree := statement.Tree
	if e.Kind == syntax.Cast && len(e.Args) == 2 && tree.Token(e.Args[1]).Is("TEXT") {
		e = e.Args[0]
	}
	if argument, ok := tree.Argument(e); ok {
		text, known = statement.Args[argument].Value.(string)
		return text, known
	}
	if token := tree.Token(e); e.Kind == syntax.Literal && token.Class == syntax.String {
		return statement.Literals[token.Link].Text(), true
	}
	return "", false
}

// Try uses a transaction, in which the server has to be told of a time limit anew.
func (sessions) Try(ctx context.Context, q schema.Querier, steps []string, lookUp func()) (undone bool) {
	const undoTime = 5 * time.Second
	run := func(ctx context.Context, text string) bool {
		_, err := schema.Query(ctx, q, 0, text)
		return err == nil
	}
	limit := fmt.Sprint("SET LOCAL statement_timeout = ", max(1, schema.TimeLimit(ctx).Milliseconds()))
	ctx = schema.WithTimeLimit(ctx, 0)
	taken := run(ctx, "BEGIN") && run(ctx, limit)
	for _, step := range steps {
		taken = taken && run(ctx, step)
	}
	if taken {
		lookUp()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTime)
	defer cancel()
	if run(ctx, "ROLLBACK") {
		return true
	}
	return run(ctx, "ROLLBACK") // the first may have met the time limit, which its failure has lifted
}
