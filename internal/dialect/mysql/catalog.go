package mysql

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// catalog puts names into its queries in hexadecimal, which no setting can misread.
type catalog struct{}

// unlimited overrides a session's sql_select_limit.
const unlimited = " LIMIT 1000000"

func mysqlText(s string) string { return fmt.Sprintf("_utf8mb4 X'%x'", s) }

func quote(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

func mysqlName(name schema.Name) string { return quote(name.Schema) + "." + quote(name.Name) }

// mysqlTable is in lower case, since a server setting decides whether case counts.
func mysqlTable(name schema.Name) schema.Table {
	return schema.Table{Schema: strings.ToLower(name.Schema), Name: strings.ToLower(name.Name)}
}

// Code implements [schema.Catalog]. Triggers and functions cannot run DDL. A view may
// call a function that the session is not allowed to know of.
func (catalog) Code(*schema.Inquiry) schema.Code {
	return schema.Code{ReadsWrite: true}
}

// Function implements [schema.Catalog].
func (catalog) Function(q *schema.Inquiry, name schema.Name) schema.Purity {
	switch {
	case name.Schema != "":
		return schema.Writes
	case pureFunctions[strings.ToLower(name.Name)]:
		return schema.Pure
	}
	// The column ignores case, and only a plain comparison spares a pass over all routines.
	rows := q.Rows(1, fmt.Sprintf(
		"SELECT 1 FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = %s AND ROUTINE_NAME = %s LIMIT 1",
		mysqlText(q.Session.Database), mysqlText(name.Name)))
	if len(rows) > 0 {
		return schema.Writes
	}
	return schema.Volatile
}

// Mentions implements [schema.Catalog]. A function runs only where it is called.
func (catalog) Mentions(*schema.Inquiry, []schema.Mention) map[schema.Mention]schema.Purity {
	return nil
}

var mysqlSystem = words.Set("information_schema mysql performance_schema sys")

// Relation implements [schema.Catalog]. Cascades are in Reads, since
// a session may be unable to see the tables that refer to its own.
func (catalog) Relation(q *schema.Inquiry, name schema.Name) schema.Relation {
	if name.Schema == "" {
		name.Schema = q.Session.Database
	}
	table := mysqlTable(name)
	rel := schema.Relation{Table: table, Schema: name.Schema, Spelling: name.Name, Kind: schema.System, Reads: []schema.Table{table}, Writes: []schema.Table{table}}
	if mysqlSystem[table.Schema] {
		return rel
	}
	created, absent := showCreate(q, name)
	switch {
	case slices.Contains(q.Session.Temporaries, name):
		// A view still reaches what it hides, and so does its name once a function has dropped it.
		if rel.Kind = schema.Temporary; !absent {
			rel.OnWrite = schema.Writes
		}
		return rel
	case absent:
		return schema.Relation{}
	case created == "":
		// It may be a view that the session can read but not inspect.
		return schema.Relation{OnRead: schema.Writes}
	case strings.HasPrefix(created, "CREATE TEMPORARY"):
		rel.Kind = schema.Temporary
		return rel
	}
	where := fmt.Sprintf("TABLE_SCHEMA = %s AND TABLE_NAME = %s", mysqlText(name.Schema), mysqlText(name.Name))
	r := q.Row(2, "SELECT TABLE_TYPE, ENGINE FROM information_schema.TABLES WHERE "+where+" LIMIT 1")
	switch {
	case r[0] == "VIEW":
		text := q.Row(1, "SELECT VIEW_DEFINITION FROM information_schema.VIEWS WHERE "+where+" LIMIT 1")[0]
		rel.Kind, rel.View = schema.View, dialect.ParseView(parameterize.MySQL, text)
		rel.View.Schema = name.Schema
		return rel
	case r[0] == "SEQUENCE":
		rel.Kind = schema.Sequence
		return rel
	case r[1] != "InnoDB":
		// Their writes show before the commit, and some write through to other tables.
		if rel.Kind = schema.Foreign; r[1] != "MyISAM" && r[1] != "Aria" && r[1] != "MEMORY" {
			rel.OnWrite = schema.Writes
		}
	case r[0] != "BASE TABLE":
		rel.Kind = schema.Foreign
	default:
		rel.Kind = schema.Plain
	}
	// Under ANSI_QUOTES, what the lexer takes for a string is a column.
	rel.Effects, rel.RowNames, rel.Coarse = &schema.Effects{Tables: rel.Writes, Code: rel.OnWrite}, []string{"_rowid"}, q.Session.OddEscapes
	rel.Effects.Triggers = readTriggers(q, name)
	if len(rel.Effects.Triggers) > 0 {
		rel.OnWrite = schema.Writes
	}
	readColumns(q, &rel, where)
	readIndexes(q, &rel, where)
	readParents(q, &rel, name, created)
	return rel
}

// isTemporary takes a qualified name. Its query leaves FOUND_ROWS() alone.
func isTemporary(ctx context.Context, conn schema.Querier, name schema.Name) (bool, error) {
	q := schema.NewInquiry(ctx, conn, nil)
	created, _ := showCreate(q, name)
	return strings.HasPrefix(created, "CREATE TEMPORARY"), q.Err()
}

// MySQL's numbers for names that refer to nothing.
const (
	noDatabaseSelected = 1046
	unknownDatabase    = 1049
	noSuchTable        = 1146
)

// showCreate returns the empty string if the server will not show the table, and
// sets absent if that is because there is none.
func showCreate(q *schema.Inquiry, name schema.Name) (created string, absent bool) {
	r, refusal := q.TryRow(2, "SHOW CREATE TABLE "+mysqlName(name), isRefusal)
	number, _, _ := errorCode(refusal)
	return r[1], number == noDatabaseSelected || number == unknownDatabase || number == noSuchTable
}

func isRefusal(err error) bool { return server{}.IsReply(err) && !server{}.IsTimeout(err) }
