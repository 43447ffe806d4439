package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"net/http"
)

// schema is what a migration would make. The service's role sees only the notes of the tenant in app.tenant.
const schema = `CREATE ROLE tenants_example;
GRANT tenants_example TO CURRENT_USER;
CREATE TABLE tenants_example (id serial PRIMARY KEY, tenant text NOT NULL, body text NOT NULL);
GRANT ALL ON tenants_example, tenants_example_id_seq TO tenants_example;
ALTER TABLE tenants_example ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON tenants_example USING (tenant = current_setting('app.tenant'))`

const dropSchema = "DROP TABLE tenants_example; DROP ROLE tenants_example"

// asTenant runs one request in a transaction, which sees only that tenant's rows.
func asTenant(ctx context.Context, db *sql.DB, tenant string, request func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if _, err := tx.ExecContext(ctx, "SET LOCAL ROLE tenants_example"); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, "SELECT set_config('app.tenant', $1, true)", tenant); err != nil {
		return err
	}
	if err := request(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// newService takes the tenant from the path. A real service would take it from the caller's credentials.
func newService(db *sql.DB) http.Handler {
	mux := http.NewServeMux()
	handle := func(pattern string, work func(*sql.Tx, *http.Request) ([]string, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			var notes []string
			err := asTenant(r.Context(), db, r.PathValue("tenant"), func(tx *sql.Tx) (err error) {
				notes, err = work(tx, r)
				return err
			})
			if err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
				return
			}
			_ = json.NewEncoder(w).Encode(notes) // the caller has gone
		})
	}
	handle("GET /{tenant}/notes", listNotes)
	handle("POST /{tenant}/notes", addNote)
	return mux
}

// listNotes leaves the tenant to the policy.
func listNotes(tx *sql.Tx, r *http.Request) (notes []string, err error) {
	rows, err := tx.QueryContext(r.Context(), "SELECT body FROM tenants_example ORDER BY id")
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var body string
		if err := rows.Scan(&body); err != nil {
			return nil, err
		}
		notes = append(notes, body)
	}
	return notes, rows.Err()
}

// addNote names the tenant's column, and so spares the other tenants' results.
func addNote(tx *sql.Tx, r *http.Request) ([]string, error) {
	body := r.FormValue("body")
	_, err := tx.ExecContext(r.Context(), "INSERT INTO tenants_example (tenant, body) VALUES ($1, $2)", r.PathValue("tenant"), body)
	return []string{body}, err
}
