package application

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"
)

// These texts are as sqlc sends them: a name in a comment, stars spelled out, and every value an argument.
const (
	userColumns    = "id, tenant_id, email, name, role, last_seen, created_at, updated_at"
	projectColumns = "id, tenant_id, name, deleted_at, created_at, updated_at"
	taskColumns    = "id, tenant_id, project_id, assignee_id, title, body, status, priority, comment_count, created_at, updated_at"
)

var (
	getCaller = newQuery("GetCaller :one",
		"SELECT u.id, u.tenant_id, s.expires_at FROM sessions s JOIN users u ON u.id = s.user_id WHERE s.token = ?")
	getTenant   = newQuery("GetTenant :one", "SELECT id, name, plan, created_at, updated_at FROM tenants WHERE id = ? LIMIT 1")
	getUser     = newQuery("GetUser :one", "SELECT "+userColumns+" FROM users WHERE id = ? AND tenant_id = ? LIMIT 1")
	listUsers   = newQuery("ListUsers :many", "SELECT "+userColumns+" FROM users WHERE tenant_id = ? ORDER BY name, id LIMIT ? OFFSET ?")
	listNamesOf = query{
		postgres: "-- name: ListNames :many\nSELECT id, name FROM users WHERE id = ANY($1::bigint[]) ORDER BY id\n",
		sqlite:   "-- name: ListNames :many\nSELECT id, name FROM users WHERE id IN (" + slicePlace + ") ORDER BY id\n",
	}
	getProject = newQuery("GetProject :one",
		"SELECT "+projectColumns+" FROM projects WHERE id = ? AND tenant_id = ? AND deleted_at IS NULL LIMIT 1")
	listProjects = newQuery("ListProjects :many",
		"SELECT "+projectColumns+" FROM projects WHERE tenant_id = ? AND deleted_at IS NULL ORDER BY name, id")
	getTask   = newQuery("GetTask :one", "SELECT "+taskColumns+" FROM tasks WHERE id = ? AND tenant_id = ? LIMIT 1")
	listCards = newQuery("ListCards :many", `SELECT id, assignee_id, title, priority, comment_count, updated_at FROM tasks
WHERE project_id = ? AND status = ? ORDER BY priority DESC, id DESC LIMIT ?`)
	listAssigned = newQuery("ListAssigned :many", `SELECT t.id, t.title, t.status, p.name FROM tasks t JOIN projects p ON p.id = t.project_id
WHERE t.assignee_id = ? AND t.status <> 'done' AND p.deleted_at IS NULL ORDER BY t.id DESC LIMIT ?`)
	countAssigned = newQuery("CountAssigned :one", "SELECT count(*) FROM tasks WHERE assignee_id = ? AND status <> 'done'")
	countByStatus = newQuery("CountByStatus :many",
		"SELECT status, count(*) FROM tasks WHERE project_id = ? AND tenant_id = ? GROUP BY status ORDER BY status")
	listLabels = newQuery("ListLabels :many",
		"SELECT l.id, l.name FROM labels l JOIN task_labels tl ON tl.label_id = l.id WHERE tl.task_id = ? ORDER BY l.id")
	listComments = newQuery("ListComments :many",
		"SELECT c.id, c.body, c.created_at, u.name FROM comments c JOIN users u ON u.id = c.author_id WHERE c.task_id = ? ORDER BY c.id")
	listLatestComments = newQuery("ListLatestComments :many", `SELECT c.id, c.body, c.created_at, t.title FROM comments c JOIN tasks t ON t.id = c.task_id
WHERE t.project_id = ? AND t.tenant_id = ? ORDER BY c.id DESC LIMIT ?`)

	setLastSeen   = newQuery("SetLastSeen :execrows", "UPDATE users SET last_seen = ? WHERE id = ?")
	setStatus     = newQuery("SetStatus :one", "UPDATE tasks SET status = ? WHERE id = ? AND tenant_id = ? RETURNING "+taskColumns)
	createComment = newQuery("CreateComment :one", "INSERT INTO comments (task_id, author_id, body, created_at) VALUES (?, ?, ?, ?) RETURNING id")
	countComment  = newQuery("CountComment :execrows", "UPDATE tasks SET comment_count = comment_count + 1 WHERE id = ? AND tenant_id = ?")
	updateTask    = newQuery("UpdateTask :execrows", "UPDATE tasks SET assignee_id = ?, title = ?, body = ?, priority = ? WHERE id = ? AND tenant_id = ?")
	createTask    = newQuery("CreateTask :one", `INSERT INTO tasks (tenant_id, project_id, assignee_id, title, body, status, priority, created_at)
VALUES (?, ?, ?, ?, ?, ?, ?, ?) RETURNING `+taskColumns)
	addLabel      = newQuery("AddLabel :execrows", "INSERT INTO task_labels (task_id, label_id) VALUES (?, ?) ON CONFLICT DO NOTHING")
	deleteTask    = newQuery("DeleteTask :execrows", "DELETE FROM tasks WHERE id = ? AND tenant_id = ?")
	createSession = newQuery("CreateSession :execrows", "INSERT INTO sessions (token, user_id, expires_at) VALUES (?, ?, ?)")
	deleteSession = newQuery("DeleteSession :execrows", "DELETE FROM sessions WHERE token = ?")
	renameProject = newQuery("RenameProject :execrows", "UPDATE projects SET name = ? WHERE id = ? AND tenant_id = ?")
	reassignTasks = newQuery("ReassignTasks :execrows", "UPDATE tasks SET assignee_id = ? WHERE project_id = ? AND assignee_id = ? AND status <> 'done'")
)

