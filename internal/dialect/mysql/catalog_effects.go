package mysql

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file finds a table's triggers, and the keys through which writes cascade to it.

var (
	triggerGrant  = regexp.MustCompile(`^(GRANT|REVOKE) (?:ALL PRIVILEGES|[A-Z ,]*\bTRIGGER\b[A-Z ,]*) ON (.*?) (?:TO|FROM) `)
	triggerEvents = map[string]schema.Events{"INSERT": schema.Insert, "UPDATE": schema.Update, "DELETE": schema.Delete}
)

// seesTriggers reads the lines of SHOW GRANTS. A partial revoke takes one database out of a global grant.
func seesTriggers(grants []schema.Row, name schema.Name) bool {
	database := quote(name.Schema) + ".*"
	var everywhere, revoked bool
	for _, r := range grants {
		match := triggerGrant.FindStringSubmatch(r[0])
		if match == nil {
			continue
		}
		switch on := strings.ReplaceAll(match[2], `\_`, "_"); {
		case match[1] == "REVOKE":
			revoked = revoked || strings.EqualFold(strings.ReplaceAll(on, `"`, "`"), database)
		case on == "*.*":
			everywhere = true
		case on == database || match[2] == mysqlName(name):
			return true
		}
	}
	return everywhere && !revoked
}

func readTriggers(q *schema.Inquiry, name schema.Name) (triggers []schema.Trigger) {
	if !seesTriggers(q.Rows(1, "SHOW GRANTS"), name) {
		return []schema.Trigger{{Events: schema.AnyEvent, Unseen: "the user lacks the TRIGGER privilege"}}
	}
	if q.Session.CascadesFireTriggers { // the tables that refer to this one may be out of the user's sight
		triggers = append(triggers, schema.Trigger{Events: schema.Update | schema.Delete, Unseen: "enable_cascade_triggers is on"})
	}
	rows := q.Rows(3, fmt.Sprintf(`SELECT TRIGGER_NAME, EVENT_MANIPULATION, ACTION_STATEMENT FROM information_schema.TRIGGERS
		WHERE EVENT_OBJECT_SCHEMA = %s AND EVENT_OBJECT_TABLE = %s ORDER BY 1`, mysqlText(name.Schema), mysqlText(name.Name))+unlimited)
	for _, r := range rows {
		body := readBody(q, "TRIGGER", schema.Name{Schema: name.Schema, Name: r[0]}, r[2], nil)
		triggers = append(triggers, schema.Trigger{Events: cmp.Or(triggerEvents[r[1]], schema.AnyEvent), Body: body})
	}
	return triggers
}

const identifier = "(`(?:[^`]|``)+`" + `|"(?:[^"]|"")+"|[^\s.(),]+)`

var (
	identifierPattern = regexp.MustCompile(identifier)
	identifierList    = `\(((?:` + strings.Replace(identifier, "(", "(?:", 1) + `(?:, ?)?)+)\)`
	// reference matches the rest of a foreign key in SHOW CREATE TABLE, even if ownColumns does not match its start.
	reference  = regexp.MustCompile(`\) REFERENCES ` + identifier + `(?:\.` + identifier + `)? (\(.*)`)
	ownColumns = regexp.MustCompile(`FOREIGN KEY ` + identifierList + `$`)
	references = regexp.MustCompile(`^` + identifierList)
	onDelete   = regexp.MustCompile(`ON DELETE (CASCADE|SET)`)
	onUpdate   = regexp.MustCompile(`ON UPDATE (CASCADE|SET)`)
)

func unquote(identifier string) string {
	if quote := identifier[:1]; len(identifier) > 2 && (quote == "`" || quote == `"`) {
		return strings.ReplaceAll(identifier[1:len(identifier)-1], quote+quote, quote)
	}
	return identifier
}

func columnList(pattern *regexp.Regexp, text string) (names []string) {
	if match := pattern.FindStringSubmatch(text); match != nil {
		for _, name := range identifierPattern.FindAllString(match[1], -1) {
			names = append(names, unquote(name))
		}
	}
	return names
}

// foreignKey is one that cascades.
type foreignKey struct {
	parent schema.Name
	schema.Parent
}

func foreignKeys(database, created string) (keys []foreignKey) {
	for _, at := range reference.FindAllStringSubmatchIndex(created, -1) {
		key := foreignKey{parent: schema.Name{Schema: database, Name: unquote(created[at[2]:at[3]])}}
		if at[4] >= 0 {
			key.parent = schema.Name{Schema: key.parent.Name, Name: unquote(created[at[4]:at[5]])}
		}
		rest := created[at[6]:at[7]]
		if onDelete.MatchString(rest) {
			key.Events |= schema.Delete
		}
		if onUpdate.MatchString(rest) {
			key.Events |= schema.Update
		}
		line := created[strings.LastIndexByte(created[:at[0]], '\n')+1 : at[0]+1]
		key.Table, key.Columns, key.References = mysqlTable(key.parent), columnList(ownColumns, line), columnList(references, rest)
		if key.Events != 0 {
			keys = append(keys, key)
		}
	}
	return keys
}

// readParents adds each table from which a cascade can arrive. The relation's columns must be known.
func readParents(q *schema.Inquiry, rel *schema.Relation, name schema.Name, created string) {
	definitions := map[schema.Name]string{name: created}
	for due := []schema.Name{name}; len(due) > 0; due = due[1:] {
		child := due[0]
		for _, key := range foreignKeys(child.Schema, definitions[child]) {
			definition, seen := definitions[key.parent]
			if !seen {
				definition, _ = showCreate(q, key.parent)
				if !strings.HasPrefix(definition, "CREATE TABLE") {
					rel.Kind = schema.Foreign // the rest of the chain is out of sight
				}
				definitions[key.parent], due, rel.Reads = definition, append(due, key.parent), append(rel.Reads, key.Table)
			}
			// A key may spell its parent's columns in another case.
			if slices.ContainsFunc(key.References, func(column string) bool { return !strings.Contains(definition, "\n  `"+column+"` ") }) {
				key.References = nil
			}
			// Only where a cascade ends after one step do its values stay those of the write.
			if isDirect := child == name && key.parent != name; !isDirect || !areIntegers(rel, key.Columns) || len(key.Columns) != len(key.References) {
				key.Columns = nil
			}
			rel.Parents = append(rel.Parents, key.Parent)
		}
	}
}

func areIntegers(rel *schema.Relation, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		return !slices.ContainsFunc(rel.Columns, func(c schema.Column) bool { return c.Name == name && c.Key.Form == schema.IntegerKey })
	})
}
