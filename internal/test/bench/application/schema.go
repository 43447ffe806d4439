// Package application is a multi-tenant task tracker, written once with GORM and
// once in sqlc's style, and the traffic that it serves.
//
// Both styles pass every value as an argument, and every read has a total order. Foreign keys
// cascade, and triggers set updated_at. A request draws a tenant, and then its user, project and
// task, each by Zipf's law. The newest task is the most popular. Every request first joins its
// session to its user. The list of endpoints in traffic.go gives each one's share.
package application

import (
	"database/sql"
	"fmt"
	"strings"
)

// Engine is a database that the service runs on.
type Engine string

// The engines. SQLite needs its foreign_keys pragma.
const (
	PostgreSQL Engine = "PostgreSQL"
	SQLite     Engine = "SQLite"
)

// The size of a new database.
const (
	tenants           = 50
	usersPerTenant    = 20
	projectsPerTenant = 5
	labelsPerTenant   = 8
	tasksPerProject   = 40
	commentsPerTask   = 3

	users    = tenants * usersPerTenant
	projects = tenants * projectsPerTenant
	tasks    = projects * tasksPerProject
)

const tables = `
CREATE TABLE tenants (id {id}, name text NOT NULL, plan text NOT NULL, {stamps});
CREATE TABLE users (id {id}, tenant_id bigint NOT NULL REFERENCES tenants ON DELETE CASCADE,
	email text NOT NULL UNIQUE, name text NOT NULL, role text NOT NULL, last_seen {time}, {stamps});
CREATE TABLE sessions (token text PRIMARY KEY, user_id bigint NOT NULL REFERENCES users ON DELETE CASCADE, expires_at {time} NOT NULL);
CREATE TABLE projects (id {id}, tenant_id bigint NOT NULL REFERENCES tenants ON DELETE CASCADE,
	name text NOT NULL, deleted_at {time}, {stamps});
CREATE TABLE labels (id {id}, tenant_id bigint NOT NULL REFERENCES tenants ON DELETE CASCADE, name text NOT NULL);
CREATE TABLE tasks (id {id}, tenant_id bigint NOT NULL REFERENCES tenants ON DELETE CASCADE,
	project_id bigint NOT NULL REFERENCES projects ON DELETE CASCADE, assignee_id bigint REFERENCES users ON DELETE SET NULL,
	title text NOT NULL, body text NOT NULL, status {status} NOT NULL, priority integer NOT NULL,
	comment_count integer NOT NULL DEFAULT 0, {stamps});
CREATE TABLE task_labels (task_id bigint NOT NULL REFERENCES tasks ON DELETE CASCADE,
	label_id bigint NOT NULL REFERENCES labels ON DELETE CASCADE, PRIMARY KEY (task_id, label_id));
CREATE TABLE comments (id {id}, task_id bigint NOT NULL REFERENCES tasks ON DELETE CASCADE,
	author_id bigint NOT NULL REFERENCES users ON DELETE CASCADE, body text NOT NULL, created_at {time} NOT NULL DEFAULT {start});
CREATE INDEX users_tenant ON users (tenant_id);
CREATE INDEX sessions_user ON sessions (user_id);
CREATE INDEX projects_tenant ON projects (tenant_id);
CREATE INDEX tasks_project ON tasks (project_id, status);
CREATE INDEX tasks_assignee ON tasks (assignee_id);
CREATE INDEX comments_task ON comments (task_id)`

