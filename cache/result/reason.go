package result

// Reason says why a call was not served from the cache. The set is small and
// fixed: docs/results.md lists it.
type Reason string

// Reasons that lie in the statement.
const (
	reasonNotARead         Reason = "not_a_read"
	reasonNotUnderstood    Reason = "not_understood"
	reasonLockingRead      Reason = "locking_read"
	reasonVolatileFunction Reason = "volatile_function"
	reasonUserFunction     Reason = "user_function"
	reasonClock            Reason = "clock"
	reasonSessionState     Reason = "session_state"
	reasonNoTables         Reason = "no_tables"
	reasonBadArgument      Reason = "argument_type"
)

// Reasons that lie in its tables.
const (
	reasonUnknownTable   Reason = "unknown_table"
	reasonTemporaryTable Reason = "temporary_table"
	reasonSystemTable    Reason = "system_table"
	reasonSequence       Reason = "sequence"
	reasonRowSecurity    Reason = "row_security"
	reasonTableKind      Reason = "table_kind"
	reasonExcluded       Reason = "excluded_table"
	reasonUnwatched      Reason = "unwatched_table"
)

// Reasons that lie in the call or the moment.
const (
	reasonNotHinted       Reason = "not_hinted"
	reasonSkipped         Reason = "skip_hint"
	reasonBadHint         Reason = "bad_hint"
	reasonInTransaction   Reason = "in_transaction"
	reasonOpenRows        Reason = "open_rows"
	reasonUnwrapped       Reason = "unwrapped_connection"
	reasonDirtyReads      Reason = "read_uncommitted"
	reasonWriteInProgress Reason = "write_in_progress"
	reasonNoCatalog       Reason = "catalog_unavailable"
	reasonWatcherDown     Reason = "watcher_down"
	reasonSharedDown      Reason = "shared_tier_unavailable"
	reasonCancelled       Reason = "cancelled"
	reasonClosed          Reason = "cache_closed"
)

// Reasons that lie in the result, found on an earlier run.
const (
	reasonTooLarge  Reason = "too_large"
	reasonValueType Reason = "value_type"
)

// Reasons for a miss.
const (
	reasonAbsent      Reason = "absent"
	reasonInvalidated Reason = "invalidated"
	reasonExpired     Reason = "expired"
	reasonEvicted     Reason = "evicted"
	reasonNotRepeated Reason = "not_repeated" // and not stored, as its shape's results are never asked for again
	reasonRefreshed   Reason = "refresh_hint"
)
