package application

import (
	"database/sql"
	"time"

	"gorm.io/gorm"
)

// Both styles scan whole rows into these. Only GORM fills the associations, and it takes the
// tables' names from the types'.
type (
	tenant struct {
		ID         int64
		Name, Plan string
		CreatedAt  time.Time
		UpdatedAt  time.Time `json:"-"`
	}
	user struct {
		ID, TenantID      int64
		Email, Name, Role string
		LastSeen          sql.NullTime
		CreatedAt         time.Time
		UpdatedAt         time.Time `json:"-"`
	}
	session struct {
		Token     string `gorm:"primaryKey"`
		UserID    int64
		ExpiresAt time.Time

		User *user
	}
	project struct {
		ID, TenantID int64
		Name         string
		DeletedAt    gorm.DeletedAt
		CreatedAt    time.Time
		UpdatedAt    time.Time `json:"-"`
	}
	label struct {
		ID, TenantID int64
		Name         string
	}
	task struct {
		ID, TenantID, ProjectID int64
		AssigneeID              sql.NullInt64
		Title, Body             string
		Status                  Status
		Priority, CommentCount  int
		CreatedAt               time.Time
		UpdatedAt               time.Time `json:"-"`

		Project    *project
		Assignee   *user
		Comments   []comment
		TaskLabels []taskLabel
	}
	taskLabel struct {
		TaskID, LabelID int64 `gorm:"primaryKey;autoIncrement:false"`

		Label *label
	}
	comment struct {
		ID, TaskID, AuthorID int64
		Body                 string
		CreatedAt            time.Time

		Author *user
	}
	statusCount struct {
		Status Status
		Count  int64
	}
)

func newTask(c caller, r *Request) task {
	return task{
		TenantID: c.tenant, ProjectID: r.project, AssigneeID: sql.NullInt64{Int64: r.colleague, Valid: true},
		Title: "A new task", Body: r.text, Status: statusOpen, Priority: r.priority, CreatedAt: r.at,
	}
}
