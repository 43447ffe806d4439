package postgres

import (
	"cmp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/words"
)

var plainSettings = words.Set(`application_name bytea_output client_min_messages constraint_exclusion
	cpu_index_tuple_cost cpu_operator_cost cpu_tuple_cost cursor_tuple_fraction datestyle deadlock_timeout
	default_statistics_target default_text_search_config default_transaction_deferrable default_transaction_isolation
	default_transaction_read_only effective_cache_size effective_io_concurrency from_collapse_limit geqo geqo_threshold
	gin_fuzzy_search_limit gin_pending_list_limit hash_mem_multiplier idle_in_transaction_session_timeout idle_session_timeout
	intervalstyle jit jit_above_cost jit_inline_above_cost jit_optimize_above_cost join_collapse_limit lc_messages lc_monetary
	lc_numeric lc_time lock_timeout maintenance_work_mem max_parallel_maintenance_workers max_parallel_workers
	max_parallel_workers_per_gather min_parallel_index_scan_size min_parallel_table_scan_size parallel_setup_cost
	parallel_tuple_cost plan_cache_mode random_page_cost row_security seq_page_cost statement_timeout synchronous_commit
	temp_buffers temp_file_limit timezone transaction_deferrable transaction_isolation transaction_read_only
	transaction_timeout work_mem`)

// isPlainSetting reports whether a setting, in lower case, changes neither what a name
// means nor which code a write runs.
func isPlainSetting(name string) bool {
	return plainSettings[name] || strings.Contains(name, ".") || strings.HasPrefix(name, "enable_") || strings.HasPrefix(name, "log_")
}

// Settings says which of the run-time parameters that matter to a prepared
// statement may have been set. Most do not matter: the server reads them on each run.
type Settings struct {
	Parsing    bool // one that decides what a text means
	Planning   bool // one of the enable_ switches
	Role       bool
	SearchPath bool
	Timeout    bool // statement_timeout
	Isolation  bool // the default one
	// Lasting is set if Parsing or Planning may outlast the transaction.
	Lasting bool
}

var anySetting = Settings{Parsing: true, Planning: true, Role: true, SearchPath: true, Timeout: true, Isolation: true, Lasting: true}

func (s *Settings) add(name string, local bool) {
	parsing, planning := false, false
	switch name {
	case "transform_null_equals", "array_nulls", "backslash_quote", "timezone_abbreviations",
		"lc_monetary", "xmloption", "xml", "client_encoding", "names", "all":
		parsing = true
	case "role", "authorization", "session_authorization":
		s.Role = true
	case "search_path":
		s.SearchPath = true
	case "statement_timeout":
		s.Timeout = true
	case "default_transaction_isolation":
		s.Isolation = true
	default:
		planning = strings.HasPrefix(name, "enable_")
	}
	s.Parsing, s.Planning = s.Parsing || parsing, s.Planning || planning
	s.Lasting = s.Lasting || ((parsing || planning) && !local)
}

// SettingsOf sums up the Events of a statement that has been followed.
func SettingsOf(statement dialect.Sent) (found Settings) {
	for _, event := range statement.Events {
		switch setting := event.Setting; {
		case event.Kind != connstate.Set:
		case setting.Name == "" && setting.Scope:
			return anySetting
		case setting.Name == "":
			found.Isolation = true
		default:
			found.add(setting.Name, setting.Local)
		}
	}
	return found
}

// LocalSettings sums up those that last until the open transaction ends.
func LocalSettings(state *connstate.State) (found Settings) {
	for _, setting := range state.Settings() {
		if setting.Local {
			found.add(cmp.Or(setting.Name, "all"), true)
		}
	}
	return found
}
