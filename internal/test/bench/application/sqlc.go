package application

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"

	"github.com/lib/pq"
)

// InSQLCStyle returns the service written over fixed statements, as with sqlc.
func InSQLCStyle(db *sql.DB, engine Engine) (Service, error) {
	return serviceOf(sqlcHandlers{db, queries{engine, db}}), nil
}

type sqlcHandlers struct {
	db *sql.DB // nil inside a transaction
	q  queries
}

func (h sqlcHandlers) transaction(ctx context.Context, do func(queries) (Response, error)) (Response, error) {
	if h.db == nil {
		return do(h.q)
	}
	tx, err := h.db.BeginTx(ctx, nil)
	if err != nil {
		return nil, err
	}
	response, err := do(queries{h.q.engine, tx})
	if err != nil {
		return nil, errors.Join(err, tx.Rollback())
	}
	return response, tx.Commit()
}

func respond[T any](value T, err error) (Response, error) { return Response{value}, err }

func (h sqlcHandlers) authenticate(ctx context.Context, token string) (caller, error) {
	return one(ctx, h.q, getCaller, scanCaller, token)
}

func (h sqlcHandlers) showTask(ctx context.Context, c caller, r *Request) (Response, error) {
	t, err := one(ctx, h.q, getTask, scanTask, r.task, c.tenant)
	if err != nil {
		return nil, err
	}
	comments, err := many(ctx, h.q, listComments, scanCaptionedComment, t.ID)
	if err != nil {
		return nil, err
	}
	labels, err := many(ctx, h.q, listLabels, scanNamed, t.ID)
	return Response{t, comments, labels}, err
}

func (h sqlcHandlers) showBoard(ctx context.Context, c caller, r *Request) (Response, error) {
	p, err := one(ctx, h.q, getProject, scanProject, r.project, c.tenant)
	if err != nil {
		return nil, err
	}
	cards, err := many(ctx, h.q, listCards, scanCard, p.ID, r.status, pageSize)
	if err != nil {
		return nil, err
	}
	var assignees []int64
	for _, card := range cards {
		if card.AssigneeID.Valid && !slices.Contains(assignees, card.AssigneeID.Int64) {
			assignees = append(assignees, card.AssigneeID.Int64)
		}
	}
	names, err := h.namesOf(ctx, assignees)
	return Response{p, cards, names}, err
}

// namesOf passes a slice as sqlc does: through pq.Array on PostgreSQL, and spread over placeholders on SQLite.
func (h sqlcHandlers) namesOf(ctx context.Context, users []int64) ([]named, error) {
	if len(users) == 0 {
		return nil, nil
	}
	if h.q.engine == PostgreSQL {
		return many(ctx, h.q, listNamesOf, scanNamed, pq.Array(users))
	}
	args := make([]any, len(users))
	for i, id := range users {
		args[i] = id
	}
	spread := query{sqlite: strings.Replace(listNamesOf.sqlite, slicePlace, strings.Repeat(",?", len(users))[1:], 1)}
	return many(ctx, h.q, spread, scanNamed, args...)
}

func (h sqlcHandlers) listOwnTasks(ctx context.Context, c caller, _ *Request) (Response, error) {
	return respond(many(ctx, h.q, listAssigned, scanAssignedTask, c.user, pageSize))
}

func (h sqlcHandlers) listProjects(ctx context.Context, c caller, _ *Request) (Response, error) {
	t, err := one(ctx, h.q, getTenant, scanTenant, c.tenant)
	if err != nil {
		return nil, err
	}
	list, err := many(ctx, h.q, listProjects, scanProject, c.tenant)
	return Response{t, list}, err
}

func (h sqlcHandlers) countOwnTasks(ctx context.Context, c caller, _ *Request) (Response, error) {
	return respond(one(ctx, h.q, countAssigned, scanNumber, c.user))
}

func (h sqlcHandlers) showUser(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(one(ctx, h.q, getUser, scanUser, r.colleague, c.tenant))
}

func (h sqlcHandlers) showProgress(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(many(ctx, h.q, countByStatus, scanStatusCount, r.project, c.tenant))
}

func (h sqlcHandlers) listMembers(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(many(ctx, h.q, listUsers, scanUser, c.tenant, shortPageSize, r.page*shortPageSize))
}

func (h sqlcHandlers) listActivity(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(many(ctx, h.q, listLatestComments, scanCaptionedComment, r.project, c.tenant, shortPageSize))
}

func (h sqlcHandlers) markSeen(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(h.q.exec(ctx, setLastSeen, sql.NullTime{Time: r.at, Valid: true}, c.user))
}

func (h sqlcHandlers) moveTask(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(one(ctx, h.q, setStatus, scanTask, r.status, r.task, c.tenant))
}

func (h sqlcHandlers) addComment(ctx context.Context, c caller, r *Request) (Response, error) {
	return h.transaction(ctx, func(q queries) (Response, error) {
		id, err := one(ctx, q, createComment, scanNumber, r.task, c.user, r.text, r.at)
		if err != nil {
			return nil, err
		}
		counted, err := q.exec(ctx, countComment, r.task, c.tenant)
		return Response{id, counted}, err
	})
}

func (h sqlcHandlers) editTask(ctx context.Context, c caller, r *Request) (Response, error) {
	return h.transaction(ctx, func(q queries) (Response, error) {
		t, err := one(ctx, q, getTask, scanTask, r.task, c.tenant)
		if err != nil {
			return nil, err
		}
		updated, err := q.exec(ctx, updateTask, t.AssigneeID, t.Title, r.text, t.Priority, t.ID, c.tenant)
		return Response{t, updated}, err
	})
}

func (h sqlcHandlers) createTask(ctx context.Context, c caller, r *Request) (Response, error) {
	return h.transaction(ctx, func(q queries) (Response, error) {
		t := newTask(c, r)
		t, err := one(ctx, q, createTask, scanTask, t.TenantID, t.ProjectID, t.AssigneeID, t.Title, t.Body, t.Status, t.Priority, t.CreatedAt)
		if err != nil {
			return nil, err
		}
		for _, label := range r.labels {
			if _, err := q.exec(ctx, addLabel, t.ID, label); err != nil {
				return nil, err
			}
		}
		return Response{t}, nil
	})
}

func (h sqlcHandlers) deleteTask(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(h.q.exec(ctx, deleteTask, r.task, c.tenant))
}

func (h sqlcHandlers) renewSession(ctx context.Context, c caller, r *Request) (Response, error) {
	return h.transaction(ctx, func(q queries) (Response, error) {
		if _, err := q.exec(ctx, deleteSession, r.token); err != nil {
			return nil, err
		}
		return respond(q.exec(ctx, createSession, r.newToken, c.user, r.at.Add(sessionLifetime)))
	})
}

func (h sqlcHandlers) renameProject(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(h.q.exec(ctx, renameProject, r.text, r.project, c.tenant))
}

func (h sqlcHandlers) handOver(ctx context.Context, c caller, r *Request) (Response, error) {
	return respond(h.q.exec(ctx, reassignTasks, sql.NullInt64{Int64: r.colleague, Valid: true}, r.project, sql.NullInt64{Int64: c.user, Valid: true}))
}
