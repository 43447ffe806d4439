package resulttest

import "testing"

// stockTrigger gives users a column for each of PostgreSQL's compiled triggers to set, and one such trigger.
func stockTrigger(call string) []string {
	return ddl("CREATE EXTENSION moddatetime", "CREATE EXTENSION insert_username",
		`ALTER TABLE users ADD at timestamptz, ADD "At ""é""" timestamptz, ADD words tsvector, ADD config regconfig DEFAULT 'simple', ADD who text`,
		"CREATE TRIGGER t BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION "+call)
}

func TestAStockTriggerChangesOnlyItsColumn(t *testing.T) {
	const write = "UPDATE users SET name = 'x' WHERE id = 1"
	var changing, surviving []pair
	for _, trigger := range []struct{ call, column string }{
		{"moddatetime(at)", "at"},
		{`moddatetime('At "é"')`, `"At ""é"""`},
		{"tsvector_update_trigger(words, 'pg_catalog.simple', name)", "words"},
		{"tsvector_update_trigger_column(words, config, name)", "words"},
		{"suppress_redundant_updates_trigger()", "nullif(name, 'ann')"},
	} {
		p := pair{name: trigger.call, on: "p", setUp: stockTrigger(trigger.call), write: write}
		p.read = "SELECT count(" + trigger.column + ") FROM users WHERE id = 1"
		changing = append(changing, p)
		p.read = "SELECT seen, who FROM users WHERE id = 1"
		surviving = append(surviving, p)
	}
	eachSurvives(t, surviving)
	eachChanges(t, append(changing,
		pair{name: "one that is not known", on: "p", setUp: stockTrigger("insert_username(who)"), read: "SELECT who FROM users WHERE id = 1", write: write},
		pair{
			name: "another function under a known name", on: "p", read: "SELECT who FROM users WHERE id = 1", write: write,
			setUp: append(ddl("CREATE SCHEMA o", "CREATE FUNCTION o.moddatetime() RETURNS trigger LANGUAGE c AS '$libdir/insert_username', 'insert_username'"),
				stockTrigger("o.moddatetime(who)")...),
		},
	))
}