// Create makes the tables and triggers in an empty database, and fills them.
func Create(db *sql.DB, engine Engine) error {
	var statements []string
	types := strings.NewReplacer("{id}", "integer PRIMARY KEY AUTOINCREMENT", "{time}", "datetime", "{status}", "text", "{start}", "'2026-01-01 00:00:00'")
	trigger := `CREATE TRIGGER %[1]s_updated_at AFTER UPDATE ON %[1]s FOR EACH ROW
		BEGIN UPDATE %[1]s SET updated_at = strftime('%%Y-%%m-%%d %%H:%%M:%%f', 'now') WHERE id = NEW.id; END`
	if engine == PostgreSQL {
		types = strings.NewReplacer("{id}", "bigserial PRIMARY KEY", "{time}", "timestamptz", "{status}", "task_status", "{start}", "'2026-01-01 00:00:00Z'")
		trigger = "CREATE TRIGGER %[1]s_updated_at BEFORE UPDATE ON %[1]s FOR EACH ROW EXECUTE FUNCTION set_updated_at()"
		statements = []string{
			"CREATE TYPE task_status AS ENUM ('open', 'doing', 'done')",
			"CREATE FUNCTION set_updated_at() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.updated_at = now(); RETURN NEW; END $$",
		}
	}
	const stamps = "created_at {time} NOT NULL DEFAULT {start}, updated_at {time} NOT NULL DEFAULT {start}"
	statements = append(statements, strings.Split(types.Replace(strings.ReplaceAll(tables, "{stamps}", stamps)), ";")...)
	for _, table := range []string{"tenants", "users", "projects", "tasks"} {
		statements = append(statements, fmt.Sprintf(trigger, table))
	}
	for _, statement := range append(append(statements, seed()...), "ANALYZE") {
		if _, err := db.Exec(statement); err != nil {
			return fmt.Errorf("%.80s: %w", statement, err)
		}
	}
	return nil
}

// seed returns the inserts. A parent's children have consecutive ids, which is how Traffic finds them.
func seed() (statements []string) {
	fill := func(target string, rows int, row func(i int) string) {
		for first := 0; first < rows; first += 1000 {
			var values []string
			for i := first; i < min(first+1000, rows); i++ {
				values = append(values, "("+row(i)+")")
			}
			statements = append(statements, "INSERT INTO "+target+" VALUES "+strings.Join(values, ", "))
		}
	}
	tenantOf := func(task int) int { return task / tasksPerProject / projectsPerTenant }
	colleague := func(task, n int) int { return 1 + tenantOf(task)*usersPerTenant + n%usersPerTenant }

	fill("tenants (name, plan)", tenants, func(i int) string { return fmt.Sprintf("'Tenant %d', 'team'", i) })
	fill("users (tenant_id, email, name, role)", users, func(i int) string {
		return fmt.Sprintf("%d, 'user%d@example.com', 'User %[2]d', 'member'", 1+i/usersPerTenant, i)
	})
	fill("sessions (token, user_id, expires_at)", users, func(i int) string {
		return fmt.Sprintf("'%s', %d, '2027-01-01 00:00:00+00:00'", token(i), 1+i)
	})
	fill("projects (tenant_id, name)", projects, func(i int) string { return fmt.Sprintf("%d, 'Project %d'", 1+i/projectsPerTenant, i) })
	fill("labels (tenant_id, name)", tenants*labelsPerTenant, func(i int) string { return fmt.Sprintf("%d, 'label %d'", 1+i/labelsPerTenant, i) })
	fill("tasks (tenant_id, project_id, assignee_id, title, body, status, priority, comment_count)", tasks, func(i int) string {
		return fmt.Sprintf("%d, %d, %d, 'Task %d', '%s', '%s', %d, %d",
			1+tenantOf(i), 1+i/tasksPerProject, colleague(i, i*7), i, prose(i), statuses[i%len(statuses)], i%priorities, commentsPerTask)
	})
	fill("task_labels (task_id, label_id)", 2*tasks, func(i int) string {
		return fmt.Sprintf("%d, %d", 1+i/2, 1+tenantOf(i/2)*labelsPerTenant+i*3%labelsPerTenant)
	})
	fill("comments (task_id, author_id, body)", commentsPerTask*tasks, func(i int) string {
		return fmt.Sprintf("%d, %d, '%s'", 1+i/commentsPerTask, colleague(i/commentsPerTask, i*11), prose(i))
	})
	return statements
}

func token(n int) string { return fmt.Sprintf("%032x", uint64(n+1)*0x9e3779b97f4a7c15) }

func prose(n int) string {
	return fmt.Sprintf("Note %d.%s", n, strings.Repeat(" Some more words.", 1+n%8))
}
