package application

import (
	"context"
	"database/sql"
	"fmt"
	"strconv"
)

// security makes a role that sees only the rows of the tenant in app.tenant. Roles are shared by a server's databases.
const security = `DO $$ BEGIN CREATE ROLE member; EXCEPTION WHEN duplicate_object THEN NULL; END $$;
GRANT member TO CURRENT_USER;
GRANT ALL ON ALL TABLES IN SCHEMA public TO member;
GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO member`

const ofTenant = "tenant_id = current_setting('app.tenant')::bigint"

// policies go by a table's own column where it has one, and else by its parent's policy.
var policies = map[string]string{
	"tenants": "id = current_setting('app.tenant')::bigint",
	"users":   ofTenant, "projects": ofTenant, "labels": ofTenant, "tasks": ofTenant,
	"sessions":    "EXISTS (SELECT FROM users WHERE users.id = user_id)",
	"comments":    "EXISTS (SELECT FROM tasks WHERE tasks.id = task_id)",
	"task_labels": "EXISTS (SELECT FROM tasks WHERE tasks.id = task_id)",
}

// Secure puts each table of a new PostgreSQL database under row-level security.
func Secure(db *sql.DB) error {
	script := security
	for table, condition := range policies {
		script += fmt.Sprintf("; ALTER TABLE %[1]s ENABLE ROW LEVEL SECURITY; CREATE POLICY tenant ON %[1]s USING (%s)", table, condition)
	}
	_, err := db.Exec(script)
	return err
}

// UnderPolicies returns the service in sqlc's style, with a transaction for each request. That finds the
// caller, and then takes on the role and the tenant. The database must have been through [Secure].
func UnderPolicies(db *sql.DB, engine Engine) (Service, error) {
	pool := sqlcHandlers{db, queries{engine, db}}
	return func(ctx context.Context, r *Request) (Response, error) {
		return pool.transaction(ctx, func(q queries) (Response, error) { return serve(ctx, tenantHandlers{sqlcHandlers{q: q}}, r) })
	}, nil
}

type tenantHandlers struct{ sqlcHandlers }

func (h tenantHandlers) authenticate(ctx context.Context, token string) (caller, error) {
	c, err := h.sqlcHandlers.authenticate(ctx, token)
	if err == nil {
		_, err = h.q.to.ExecContext(ctx, "SET LOCAL ROLE member")
	}
	if err == nil {
		_, err = h.q.to.ExecContext(ctx, "SELECT set_config('app.tenant', $1, true)", strconv.FormatInt(c.tenant, 10))
	}
	return c, err
}
