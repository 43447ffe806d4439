package driver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Explanation says what the caches would do with a text now.
type Explanation struct {
	Description
	// StatementReason is why the text cannot use a cached statement, or empty.
	StatementReason string
	// Rewrite is the statement that would be prepared. It holds the values of the
	// literals that are not lifted.
	Rewrite string
	// Literals has an entry for each literal, in order. An IN list counts as one.
	Literals []Literal
	// ResultReason is why the text's rows cannot be cached, or empty.
	ResultReason string
	// Tables lists the tables whose writes would invalidate those rows.
	Tables []string
	// Invalidates lists the tables whose results the text would invalidate, or "*".
	Invalidates []string
	// Footprint says, for people to read, which columns, keys and rows of each table the text
	// depends on or changes, and why it is no narrower. It holds no values.
	Footprint []string
}

// Literal is the fate of one literal in an Explanation.
type Literal struct {
	Lifted bool
	// Reason is why it is not.
	Reason string
}

// Explain says what db's caches would do with a text, without running it. It may
// read the database's catalog. EXPLAIN CACHE <text> gives the same as rows.
func Explain(ctx context.Context, db *sql.DB, text string) (Explanation, error) {
	var explanation Explanation
	err := withConn(ctx, db, func(c *conn) {
		c.idle.wake()
		explanation = c.explain(ctx, text)
	})
	return explanation, err
}

func (c *conn) explain(ctx context.Context, text string) Explanation {
	scan := &parameterize.Scanned{StripComments: c.scan.StripComments}
	scan.Scan(c.pool.dialect, text)
	e := Explanation{Description: describeText(scan), StatementReason: obstacle(scan), ResultReason: "results_off"}
	if e.StatementReason == "" {
		c.explainStatement(&e, scan, hintsOf(ctx))
	}
	if c.results != nil {
		call := &result.Call{Scanned: scan, Hint: hintsOf(ctx).result}
		if shape := c.pool.shapes.Peek(scan); shape != nil && !scan.EscapedQuote {
			call.Facts, call.Slot = shape.Facts, &shape.Memo.results
		}
		found := c.results.Explain(ctx, call)
		e.ResultReason, e.Tables, e.Invalidates = string(found.Reason), tableNames(found.Tables), tableNames(found.Invalidates.Tables)
		if e.Footprint = found.Footprint; found.Invalidates.All || found.Invalidates.Schema {
			e.Invalidates = []string{"*"}
		}
	}
	return e
}

func (c *conn) explainStatement(e *Explanation, scan *parameterize.Scanned, h hints) {
	shape := c.pool.shapes.Preview(scan)
	facts := shape.Facts
	lifted, variant := shape.Peek(scan)
	e.Rewrite = facts.Rewrite(scan, lifted).Text

	// database/sql would make an Exec of a text without rows, and may prepare one with arguments.
	request := &dialect.Call{Scan: scan, Args: make([]driver.NamedValue, facts.Placeholders), Exec: !facts.ReturnsRows}
	if e.StatementReason = c.decline(request, facts, h); e.StatementReason == dialect.ReasonArguments {
		request.Prepared = true
		e.StatementReason = c.decline(request, facts, h)
		e.Rewrite, lifted = scan.Text, make([]bool, len(lifted))
	}
	if e.StatementReason == "" && variant != nil {
		if e.StatementReason = variant.Rejected(c.pool.epoch.Load()); variant.Plan.GivenUp() {
			e.StatementReason = reasonPlan
		}
	}

	for i, slot := range facts.Slots {
		var reason string
		switch {
		case lifted[i]:
		case slot.Position == parameterize.Unsafe:
			reason = slot.Why
		case c.pool.config.Parameterize == ParameterizeOff:
			reason = "cache_parameterize is off"
		case !c.pool.shapes.Liftable(slot) || request.Prepared || e.StatementReason != "":
			reason = "not lifted on this driver"
		default:
			reason = "safe to lift, but not yet seen to vary widely"
		}
		e.Literals = append(e.Literals, Literal{Lifted: reason == "", Reason: reason})
	}
}

func tableNames(tables []result.Table) []string {
	var names []string
	for _, table := range tables {
		names = append(names, strings.TrimPrefix(table.Schema+"."+table.Name, "."))
	}
	return names
}
