package driver

import (
	"context"
	"database/sql/driver"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// command is a statement that the wrapper answers itself.
type command struct {
	show    string // STATS or STATEMENTS
	explain string
}

var commandPattern = regexp.MustCompile(`(?is)^(?:SHOW\s+CACHE\s+(STATS|STATEMENTS)\b|EXPLAIN\s+CACHE\s+([^\s;].*))`)

func parseCommand(scan *parameterize.Scanned) *command {
	if scan.Kind != parameterize.Inspect {
		return nil
	}
	text := parameterize.TrimLeading(scan.Dialect, scan.Text)
	match := commandPattern.FindStringSubmatch(text)
	if match == nil {
		return nil
	}
	// A script must not lose its other statements.
	rest := parameterize.TrimLeading(scan.Dialect, text[len(match[0]):])
	if parameterize.TrimLeading(scan.Dialect, strings.TrimPrefix(rest, ";")) != "" {
		return nil
	}
	return &command{show: strings.ToUpper(match[1]), explain: match[2]}
}

func (c *conn) answer(ctx context.Context, cmd *command, exec bool) (dialect.Reply, error) {
	switch {
	case exec:
		return dialect.Reply{Result: driver.RowsAffected(0)}, nil
	case cmd.show == "STATS":
		return dialect.Reply{Rows: statsTable(c.pool.Stats(), c.pool.Health())}, nil
	case cmd.show == "STATEMENTS":
		return dialect.Reply{Rows: statementsTable(c.pool.Statements(), c.pool.ResultReport())}, nil
	}
	return dialect.Reply{Rows: explanationTable(c.explain(ctx, cmd.explain))}, nil
}

// table is rows from memory.
type table struct {
	columns []string
	rows    [][]driver.Value
}

func (t *table) add(row ...driver.Value) { t.rows = append(t.rows, row) }
func (t *table) Columns() []string       { return t.columns }
func (t *table) Close() error            { return nil }

func (t *table) Next(dest []driver.Value) error {
	if len(t.rows) == 0 {
		return io.EOF
	}
	copy(dest, t.rows[0])
	t.rows = t.rows[1:]
	return nil
}

func statsTable(s Stats, h Health) *table {
	t := &table{columns: []string{"name", "value"}}
	add := func(level string, names string, values ...uint64) {
		for i, name := range strings.Fields(names) {
			t.add(level+name, int64(values[i]))
		}
	}
	const common = "hits misses evictions entries bytes "
	add("statement_", common+"bypasses lifted prepares fallbacks plan_fallbacks",
		s.StatementHits, s.StatementMisses, s.StatementEvictions, uint64(s.StatementEntries), uint64(s.StatementBytes),
		s.StatementBypasses, s.Lifted, s.Prepares, s.Fallbacks, s.PlanFallbacks)
	add("shape_", common,
		s.ShapeHits, s.ShapeMisses, s.ShapeEvictions, uint64(s.ShapeEntries), uint64(s.ShapeBytes))
	add("interner_", common,
		s.Interner.Hits, s.Interner.Misses, s.Interner.Releases, uint64(s.Interner.Entries), uint64(s.Interner.Bytes))
	add("result_", common+"bypasses wider_hits shared_fills remote_hits invalidations",
		s.ResultHits, s.ResultMisses, s.ResultEvictions, uint64(s.ResultEntries), uint64(s.ResultBytes),
		s.ResultBypasses, s.ResultWiderHits, s.ResultSharedFills, s.ResultRemoteHits, s.ResultInvalidations)
	add("page_", common+"flushes dirty pinned",
		s.Pages.Hits, s.Pages.Misses, s.Pages.Evictions, uint64(s.Pages.Pages), uint64(s.Pages.Bytes),
		s.Pages.Flushes, uint64(s.Pages.DirtyPages), uint64(s.Pages.PinnedPages))
	// Later rows go at the end, for those who read by position.
	add("result_", "saved_microseconds raw_bytes stored_bytes compressed_entries",
		uint64(s.ResultTimeSaved.Microseconds()), uint64(s.ResultRawBytes), uint64(s.ResultStoredBytes), uint64(s.ResultCompressed))
	add("result_", "verified mismatches undecided", s.ResultVerified, s.ResultMismatches, s.ResultUndecided)
	var unmatched []string
	for _, key := range slices.Sorted(maps.Keys(s.ResultUnmatchedNames)) {
		for _, name := range s.ResultUnmatchedNames[key] {
			unmatched = append(unmatched, strings.TrimPrefix(key, "cache_")+"_"+name)
		}
	}
	add("result_", "unmatched_names", uint64(len(unmatched)))
	add("result_", "spent_microseconds", uint64(s.ResultTimeSpent.Microseconds()))
	add("shadow_transaction_", "hits saved_microseconds", s.ShadowTransactionHits, uint64(s.ShadowTransactionTimeSaved.Microseconds()))
	add("result_", "key_lookups learnt_hits updates", s.ResultKeyLookups, s.ResultLearntHits, s.ResultUpdates)
	for i, part := range []PartHealth{h.Watcher, h.Redis, h.Loader} {
		if part.Used {
			add([]string{"watcher_", "redis_", "loader_"}[i], "up since_seconds lag_microseconds last_error_seconds",
				one(part.Up), unixSeconds(part.Since), uint64(part.Lag.Microseconds()), unixSeconds(part.LastErrorTime))
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(s.ResultMissReasons)) {
		add("result_miss_", reason, s.ResultMissReasons[reason])
	}
	for _, reason := range slices.Sorted(maps.Keys(s.ResultReasons)) {
		add("result_bypass_", reason, s.ResultReasons[reason])
	}
	for _, name := range unmatched {
		t.add("result_unmatched_"+name, int64(1))
	}
	return t
}

// unixSeconds returns 0 for the zero time.
func unixSeconds(t time.Time) uint64 { return uint64(max(0, t.Unix())) }

func statementsTable(statements []Statement, report ResultReport) *table {
	t := &table{columns: []string{"shape_id", "text", "uses", "hits", "mean_ms", "state"}}
	for _, s := range statements {
		t.add(s.ShapeID, s.Text, int64(s.Uses), int64(s.Hits), float64(s.MeanTime.Nanoseconds())/1e6, s.State)
	}
	// These come last, and have neither a text nor uses, so that they add to nobody's search or sum.
	for _, r := range report.Reads {
		t.add(r.ShapeID+"/results", "", int64(0), int64(0), 0.0, readState(&r))
	}
	return t
}

// readState gives a shape's counts, as in "hits 7; misses: absent 2, invalidated 1; invalidated by: outside 1".
func readState(r *ReadReport) string {
	parts := []string{fmt.Sprint("hits ", r.Hits)}
	add := func(title string, counts map[string]uint64) {
		var items []string
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			items = append(items, fmt.Sprint(name, " ", counts[name]))
		}
		if items != nil {
			parts = append(parts, title+": "+strings.Join(items, ", "))
		}
	}
	add("misses", r.Misses)
	add("bypasses", r.Bypasses)
	add("invalidated by", r.InvalidatedBy)
	from := map[string]uint64{}
	for origin, n := range r.InvalidatedFrom {
		from[strings.TrimSpace(string(origin.Source)+" "+origin.Table)] = n
	}
	add("from", from)
	return strings.Join(parts, "; ")
}

func explanationTable(e Explanation) *table {
	t := &table{columns: []string{"name", "value"}}
	verdict := func(reason string) string {
		if reason == "" {
			return "cacheable"
		}
		return "not cached: " + reason
	}
	t.add("shape_id", e.ShapeID)
	t.add("text", e.Text)
	t.add("statement", verdict(e.StatementReason))
	if e.Rewrite != "" {
		t.add("rewrite", e.Rewrite)
	}
	for i, literal := range e.Literals {
		fate := "lifted"
		if !literal.Lifted {
			fate = "kept: " + literal.Reason
		}
		t.add(fmt.Sprintf("literal %d", i+1), fate)
	}
	t.add("result", verdict(e.ResultReason))
	if len(e.Tables) > 0 {
		t.add("tables", strings.Join(e.Tables, ", "))
	}
	if len(e.Invalidates) > 0 {
		t.add("invalidates", strings.Join(e.Invalidates, ", "))
	}
	for i, line := range e.Footprint {
		t.add(fmt.Sprintf("footprint %d", i+1), line)
	}
	return t
}
