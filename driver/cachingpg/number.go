package cachingpg

import (
	"strconv"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// This file asks for a write's transaction number along with its guards, so that the
// stream can tell the pool's own transactions from the others.

const numberSQL = "SELECT pg_catalog.txid_current()"

var _ dialect.Numberer = (*session)(nil)

func (s *session) NumberTransactions() { s.numbers = true }

func (s *session) TakeTransactionID() (id uint32) {
	id, s.transactionID = s.transactionID, 0
	return id
}

// asksNumber reports whether numberSQL is to be the first statement with a row in the splice.
func (s *session) asksNumber(splice *splice, call *dialect.Call) bool {
	// After an Execute in the same request, a procedure may not commit.
	splice.numbered = s.numbers && call.Facts.Writes && call.Facts.Keyword != "CALL" &&
		(s.transactionID == 0 || !s.InTransaction()) && s.pg.ParameterStatus("in_hot_standby") != "on"
	splice.records = splice.records || splice.numbered
	return splice.numbered
}

// takeNumber takes that row out of what the splice has recorded.
func (s *session) takeNumber(splice *splice) {
	if !splice.numbered || splice.hidden < splice.hide || !startsWhole(splice.recorded) {
		return
	}
	size := messageSize(splice.recorded)
	if found, whole := decodeReplies(splice.recorded[:size]); whole && len(found.rows) == 1 && len(found.rows[0]) == 1 {
		id, _ := strconv.ParseUint(string(found.rows[0][0]), 10, 64)
		s.transactionID, splice.recorded = uint32(id), splice.recorded[size:] // the stream has only the low half
	}
}
