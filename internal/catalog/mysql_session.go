package catalog

import (
	"context"
	"fmt"
	"strings"
)

const mysqlSession = `SELECT CONNECTION_ID(), VERSION(), @@autocommit + 0, @@completion_type, @@sql_auto_is_null + 0,
	/*M! @@tx_isolation, */ /*!80000 @@transaction_isolation, */
	DATABASE(), CURRENT_USER(), CURRENT_ROLE(), @@sql_mode, @@character_set_client, @@character_set_results,
	@@sql_select_limit, @@collation_connection, @@time_zone, @@lc_time_names, @@div_precision_increment,
	@@group_concat_max_len, @@default_week_format, @@max_sort_length, @@max_join_size, @@sql_big_selects + 0,
	@@optimizer_switch, @@sql_buffer_result + 0
	/*M! , @@max_recursive_iterations, @@old_mode */ /*!80000 , @@cte_max_recursion_depth, @@windowing_use_high_precision */
	LIMIT 1`

const noSelectLimit = "18446744073709551615"

// Session implements [Catalog].
func (MySQL) Session(ctx context.Context, q Querier) (Session, error) {
	r, err := queryRow(ctx, q, 26, mysqlSession)
	if err != nil {
		return Session{}, err
	}
	s := Session{
		Backend: r.number(0), mariaDB: strings.Contains(r[1], "MariaDB"),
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

// Server implements [Catalog].
func (MySQL) Server(ctx context.Context, q Querier) (string, error) {
	r, err := queryRow(ctx, q, 4, "SELECT @@hostname, @@port, @@datadir, @@server_id /*!80000 , @@server_uuid */ LIMIT 1")
	return join(r...), err
}

// Backend implements [Catalog].
func (MySQL) Backend(ctx context.Context, q Querier, id int64) (Activity, error) {
	rows, err := query(ctx, q, 1, fmt.Sprintf("SELECT COMMAND FROM information_schema.PROCESSLIST WHERE ID = %d LIMIT 1", id))
	switch {
	case err != nil:
		return Idle, err
	case len(rows) == 0:
		return Gone, nil
	case rows[0][0] != "Sleep":
		return Busy, nil
	}
	return Idle, nil
}

// Aside implements [Catalog]. A query of a table would clear the warnings, and
// any query changes ROW_COUNT(), which DO sets back to a COMMIT's 0.
func (MySQL) Aside(ctx context.Context, q Querier, lookUp func()) {
	if r, err := queryRow(ctx, q, 1, "SELECT @@warning_count LIMIT 1"); err == nil && r[0] == "0" {
		lookUp()
	}
	_, _ = query(ctx, q, 0, "DO 0") // if the connection is lost, so is the count
}
