package postgres

import (
	"iter"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// plainSettings holds the first word of SET's phrases too.
var plainSettings = words.Set(`application_name bytea_output characteristics client_min_messages constraint_exclusion constraints
	cpu_index_tuple_cost cpu_operator_cost cpu_tuple_cost cursor_tuple_fraction datestyle deadlock_timeout
	default_statistics_target default_text_search_config default_transaction_deferrable default_transaction_isolation
	default_transaction_read_only effective_cache_size effective_io_concurrency from_collapse_limit geqo geqo_threshold
	gin_fuzzy_search_limit gin_pending_list_limit hash_mem_multiplier idle_in_transaction_session_timeout idle_session_timeout
	intervalstyle jit jit_above_cost jit_inline_above_cost jit_optimize_above_cost join_collapse_limit lc_messages lc_monetary
	lc_numeric lc_time lock_timeout maintenance_work_mem max_parallel_maintenance_workers max_parallel_workers
	max_parallel_workers_per_gather min_parallel_index_scan_size min_parallel_table_scan_size parallel_setup_cost
	parallel_tuple_cost plan_cache_mode random_page_cost row_security seq_page_cost statement_timeout synchronous_commit
	temp_buffers temp_file_limit time timezone transaction transaction_deferrable transaction_isolation transaction_read_only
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
	// Lasting is set if Parsing or Planning may outlast the transaction.
	Lasting bool
}

var anySetting = Settings{Parsing: true, Planning: true, Role: true, SearchPath: true, Timeout: true, Lasting: true}

func (s *Settings) add(name string, local bool) {
	parsing, planning := false, false
	switch name = strings.ToLower(name); name {
	case "transform_null_equals", "array_nulls", "backslash_quote", "timezone_abbreviations",
		"lc_monetary", "xmloption", "xml", "client_encoding", "names", "all":
		parsing = true
	case "role", "authorization", "session_authorization":
		s.Role = true
	case "search_path", "schema":
		s.SearchPath = true
	case "statement_timeout":
		s.Timeout = true
	default:
		planning = strings.HasPrefix(name, "enable_")
	}
	s.Parsing, s.Planning = s.Parsing || parsing, s.Planning || planning
	s.Lasting = s.Lasting || ((parsing || planning) && !local)
}

// SettingsOf reads a SET, a RESET, or the calls of set_config in a statement.
func SettingsOf(statement dialect.Sent) (found Settings) {
	tree := statement.Tree
	switch isSet := statement.Keyword == "SET" || statement.Keyword == "RESET"; {
	case !isSet && !statement.Kind.Preparable():
		return found
	case tree == nil || tree.Flaw != syntax.Sound:
		return anySetting
	case tree.Command != nil:
		if setting := tree.Command.Setting; setting != nil && !setting.Dotted {
			found.add(setting.Name, setting.Local)
		}
	}
	for call := range setConfigs(tree) {
		name, known := "", false
		if argument, ok := tree.Argument(call.name); ok && argument < len(statement.Args) {
			name, known = statement.Args[argument].Value.(string)
		} else if token := tree.Token(call.name); call.name.Kind == syntax.Literal && token.Class == syntax.String {
			name, known = statement.Literals[token.Link].Text(), true
		}
		if !known {
			return anySetting
		}
		found.add(name, call.local)
	}
	return found
}

// setConfig is a call of set_config.
type setConfig struct {
	name  *syntax.Expr // without a cast to text
	local bool
}

func setConfigs(tree *syntax.Tree) iter.Seq[setConfig] {
	return func(yield func(setConfig) bool) {
		mayHideOne := tree.Root != nil && !tree.Complete && tree.Tokens.Mentions("SET_CONFIG")
		if mayHideOne && !yield(setConfig{name: &syntax.Expr{Kind: syntax.Unknown}}) {
			return
		}
		for _, call := range tree.Calls {
			if len(call.Args) == 0 || tree.Name(call).Last().Folded(syntax.PostgreSQL) != "set_config" {
				continue
			}
			name, last := call.Args[0], call.Args[len(call.Args)-1]
			if name.Kind == syntax.Cast {
				name = name.Args[0]
			}
			if !yield(setConfig{name, last.Kind == syntax.Symbol && tree.Token(last).Is("TRUE")}) {
				return
			}
		}
	}
}
