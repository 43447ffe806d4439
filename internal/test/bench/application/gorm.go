package application

import (
	"context"
	"database/sql"

	"gorm.io/driver/postgres"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
)

// WithGORM returns the service written with GORM. Its settings are the defaults, so every write is in a transaction.
func WithGORM(db *sql.DB, engine Engine) (Service, error) {
	dialector := sqlite.New(sqlite.Config{Conn: db})
	if engine == PostgreSQL {
		dialector = postgres.New(postgres.Config{Conn: db})
	}
	orm, err := gorm.Open(dialector, &gorm.Config{Logger: logger.Discard})
	return serviceOf(gormHandlers{orm}), err
}

type gormHandlers struct{ orm *gorm.DB }

// within confines a statement to the caller's tenant.
func (h gormHandlers) within(ctx context.Context, c caller) *gorm.DB {
	return h.orm.WithContext(ctx).Where(map[string]any{"tenant_id": c.tenant})
}

func orderBy(column string) func(*gorm.DB) *gorm.DB {
	return func(db *gorm.DB) *gorm.DB { return db.Order(column) }
}

func affected(db *gorm.DB) (Response, error) { return Response{db.RowsAffected}, db.Error }

func (h gormHandlers) authenticate(ctx context.Context, token string) (caller, error) {
	var s session
	if err := h.orm.WithContext(ctx).Joins("User").First(&s, "token = ?", token).Error; err != nil {
		return caller{}, err
	}
	return caller{s.UserID, s.User.TenantID, s.ExpiresAt}, nil
}

func (h gormHandlers) showTask(ctx context.Context, c caller, r *Request) (Response, error) {
	var t task
	err := h.within(ctx, c).Preload("Comments", orderBy("id")).Preload("Comments.Author", orderBy("id")).
		Preload("TaskLabels", func(db *gorm.DB) *gorm.DB { return db.Joins("Label").Order("label_id") }).First(&t, r.task).Error
	return Response{t}, err
}

func (h gormHandlers) showBoard(ctx context.Context, c caller, r *Request) (Response, error) {
	var p project
	if err := h.within(ctx, c).First(&p, r.project).Error; err != nil {
		return nil, err
	}
	var list []task
	err := h.orm.WithContext(ctx).Preload("Assignee", orderBy("id")).Where("project_id = ? AND status = ?", p.ID, r.status).
		Order("priority DESC, id DESC").Limit(pageSize).Find(&list).Error
	return Response{p, list}, err
}

func (h gormHandlers) listOwnTasks(ctx context.Context, c caller, _ *Request) (Response, error) {
	var list []task
	err := h.orm.WithContext(ctx).Joins("Project").Where("assignee_id = ? AND status <> ?", c.user, statusDone).
		Order("tasks.id DESC").Limit(pageSize).Find(&list).Error
	return Response{list}, err
}

func (h gormHandlers) listProjects(ctx context.Context, c caller, _ *Request) (Response, error) {
	var t tenant
	if err := h.orm.WithContext(ctx).First(&t, c.tenant).Error; err != nil {
		return nil, err
	}
	var list []project
	err := h.within(ctx, c).Order("name, id").Find(&list).Error
	return Response{t, list}, err
}

func (h gormHandlers) countOwnTasks(ctx context.Context, c caller, _ *Request) (Response, error) {
	var count int64
	err := h.orm.WithContext(ctx).Model(&task{}).Where("assignee_id = ? AND status <> ?", c.user, statusDone).Count(&count).Error
	return Response{count}, err
}

func (h gormHandlers) showUser(ctx context.Context, c caller, r *Request) (Response, error) {
	var u user
	err := h.within(ctx, c).First(&u, r.colleague).Error
	return Response{u}, err
}

func (h gormHandlers) showProgress(ctx context.Context, c caller, r *Request) (Response, error) {
	var counts []statusCount
	err := h.within(ctx, c).Model(&task{}).Select("status, count(*) AS count").Where("project_id = ?", r.project).
		Group("status").Order("status").Find(&counts).Error
	return Response{counts}, err
}

func (h gormHandlers) listMembers(ctx context.Context, c caller, r *Request) (Response, error) {
	var list []user
	err := h.within(ctx, c).Order("name, id").Limit(shortPageSize).Offset(r.page * shortPageSize).Find(&list).Error
	return Response{list}, err
}

func (h gormHandlers) listActivity(ctx context.Context, c caller, r *Request) (Response, error) {
	var list []comment
	err := h.orm.WithContext(ctx).Joins("JOIN tasks ON tasks.id = comments.task_id").
		Where("tasks.project_id = ? AND tasks.tenant_id = ?", r.project, c.tenant).Order("comments.id DESC").Limit(shortPageSize).Find(&list).Error
	return Response{list}, err
}

func (h gormHandlers) markSeen(ctx context.Context, c caller, r *Request) (Response, error) {
	return affected(h.orm.WithContext(ctx).Model(&user{ID: c.user}).Update("last_seen", r.at))
}

func (h gormHandlers) moveTask(ctx context.Context, c caller, r *Request) (Response, error) {
	return affected(h.within(ctx, c).Model(&task{ID: r.task}).Update("status", r.status))
}

func (h gormHandlers) addComment(ctx context.Context, c caller, r *Request) (Response, error) {
	added := comment{TaskID: r.task, AuthorID: c.user, Body: r.text, CreatedAt: r.at}
	err := h.orm.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
		if err := tx.Create(&added).Error; err != nil {
			return err
		}
		return tx.Model(&task{ID: r.task}).Where("tenant_id = ?", c.tenant).Update("comment_count", gorm.Expr("comment_count + 1")).Error
	})
	return Response{added}, err
}

func (h gormHandlers) editTask(ctx context.Context, c caller, r *Request) (Response, error) {
	var t task
	err := h.orm.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
		if err := tx.Where("tenant_id = ?", c.tenant).First(&t, r.task).Error; err != nil {
			return err
		}
		t.Body = r.text
		return tx.Save(&t).Error // sets every column
	})
	return Response{t}, err
}

func (h gormHandlers) createTask(ctx context.Context, c caller, r *Request) (Response, error) {
	t := newTask(c, r)
	t.TaskLabels = []taskLabel{{LabelID: r.labels[0]}, {LabelID: r.labels[1]}}
	err := h.orm.WithContext(ctx).Create(&t).Error
	return Response{t}, err
}

func (h gormHandlers) deleteTask(ctx context.Context, c caller, r *Request) (Response, error) {
	return affected(h.within(ctx, c).Delete(&task{}, r.task))
}

func (h gormHandlers) renewSession(ctx context.Context, c caller, r *Request) (Response, error) {
	s := session{Token: r.newToken, UserID: c.user, ExpiresAt: r.at.Add(sessionLifetime)}
	err := h.orm.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
		if err := tx.Delete(&session{Token: r.token}).Error; err != nil {
			return err
		}
		return tx.Create(&s).Error
	})
	return Response{s}, err
}

func (h gormHandlers) renameProject(ctx context.Context, c caller, r *Request) (Response, error) {
	return affected(h.within(ctx, c).Model(&project{ID: r.project}).Update("name", r.text))
}

func (h gormHandlers) handOver(ctx context.Context, c caller, r *Request) (Response, error) {
	return affected(h.orm.WithContext(ctx).Model(&task{}).
		Where("project_id = ? AND assignee_id = ? AND status <> ?", r.project, c.user, statusDone).Update("assignee_id", r.colleague))
}
