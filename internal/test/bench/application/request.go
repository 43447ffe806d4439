package application

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Status is a task's state, and an enum on PostgreSQL.
type Status string

const (
	statusOpen  Status = "open"
	statusDoing Status = "doing"
	statusDone  Status = "done"
)

var statuses = [...]Status{statusOpen, statusDoing, statusDone}

const (
	priorities      = 4
	pageSize        = 20
	shortPageSize   = 10
	sessionLifetime = 30 * 24 * time.Hour
)

// Scan implements sql.Scanner, as sqlc's enums do.
func (s *Status) Scan(value any) error {
	text, ok := value.(string)
	if !ok {
		return fmt.Errorf("a status cannot be a %T", value)
	}
	*s = Status(text)
	return nil
}

// Request is one call of the service. Each endpoint uses only some of the fields.
type Request struct {
	endpoint *endpoint
	at       time.Time
	token    string

	project, task, colleague int64
	labels                   [2]int64
	status                   Status
	priority, page           int
	text, newToken           string
}

// Writes reports whether the request changes the database.
func (r *Request) Writes() bool { return r.endpoint.writes }

// String names the endpoint.
func (r *Request) String() string { return r.endpoint.name }

// Response is what the service would send as JSON. That form leaves out updated_at, which two
// databases set by their own clocks.
type Response []any

// caller is who sent a request.
type caller struct {
	user, tenant int64
	expires      time.Time
}

// handlers is the service's code, in one style.
type handlers interface {
	authenticate(ctx context.Context, token string) (caller, error)

	showTask(context.Context, caller, *Request) (Response, error)
	showBoard(context.Context, caller, *Request) (Response, error)
	listOwnTasks(context.Context, caller, *Request) (Response, error)
	listProjects(context.Context, caller, *Request) (Response, error)
	countOwnTasks(context.Context, caller, *Request) (Response, error)
	showUser(context.Context, caller, *Request) (Response, error)
	showProgress(context.Context, caller, *Request) (Response, error)
	listMembers(context.Context, caller, *Request) (Response, error)
	listActivity(context.Context, caller, *Request) (Response, error)

	markSeen(context.Context, caller, *Request) (Response, error)
	moveTask(context.Context, caller, *Request) (Response, error)
	addComment(context.Context, caller, *Request) (Response, error)
	editTask(context.Context, caller, *Request) (Response, error)
	createTask(context.Context, caller, *Request) (Response, error)
	deleteTask(context.Context, caller, *Request) (Response, error)
	renewSession(context.Context, caller, *Request) (Response, error)
	renameProject(context.Context, caller, *Request) (Response, error)
	handOver(context.Context, caller, *Request) (Response, error)
}

// Service answers requests from one database.
type Service func(context.Context, *Request) (Response, error)

func serviceOf(h handlers) Service {
	return func(ctx context.Context, r *Request) (Response, error) { return serve(ctx, h, r) }
}

// serve looks up the request's session, and then runs its endpoint.
func serve(ctx context.Context, h handlers, r *Request) (Response, error) {
	c, err := h.authenticate(ctx, r.token)
	if err != nil {
		return nil, fmt.Errorf("authenticate: %w", err)
	}
	if c.expires.Before(r.at) {
		return nil, errors.New("the session has expired")
	}
	response, err := r.endpoint.handle(h, ctx, c, r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r, err)
	}
	return response, nil
}
