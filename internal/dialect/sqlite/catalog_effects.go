package sqlite

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file finds what each kind of write to a table sets off.

// maxCascades bounds the children whose keys are read. A table with more has no Effects.
const maxCascades = 64

// readEffects takes a table whose columns are known, and its definition.
func readEffects(q *schema.Inquiry, rel *schema.Relation, db schema.Attached, objects *objectIndex, definition string) {
	name := rel.Table.Name
	children := slices.Compact(slices.Sorted(slices.Values(objects.cascades[name])))
	if len(children) > maxCascades {
		rel.Effects = nil
		return
	}
	e := rel.Effects
	e.Tables, e.Replaces = []schema.Table{rel.Table}, replacesOnConflict(definition)
	for _, rowid := range objects.triggers[name] {
		text := q.Row(1, fmt.Sprintf("SELECT sql FROM %s WHERE rowid = %d AND type = 'trigger'", master(db), rowid))[0]
		e.Triggers = append(e.Triggers, parseTrigger(rel, db, text))
	}
	for _, child := range children {
		keys := q.Rows(5, fmt.Sprintf(`SELECT id, on_delete, on_update, "from", "to" FROM pragma_foreign_key_list(%s, %s)
			WHERE "table" = %s COLLATE NOCASE ORDER BY id, seq`, sqliteText(child), sqliteText(db.Name), sqliteText(name)))
		if !addCascades(rel, schema.Name{Schema: db.Name, Name: child}, keys) {
			rel.Effects = nil
			return
		}
	}
}

// replacesOnConflict reports whether a table's definition may have ON CONFLICT REPLACE.
func replacesOnConflict(definition string) bool {
	key, ok := dialect.KeyOfCode(parameterize.SQLite, definition)
	tokens, flaw := syntax.Tokenize(sql, key)
	if !ok || flaw != syntax.Sound {
		return true
	}
	for i := range tokens {
		if tokens[i:].StartWith("ON", "CONFLICT", "REPLACE") {
			return true
		}
	}
	return false
}

// addCascades reports false for a key whose parent columns are not to be found.
func addCascades(rel *schema.Relation, child schema.Name, keys []schema.Row) bool {
	e := rel.Effects
	for i, r := range keys {
		if i == 0 || r[0] != keys[i-1][0] {
			e.Cascades = append(e.Cascades, schema.Cascade{Child: child, OnDelete: schema.ParseAction(r[1]), OnUpdate: schema.ParseAction(r[2])})
		}
		key := &e.Cascades[len(e.Cascades)-1]
		reference := columnName(rel, r[4])
		if primary := primaryKey(rel); r[4] == "" && len(key.Columns) < len(primary) {
			reference = primary[len(key.Columns)]
		}
		if reference == "" {
			return false
		}
		key.Columns, key.References = append(key.Columns, r[3]), append(key.References, reference)
	}
	return true
}

// primaryKey is the declared one, even if it may hold NULL. It leads the unique keys.
func primaryKey(rel *schema.Relation) []string {
	if len(rel.Unique) == 0 {
		return nil
	}
	return rel.Unique[0].Columns
}

// columnName returns a column's name as the table spells it, or "".
func columnName(rel *schema.Relation, name string) string {
	for _, column := range rel.Columns {
		if (syntax.Identifier{Text: name}).NamesColumn(sql, column.Name) {
			return column.Name
		}
	}
	return ""
}

var triggerEvents = map[string]schema.Events{"INSERT": schema.Insert, "UPDATE": schema.Update, "DELETE": schema.Delete}

// parseTrigger reads CREATE TRIGGER ... event [OF columns] ON table ... [WHEN test] BEGIN ... END.
func parseTrigger(rel *schema.Relation, db schema.Attached, text string) schema.Trigger {
	trigger := schema.Trigger{Events: schema.AnyEvent}
	key, ok := dialect.KeyOfCode(parameterize.SQLite, text)
	tokens, flaw := syntax.Tokenize(sql, key)
	event := slices.IndexFunc(tokens, func(t syntax.Token) bool { return triggerEvents[t.Word] != 0 })
	on := slices.IndexFunc(tokens, func(t syntax.Token) bool { return t.Is("ON") })
	if !ok || flaw != syntax.Sound || event < 0 || on < event {
		return trigger
	}
	trigger.Events = triggerEvents[tokens[event].Word]
	for i := event + 2; i < on; i += 2 {
		if trigger.Columns = append(trigger.Columns, columnName(rel, tokens.Identifier(i).Text)); slices.Contains(trigger.Columns, "") {
			trigger.Columns = nil
			break
		}
	}
	next := tokens.EndOfName(on + 1)
	if tokens[min(next, len(tokens)):].StartWith("FOR", "EACH", "ROW") {
		next += 3
	}
	start, _ := tokens.Offsets(next)
	body := key[start:]
	if tokens.At(next).Is("WHEN") {
		// A column named begin would leave a piece that is not understood.
		begin := next + slices.IndexFunc(tokens[next:], func(t syntax.Token) bool { return t.Is("BEGIN") })
		_, start = tokens.Offsets(next)
		end, _ := tokens.Offsets(begin)
		body = "SELECT " + key[start:max(start, end)] + ";" + key[max(start, end):]
	}
	if routine := syntax.ParseRoutine(sql, body, syntax.Signature{IsTrigger: true}); routine != nil {
		trigger.Body = dialect.NewBody(sql, text, routine)
		trigger.Body.Schema = db.Name
	}
	return trigger
}

// selfContained matches the virtual tables that write only to tables of their own, which are never cached.
var selfContained = regexp.MustCompile(`(?i)^CREATE VIRTUAL TABLE\s+(\w+|"\w+"|` + "`\\w+`" + `)\s+USING\s+(fts[345]|rtree)\s*\(`)

// writesOnlyItself reports whether a write to a virtual table can reach no other kind of table.
func (objects *objectIndex) writesOnlyItself(name, definition string) bool {
	for table := range objects.triggers {
		if strings.HasPrefix(table, name+"_") {
			return false
		}
	}
	for table := range objects.cascades {
		if strings.HasPrefix(table, name+"_") {
			return false
		}
	}
	return selfContained.MatchString(definition)
}

var (
	collateClause  = regexp.MustCompile(`(?i)collate\s*["'` + "`" + `\[]?(\w*)`)
	knownCollation = map[string]bool{"binary": true, "nocase": true, "rtrim": true}
)

// collations returns those that a table's definition may name. No pragma tells a column's.
func collations(definition string) (names []string, known bool) {
	for _, match := range collateClause.FindAllStringSubmatch(definition, -1) {
		names = append(names, syntax.LowerASCII(match[1]))
	}
	return names, !slices.ContainsFunc(names, func(name string) bool { return !knownCollation[name] })
}

var realAffinity = regexp.MustCompile(`(?i)real|floa|doub`) //nolint:misspell // SQLite looks for just these letters

// keyOf is for a column in a table whose collations are SQLite's own.
func keyOf(declared string, notNull bool) schema.Key {
	key := schema.Key{Form: schema.DynamicKey, TakesBytes: true, ReplacesNull: notNull, Times: true}
	if realAffinity.MatchString(declared) {
		key.Form = schema.NoKey // it rounds large integers
	}
	return key
}