// slicePlace stands for a placeholder for each item of a slice.
const slicePlace = "/*SLICE:ids*/?"

// query is a statement in each engine's spelling.
type query struct{ postgres, sqlite string }

func newQuery(name, text string) query {
	text = "-- name: " + name + "\n" + text + "\n"
	q := query{text, text}
	for n := 1; strings.Contains(q.postgres, "?"); n++ {
		q.postgres = strings.Replace(q.postgres, "?", fmt.Sprint("$", n), 1)
	}
	return q
}

// The rows that are not a whole table's.
type (
	named struct {
		ID   int64
		Name string
	}
	card struct {
		ID                     int64
		AssigneeID             sql.NullInt64
		Title                  string
		Priority, CommentCount int
		UpdatedAt              time.Time `json:"-"`
	}
	assignedTask struct {
		ID             int64
		Title, Project string
		Status         Status
	}
	captionedComment struct {
		ID            int64
		Body, Caption string
		CreatedAt     time.Time
	}
)

// scanner is a *sql.Row or a *sql.Rows.
type scanner interface{ Scan(...any) error }

func scanNumber(s scanner, n *int64) error  { return s.Scan(n) }
func scanCaller(s scanner, c *caller) error { return s.Scan(&c.user, &c.tenant, &c.expires) }
func scanNamed(s scanner, n *named) error   { return s.Scan(&n.ID, &n.Name) }

func scanStatusCount(s scanner, c *statusCount) error { return s.Scan(&c.Status, &c.Count) }

func scanTenant(s scanner, t *tenant) error {
	return s.Scan(&t.ID, &t.Name, &t.Plan, &t.CreatedAt, &t.UpdatedAt)
}

func scanUser(s scanner, u *user) error {
	return s.Scan(&u.ID, &u.TenantID, &u.Email, &u.Name, &u.Role, &u.LastSeen, &u.CreatedAt, &u.UpdatedAt)
}

func scanProject(s scanner, p *project) error {
	return s.Scan(&p.ID, &p.TenantID, &p.Name, &p.DeletedAt, &p.CreatedAt, &p.UpdatedAt)
}

func scanTask(s scanner, t *task) error {
	return s.Scan(&t.ID, &t.TenantID, &t.ProjectID, &t.AssigneeID, &t.Title, &t.Body, &t.Status, &t.Priority, &t.CommentCount, &t.CreatedAt, &t.UpdatedAt)
}

func scanCard(s scanner, c *card) error {
	return s.Scan(&c.ID, &c.AssigneeID, &c.Title, &c.Priority, &c.CommentCount, &c.UpdatedAt)
}

func scanAssignedTask(s scanner, t *assignedTask) error {
	return s.Scan(&t.ID, &t.Title, &t.Status, &t.Project)
}

func scanCaptionedComment(s scanner, c *captionedComment) error {
	return s.Scan(&c.ID, &c.Body, &c.CreatedAt, &c.Caption)
}

// queries sends statements to a pool or a transaction, by the calls that sqlc's functions make.
type queries struct {
	engine Engine
	to     interface {
		ExecContext(context.Context, string, ...any) (sql.Result, error)
		QueryContext(context.Context, string, ...any) (*sql.Rows, error)
		QueryRowContext(context.Context, string, ...any) *sql.Row
	}
}

func (q queries) text(statement query) string {
	if q.engine == PostgreSQL {
		return statement.postgres
	}
	return statement.sqlite
}

func (q queries) exec(ctx context.Context, statement query, args ...any) (int64, error) {
	result, err := q.to.ExecContext(ctx, q.text(statement), args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func one[Row any](ctx context.Context, q queries, statement query, scan func(scanner, *Row) error, args ...any) (Row, error) {
	var row Row
	err := scan(q.to.QueryRowContext(ctx, q.text(statement), args...), &row)
	return row, err
}

func many[Row any](ctx context.Context, q queries, statement query, scan func(scanner, *Row) error, args ...any) ([]Row, error) {
	rows, err := q.to.QueryContext(ctx, q.text(statement), args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var all []Row
	for rows.Next() {
		var row Row
		if err := scan(rows, &row); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}
