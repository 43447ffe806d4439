package mysql

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
)

type server struct{}

// mariaDB is a [schema.Session.Product].
const mariaDB = "MariaDB"

// mysqlSession ends in the settings, whose number depends on the server.
const mysqlSession = `SELECT CONNECTION_ID(), VERSION(), @@autocommit + 0, @@completion_type, @@sql_auto_is_null + 0,
	/*M! @@tx_isolation, */ /*!80000 @@transaction_isolation, */
	DATABASE(), CURRENT_USER(), CURRENT_ROLE(), @@sql_mode, @@character_set_client, @@character_set_results,
	@@wait_timeout, ` + serverColumns + `,
	@@sql_select_limit, @@collation_connection, @@time_zone, @@lc_time_names, @@div_precision_increment,
	@@group_concat_max_len, @@default_week_format, @@max_sort_length, @@max_join_size, @@sql_big_selects + 0,
	@@optimizer_switch, @@sql_buffer_result + 0, @@max_allowed_packet, @@sql_safe_updates + 0, @@collation_database, @@lc_messages
	/*M! , @@max_recursive_iterations, @@old_mode, @@default_regex_flags, @@standard_compliant_cte + 0 */
	/*M!100318 , @@in_predicate_conversion_threshold */ /*M!110201 , @@character_set_collations */
	/*!80000 , @@cte_max_recursion_depth, @@windowing_use_high_precision */ /*!80011 , @@default_collation_for_utf8mb4 */
	/*!90700 , IF(@@enable_cascade_triggers, '` + cascadeTriggers + `', '') */ LIMIT 1`

// serverColumns tells servers apart. The last of the five is empty on MariaDB.
const serverColumns = "@@hostname, @@port, @@datadir, @@server_id, CONCAT('' /*!80000 , @@server_uuid */)"

// serverOf leaves out an empty last column.
func serverOf(r schema.Row) string { return strings.TrimSuffix(schema.Join(r...), "\x00") }

const (
	noSelectLimit   = "18446744073709551615"
	cascadeTriggers = "cascades fire triggers"
)

// Session implements [schema.Server].
func (server) Session(ctx context.Context, q schema.Querier, _ ...string) (schema.Session, error) {
	r, err := schema.QueryRow(ctx, q, 34, mysqlSession)
	if err != nil {
		return schema.Session{}, err
	}
	settings := r[18:]
	s := schema.Session{
		IdleLimit: time.Duration(r.Number(12)) * time.Second, Server: serverOf(r[13:18]),
		Backend: r.Number(0), User: r[7], Role: r[8],
		Manual: !r.Flag(2) || r[3] == "CHAIN", Stateful: r.Flag(4) || settings[0] != noSelectLimit,
		DirtyReads: r[5] == "READ-UNCOMMITTED", Isolation: strings.ToLower(strings.ReplaceAll(r[5], "-", " ")),
		Database: r[6], Scope: schema.Join(r[6:12]...), Settings: schema.Join(settings...),
		ExactText:  r[10] == "utf8mb4" && r[11] == "utf8mb4",
		OddEscapes: strings.Contains(r[9], "NO_BACKSLASH_ESCAPES") || strings.Contains(r[9], "ANSI_QUOTES"),
	}
	if s.CascadesFireTriggers = slices.Contains(settings, cascadeTriggers); s.CascadesFireTriggers {
		s.Scope = schema.Join(s.Scope, cascadeTriggers)
	}
	// Nothing lists a session's temporary tables, but their making is counted.
	counter := "Com_create_table"
	if strings.Contains(r[1], mariaDB) {
		s.Product, counter = mariaDB, "Com_create_temporary_table"
	}
	made, err := schema.Query(ctx, q, 2, "SHOW SESSION STATUS LIKE '"+counter+"'")
	s.Shadowed = len(made) != 1 || made[0][1] != "0"
	return s, err
}

// Databases implements [schema.Server].
func (server) Databases(ctx context.Context, q schema.Querier) ([]schema.Database, error) {
	r, err := schema.QueryRow(ctx, q, 5, "SELECT "+serverColumns+" LIMIT 1")
	return []schema.Database{{Server: serverOf(r)}}, err
}

// InTransaction implements [schema.Server].
func (server) InTransaction(ctx context.Context, q schema.Querier) (bool, error) {
	r, err := schema.QueryRow(ctx, q, 1, "SELECT /*M! @@in_transaction + 0, */ 'unknown' LIMIT 1")
	switch {
	case err != nil:
		return true, err
	case r[0] == "unknown":
		return savepointLasts(ctx, q)
	}
	return r.Flag(0), nil
}

// savepointLasts is the way to ask MySQL 8, which has no variable for it: outside
// a transaction, a savepoint is gone with its statement.
func savepointLasts(ctx context.Context, q schema.Querier) (bool, error) {
	const noSuchSavepoint = 1305
	_, err := schema.Query(ctx, q, 0, "SAVEPOINT cachingsql")
	if err == nil {
		_, err = schema.Query(ctx, q, 0, "RELEASE SAVEPOINT cachingsql")
	}
	if number, _, _ := errorCode(err); number == noSuchSavepoint {
		return false, nil
	}
	return true, err
}

// Fate implements [schema.Server]. Behind a proxy the write may run on any thread, so each
// counts whose statement began while the write was under way. A user sees only its own.
func (server) Fate(ctx context.Context, q schema.Querier, write schema.LostWrite) (schema.Activity, error) {
	r, err := schema.QueryRow(ctx, q, 3, fmt.Sprintf(`SELECT CURRENT_USER(), SUM(ID = %[1]d) = 0,
		SUM(COMMAND IN ('Query', 'Execute', 'Killed') AND ID <> CONNECTION_ID() AND (ID = %[1]d OR TIME BETWEEN %[2]d AND %[3]d)) > 0
		FROM information_schema.PROCESSLIST LIMIT 1`, write.Backend, (write.Lost-schema.FateSlack)/time.Second, (write.Sent+schema.FateSlack)/time.Second+1))
	if err != nil {
		return schema.Idle, err
	}
	return write.Fate(r.Flag(1) && r[0] == write.User, r.Flag(2)), nil
}

// Visit implements [schema.Server]. What the catalog shows depends on the account and its roles.
func (server) Visit(ctx context.Context, q schema.Querier, visit schema.Visit, lookUp func(*schema.Session) error) error {
	s := &visit.Session
	if !visit.Foreign {
		return lookUp(s)
	}
	// Without autocommit, the locks on what it has read would stay.
	if _, err := schema.Query(ctx, q, 0, "SET autocommit = 1, completion_type = 0, lock_wait_timeout = 1 /*M! , lock_wait_timeout = 0 */"); err != nil {
		return err
	}
	r, err := schema.QueryRow(ctx, q, 2, "SELECT CURRENT_USER(), CURRENT_ROLE() LIMIT 1")
	switch {
	case err != nil:
		return err
	case r[0] != s.User:
		return schema.ErrOutOfReach
	case r[1] != s.Role:
		if _, err := schema.Query(ctx, q, 0, "SET ROLE "+roles(s)); err != nil {
			return err
		}
	}
	return lookUp(s)
}

// roles spells a session's CURRENT_ROLE() for SET ROLE. MySQL gives it in that form.
func roles(s *schema.Session) string {
	switch {
	case s.Role == "":
		return "NONE"
	case s.Product == mariaDB:
		return quote(s.Role)
	}
	return s.Role
}
