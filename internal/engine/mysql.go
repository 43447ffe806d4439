package engine

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// mysqlRules caches only what the bare driver would prepare. The text and the
// binary protocol round floats differently, so reads with literals must stay on
// the first, and writes gain next to nothing from the second.
type mysqlRules struct{ unknownRules }

func (mysqlRules) decline(_ *standardSession, call *Call, facts *parameterize.Facts) string {
	switch {
	case !call.Prepared && len(call.Args) > 0:
		return ReasonArguments
	case !call.Prepared:
		return "text_protocol"
	case call.Scan.Kind == parameterize.Call:
		return string(parameterize.Utility)
	case facts.OrdersByPlaceholder:
		// If its first value is an integer, it stays that column's position for good.
		return "placeholder_in_order_by"
	case !isSimpleForm(call.Scan.Kind, facts):
		return reasonNotSimple
	}
	return ""
}

const reasonNotSimple = "not_a_simple_form"

// maxListItems is where MariaDB turns an IN list into a subquery.
const maxListItems = 999

// isSimpleForm reports whether a statement can be trusted with a second execution.
// The server rewrites a statement's tree at the first, and keeps the result. For
// nested queries that has given wrong rows and crashes, which the bare driver never meets.
func isSimpleForm(kind parameterize.Kind, facts *parameterize.Facts) bool {
	isRead := kind == parameterize.Select && facts.Keyword == "SELECT"
	isWrite := kind == parameterize.Insert || kind == parameterize.Update || kind == parameterize.Delete
	if !facts.Complete || !(isRead || (isWrite && len(facts.Tables) == 1)) {
		return false
	}
	for _, call := range facts.Calls {
		if !simpleFunctions[strings.ToUpper(call.Text)] {
			return false
		}
	}
	for i, t := range facts.Tokens[1:] {
		previous := facts.Tokens[i]
		switch t.Word {
		case "SELECT", "WITH", "TABLE", "UNION", "INTERSECT", "EXCEPT", "HAVING", "OVER", "ROWNUM", "NEXTVAL", "CURRVAL":
			return false
		case "VALUES":
			if kind != parameterize.Insert {
				return false
			}
		}
		isVariable := t.Type == parameterize.Operator && strings.Contains(t.Text, "@")
		isLongList := previous.Is("IN") && t.Is("(") && t.Link-i > 2*maxListItems+1
		isQuotedCall := previous.Type == parameterize.Value && t.Is("(") // a name, under ANSI_QUOTES
		if isVariable || isLongList || isQuotedCall {
			return false
		}
	}
	return true
}

// simpleFunctions are built in, and keep nothing from one execution to the next.
var simpleFunctions = words.Set(`ABS AVG CAST CEIL CEILING CHAR_LENGTH COALESCE CONCAT CONCAT_WS COUNT CURDATE CURRENT_TIMESTAMP
	DATE DATE_ADD DATE_FORMAT DATE_SUB FLOOR FROM_UNIXTIME GREATEST HEX IF IFNULL LEAST LEFT LENGTH LOWER LTRIM MAX MD5 MIN MOD
	NOW NULLIF REPLACE RIGHT ROUND RTRIM SUBSTR SUBSTRING SUM TRIM UNHEX UNIX_TIMESTAMP UPPER UTC_TIMESTAMP UUID`)

func (mysqlRules) refusal(err error) *Refusal {
	const (
		unknownStatement  = 1243
		tooManyStatements = 1461
		needsReprepare    = 1615
	)
	number, state, _ := catalog.MySQLError(err)
	switch {
	case number == tooManyStatements && (state == "42000" || state == ""):
		return &Refusal{Reason: "server_statement_limit", Scope: ThisPool, Cause: err}
	case (number == needsReprepare || number == unknownStatement) && (state == "HY000" || state == ""):
		return &Refusal{Reason: ReasonStale, Cause: err}
	}
	return nil
}

// A statement keeps the database, sql_mode and character set that it was prepared under.
func (mysqlRules) effect(statement Sent) Effect {
	switch statement.Keyword {
	case "SET":
		if !statement.Mentions("sql_mode", "names", "char", "collation", "role", "optimizer", "time_zone", "old_", "div_precision", "/*!", "/*m!") {
			return NoEffect
		}
	case "USE", "EXECUTE", "RESET", "":
	default:
		return NoEffect
	}
	return OnConnection
}
