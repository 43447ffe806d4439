package result

import (
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/saving"
)

// Reason says why a call was not served from the cache. The set is small and
// fixed: docs/reasons.md lists it.
type Reason string

// Reasons that lie in the statement. Package footprint has more.
const (
	reasonNotARead      = Reason(footprint.NotARead)
	reasonNotUnderstood = Reason(footprint.NotUnderstood)
	reasonClock         = Reason(footprint.Clock)
	reasonSessionState  = Reason(footprint.SessionState)
	reasonSkipped       = Reason(footprint.Skipped)

	reasonBadArgument Reason = "argument_type"
)

// Reasons that lie in the call or the moment.
const (
	reasonOff             Reason = "results_off"
	reasonNotHinted       Reason = "not_hinted"
	reasonBadHint         Reason = "bad_hint"
	reasonInTransaction   Reason = "in_transaction"
	reasonOpenRows        Reason = "open_rows"
	reasonUnwrapped       Reason = "unwrapped_connection"
	reasonDirtyReads      Reason = "read_uncommitted"
	reasonUnknownSetting  Reason = "unknown_setting"
	reasonWriteInProgress Reason = "write_in_progress"
	reasonNoCatalog       Reason = "catalog_unavailable"
	reasonLoaderDown      Reason = "loader_down"
	reasonWatcherDown     Reason = "watcher_down"
	reasonSharedDown      Reason = "shared_tier_unavailable"
	reasonCancelled       Reason = "cancelled"
	reasonClosed          Reason = "cache_closed"
)

// Reasons that lie in the result, found on an earlier run.
const (
	reasonTooLarge  Reason = "too_large"
	reasonValueType Reason = "value_type"
	reasonWasted    Reason = "invalidated_before_use"
)

// Reasons for a miss.
const (
	reasonAbsent        Reason = "absent"
	reasonInvalidated   Reason = "invalidated"
	reasonExpired       Reason = "expired"
	reasonEvicted       Reason = "evicted"
	reasonNotRepeated   Reason = "not_repeated" // and not stored, as its shape's results are never asked for again
	reasonOtherSnapshot Reason = "other_snapshot"
	reasonRefreshed     Reason = "refresh_hint"

	// These are for a comparison with the present; see [moment]. The TTL has no part in them.
	reasonTimeChanged    Reason = "time_changed"
	reasonNoExpiryColumn Reason = "expiry_not_selected"
)

// fates gives the reason for a miss on a result that is no longer in the store.
var fates = [...]Reason{
	saving.Unknown: reasonAbsent, saving.Evicted: reasonEvicted, saving.Invalidated: reasonInvalidated, saving.Expired: reasonExpired,
}
