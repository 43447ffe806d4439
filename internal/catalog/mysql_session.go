package catalog

import (
	"context"
	"fmt"
	"strings"
	"time"
)

const mysqlSession = `SELECT CONNECTION_ID(), VERSION(), @@autocommit + 0, @@completion_type, @@sql_auto_is_null + 0,
	/*M! @@tx_isolation, */ /*!80000 @@transaction_isolation, */
	DATABASE(), CURRENT_USER(), CURRENT_ROLE(), @@sql_mode, @@character_set_client, @@character_set_results,
	@@sql_select_limit, @@collation_connection, @@time_zone, @@lc_time_names, @@div_precision_increment,
	@@group_concat_max_len, @@default_week_format, @@max_sort_length, @@max_join_size, @@sql_big_selects + 0,
	@@optimizer_switch, @@sql_buffer_result + 0, @@max_allowed_packet, @@sql_safe_updates + 0, @@collation_database, @@lc_messages
	/*M! , @@max_recursive_iterations, @@old_mode, @@default_regex_flags, @@standard_compliant_cte + 0 */
	/*M!100318 , @@in_predicate_conversion_threshold */ /*M!110201 , @@character_set_collations */
	/*!80000 , @@cte_max_recursion_depth, @@windowing_use_high_precision */ /*!80011 , @@default_collation_for_utf8mb4 */
	LIMIT 1`

const noSelectLimit = "18446744073709551615"

// Session implements [Catalog].
func (MySQL) Session(ctx context.Context, q Querier, _ ...string) (Session, error) {
	r, err := queryRow(ctx, q, 26, mysqlSession)
	if err != nil {
		return Session{}, err
	}
	s := Session{
		Backend: r.number(0), User: r[7], mariaDB: strings.Contains(r[1], "MariaDB"),
		Manual: !r.flag(2) || r[3] == "CHAIN", Erratic: r.flag(4) || r[12] != noSelectLimit,
		DirtyReads: r[5] == "READ-UNCOMMITTED",
		Database:   r[6], Scope: join(r[6:12]...), Settings: join(r[12:]...),
		OddEscapes: strings.Contains(r[9], "NO_BACKSLASH_ESCAPES") || strings.Contains(r[9], "ANSI_QUOTES"),
	}
	// Nothing lists a session's temporary tables, but their making is counted.
	counter := "Com_create_table"
	if s.mariaDB {
		counter = "Com_create_temporary_table"
	}
	made, err := query(ctx, q, 2, "SHOW SESSION STATUS LIKE '"+counter+"'")
	s.Private = len(made) != 1 || made[0][1] != "0"
	return s, err
}

// Databases implements [Catalog].
func (MySQL) Databases(ctx context.Context, q Querier) ([]Database, error) {
	r, err := queryRow(ctx, q, 4, "SELECT @@hostname, @@port, @@datadir, @@server_id /*!80000 , @@server_uuid */ LIMIT 1")
	return []Database{{Server: join(r...)}}, err
}

// InTransaction implements [Catalog].
func (MySQL) InTransaction(ctx context.Context, q Querier) (bool, error) {
	r, err := queryRow(ctx, q, 1, "SELECT /*M! @@in_transaction + 0, */ 'unknown' LIMIT 1")
	switch {
	case err != nil:
		return true, err
	case r[0] == "unknown":
		return savepointLasts(ctx, q)
	}
	return r.flag(0), nil
}

// savepointLasts is the way to ask MySQL 8, which has no variable for it: outside
// a transaction, a savepoint is gone with its statement.
func savepointLasts(ctx context.Context, q Querier) (bool, error) {
	const noSuchSavepoint = 1305
	_, err := query(ctx, q, 0, "SAVEPOINT cachingsql")
	if err == nil {
		_, err = query(ctx, q, 0, "RELEASE SAVEPOINT cachingsql")
	}
	if number, _, _ := MySQLError(err); number == noSuchSavepoint {
		return false, nil
	}
	return true, err
}

// Fate implements [Catalog]. Behind a proxy the write may run on any thread, so each
// counts whose statement began while the write was under way. A user sees only its own.
func (MySQL) Fate(ctx context.Context, q Querier, write LostWrite) (Activity, error) {
	r, err := queryRow(ctx, q, 3, fmt.Sprintf(`SELECT CURRENT_USER(), SUM(ID = %[1]d) = 0,
		SUM(COMMAND IN ('Query', 'Execute', 'Killed') AND ID <> CONNECTION_ID() AND (ID = %[1]d OR TIME BETWEEN %[2]d AND %[3]d)) > 0
		FROM information_schema.PROCESSLIST LIMIT 1`, write.Backend, (write.Lost-fateSlack)/time.Second, (write.Sent+fateSlack)/time.Second+1))
	if err != nil {
		return Idle, err
	}
	return write.fate(r.flag(1) && r[0] == write.User, r.flag(2)), nil
}

// Aside implements [Catalog]. A query of a table would clear the warnings, and
// any query changes ROW_COUNT(), which DO sets back to a COMMIT's 0.
func (MySQL) Aside(ctx context.Context, q Querier, lookUp func()) {
	if r, err := queryRow(ctx, q, 1, "SELECT @@warning_count LIMIT 1"); err == nil && r[0] == "0" {
		lookUp()
	}
	_, _ = query(ctx, q, 0, "DO 0") // if the connection is lost, so is the count
}
