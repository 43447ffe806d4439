package syntax

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/words"
)

// Command is a statement that is no query or write. The forms that matter on every
// engine are parsed. Of the others, a dialect looks at the keywords.
type Command struct {
	// Control is set for transaction control.
	Control *Control
	// Written holds the tables of a plain TRUNCATE, COPY ... FROM, REFRESH MATERIALIZED VIEW or CLUSTER.
	Written []Name
}

// Action is what a [Control] asks for.
type Action uint8

// The actions.
const (
	Begin Action = iota
	Commit
	Rollback
	Savepoint
	Release
	RollbackTo
	OtherXA // XA END, XA PREPARE and the like
)

// Control is BEGIN, COMMIT or one of their kin.
type Control struct {
	Action Action
	// Plain is set if it has only the usual options. That leaves out COMMIT PREPARED, BEGIN NOT ATOMIC and XA.
	Plain bool
	// Chain is set if a new transaction follows the one that it ends.
	Chain bool
	// Savepoint is its last word, folded.
	Savepoint string
}

func (p *parser) command() *Command {
	c := &Command{Control: p.control()}
	switch p.at(0).Word {
	case "TRUNCATE":
		c.Written = p.truncated()
	case "REFRESH":
		c.Written = p.refreshed()
	case "CLUSTER":
		c.Written = p.clustered()
	case "COPY":
		afterColumns := p.Tokens.EndOfName(1)
		if p.at(afterColumns).Is("(") {
			afterColumns = p.next(afterColumns)
		}
		if p.Tokens.IsName(1) && p.at(afterColumns).Is("FROM") && !p.Tokens.Has("WHERE", "PROGRAM") {
			c.Written = []Name{p.Tokens.Name(1)}
		}
	}
	return c
}

var (
	actions = map[string]Action{
		"BEGIN": Begin, "START": Begin, "COMMIT": Commit, "END": Commit, "ROLLBACK": Rollback, "ABORT": Rollback,
		"SAVEPOINT": Savepoint, "RELEASE": Release,
	}
	transactionOptions = words.Set(`AND CHAIN COMMITTED CONSISTENT DEFERRABLE DEFERRED EXCLUSIVE IMMEDIATE ISOLATION LEVEL NO
		NOT ONLY READ RELEASE REPEATABLE SERIALIZABLE SNAPSHOT TRANSACTION UNCOMMITTED WITH WORK WRITE`)
)

func (p *parser) control() *Control {
	t := p.Tokens
	if t.StartWith("XA") {
		action, known := actions[t.At(1).Word]
		if len(t) > 1 && (!known || t[1].Is("END")) {
			action = OtherXA
		}
		return &Control{Action: action}
	}
	action, known := actions[t.At(0).Word]
	if !known {
		return nil
	}
	if t.Has("TO") && action == Rollback {
		action = RollbackTo
	}
	chain := slices.IndexFunc(t, func(token Token) bool { return token.Is("CHAIN") })
	return &Control{
		Action: action, Chain: chain > 0 && !t[chain-1].Is("NO"), Savepoint: p.savepoint(),
		Plain: !slices.ContainsFunc(t[1:], func(token Token) bool { return !transactionOptions[token.Word] && !token.Is(",") }),
	}
}

func (p *parser) savepoint() string {
	name := p.Tokens.Identifier(len(p.Tokens) - 1)
	if p.Dialect == PostgreSQL {
		return name.Folded(p.Dialect)
	}
	return strings.ToLower(name.Text)
}

// truncated returns nil for ONLY, CASCADE and whatever else changes which tables are emptied.
func (p *parser) truncated() (tables []Name) {
	list := Span{1, len(p.Tokens)}
	if p.at(list.Start).Is("TABLE") {
		list.Start++
	}
	if list.End-2 > list.Start && p.at(list.End-1).Is("IDENTITY") && !p.at(list.End-2).Is(",") && !p.at(list.End-2).Is(".") {
		list.End -= 2
	}
	for item := range p.items(list) {
		if !p.Tokens.IsName(item.Start) || p.at(item.Start).Is("ONLY") || p.Tokens.EndOfName(item.Start) != item.End {
			return nil
		}
		tables = append(tables, p.Tokens.Name(item.Start))
	}
	return tables
}

func (p *parser) refreshed() []Name {
	if !p.Tokens.StartWith("REFRESH", "MATERIALIZED", "VIEW") {
		return nil
	}
	name := p.skip(3, "CONCURRENTLY")
	rest := p.Tokens[min(p.Tokens.EndOfName(name), len(p.Tokens)):]
	endsPlainly := len(rest) == 0 || (len(rest) == 2 && rest.StartWith("WITH", "DATA")) || (len(rest) == 3 && rest.StartWith("WITH", "NO", "DATA"))
	if !p.Tokens.IsName(name) || !endsPlainly {
		return nil
	}
	return []Name{p.Tokens.Name(name)}
}

// clustered returns the table whose rows are put in another order, or nil if that may be any.
func (p *parser) clustered() []Name {
	name := p.skip(1, "VERBOSE")
	if p.at(name).Is("(") {
		name = p.next(name)
	}
	end := p.Tokens.EndOfName(name)
	if p.at(end).Is("USING") {
		end += 2
	}
	if !p.Tokens.IsName(name) || end != len(p.Tokens) {
		return nil
	}
	return []Name{p.Tokens.Name(name)}
}
