package application

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"
)

type endpoint struct {
	name    string
	percent int // of the reading requests, or of the writing ones
	writes  bool
	handle  func(handlers, context.Context, caller, *Request) (Response, error)
	// note tells later requests of a row that this one adds or removes. It may be nil.
	note func(*Traffic, *Request)
}

var endpoints = []endpoint{
	{name: "show a task", percent: 20, handle: handlers.showTask},
	{name: "show a board", percent: 20, handle: handlers.showBoard},
	{name: "list own tasks", percent: 12, handle: handlers.listOwnTasks},
	{name: "list projects", percent: 12, handle: handlers.listProjects},
	{name: "count own tasks", percent: 10, handle: handlers.countOwnTasks},
	{name: "show a user", percent: 10, handle: handlers.showUser},
	{name: "show progress", percent: 8, handle: handlers.showProgress},
	{name: "list members", percent: 4, handle: handlers.listMembers},
	{name: "list activity", percent: 4, handle: handlers.listActivity},

	{name: "mark as seen", percent: 40, writes: true, handle: handlers.markSeen},
	{name: "move a task", percent: 15, writes: true, handle: handlers.moveTask},
	{name: "add a comment", percent: 15, writes: true, handle: handlers.addComment},
	{name: "edit a task", percent: 10, writes: true, handle: handlers.editTask},
	{name: "create a task", percent: 10, writes: true, handle: handlers.createTask, note: (*Traffic).noteCreated},
	{name: "delete a task", percent: 4, writes: true, handle: handlers.deleteTask, note: (*Traffic).noteDeleted},
	{name: "renew a session", percent: 3, writes: true, handle: handlers.renewSession, note: (*Traffic).noteRenewed},
	{name: "rename a project", percent: 2, writes: true, handle: handlers.renameProject},
	{name: "hand tasks over", percent: 1, writes: true, handle: handlers.handOver},
}

// Traffic makes the requests for a new database, the same ones each time. Writes favour
// the same tenants and rows as reads do.
type Traffic struct {
	writePercent int
	random       *rand.Rand
	made         int
	tokens       []string  // by user
	tasks        [][]int64 // by project, the newest first
	lastTask     int64
}

// NewTraffic returns traffic in which so many requests in a hundred write.
func NewTraffic(writePercent int) *Traffic {
	t := &Traffic{writePercent: writePercent, random: rand.New(rand.NewPCG(1, 2)), tasks: make([][]int64, projects), lastTask: tasks}
	for user := range users {
		t.tokens = append(t.tokens, token(user))
	}
	for task := tasks - 1; task >= 0; task-- {
		t.tasks[task/tasksPerProject] = append(t.tasks[task/tasksPerProject], int64(task+1))
	}
	return t
}

var firstRequestAt = time.Date(2026, time.June, 1, 9, 0, 0, 0, time.UTC)

// Next returns the next n requests. They must be served in order, though those that only read may be left out.
func (t *Traffic) Next(n int) []*Request {
	requests := make([]*Request, n)
	for i := range requests {
		requests[i] = t.request()
	}
	return requests
}

func (t *Traffic) request() *Request {
	t.made++
	tenant := t.popular(tenants)
	project := tenant*projectsPerTenant + t.popular(projectsPerTenant)
	label := func(n int) int64 { return int64(1 + tenant*labelsPerTenant + n%labelsPerTenant) }
	r := &Request{
		endpoint:  t.endpoint(),
		at:        firstRequestAt.Add(time.Duration(t.made) * time.Second),
		token:     t.tokens[tenant*usersPerTenant+t.popular(usersPerTenant)],
		project:   int64(1 + project),
		task:      t.tasks[project][t.popular(len(t.tasks[project]))],
		colleague: int64(1 + tenant*usersPerTenant + t.popular(usersPerTenant)),
		labels:    [2]int64{label(t.made), label(t.made + 1)},
		status:    statuses[t.popular(len(statuses))],
		priority:  t.random.IntN(priorities),
		page:      t.popular(usersPerTenant / shortPageSize),
		text:      prose(t.made),
	}
	if r.endpoint.note != nil {
		r.endpoint.note(t, r)
	}
	return r
}

// popular draws from 0 to n-1 by Zipf's law.
func (t *Traffic) popular(n int) int {
	return int(rand.NewZipf(t.random, 1.1, 1, uint64(n-1)).Uint64())
}

func (t *Traffic) endpoint() *endpoint {
	writes, left := t.random.IntN(100) < t.writePercent, t.random.IntN(100)
	for i, e := range endpoints {
		if e.writes != writes {
			continue
		}
		if left -= e.percent; left < 0 {
			return &endpoints[i]
		}
	}
	panic("the endpoints' shares do not add up")
}

func (t *Traffic) noteCreated(r *Request) {
	t.lastTask++
	t.tasks[r.project-1] = slices.Insert(t.tasks[r.project-1], 0, t.lastTask)
}

func (t *Traffic) noteDeleted(r *Request) {
	t.tasks[r.project-1] = slices.DeleteFunc(t.tasks[r.project-1], func(task int64) bool { return task == r.task })
}

func (t *Traffic) noteRenewed(r *Request) {
	r.newToken = token(users + t.made)
	t.tokens[slices.Index(t.tokens, r.token)] = r.newToken
}
