package result

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/internal/footprint"
)

// status is what a connection's statements have left it in the middle of. With what the
// driver says, it gives the phase: see connection.
type status struct {
	openRows int
	// certain is set after a BEGIN, until anything happens that could end the transaction.
	certain bool
	hidden  hiddenTransaction
	// reported is set if the driver has the server's own word on transactions, so that none is hidden.
	reported bool

	setsNextTransaction, tablesLocked bool
}

// hiddenTransaction is what is known of one that Conn.InTransaction may have missed,
// because a procedure, dynamic SQL or the bare connection opened it.
type hiddenTransaction uint8

const (
	noHiddenTransaction hiddenTransaction = iota
	maybeHiddenTransaction
	openHiddenTransaction
)

func (s *status) reserved() bool { return s.setsNextTransaction || s.tablesLocked }

// suspectTransaction is for whatever may have opened or ended one unseen.
func (s *status) suspectTransaction() {
	if !s.reported {
		s.hidden = maybeHiddenTransaction
	}
}

// follow takes in a statement that is over.
func (s *status) follow(st *statement, failed, errorsMayRollBack bool) {
	failedToEnd := failed && st.Ending >= footprint.Commits
	endsHidden := s.hidden == openHiddenTransaction && st.Ending != footprint.Keeps
	if st.Ending == footprint.MayEnd || failedToEnd || endsHidden {
		s.suspectTransaction()
	}
	switch {
	case st.Ending == footprint.Begins && !failed:
		s.certain = true
	case st.Ending > footprint.Releases, failed && errorsMayRollBack:
		s.certain = false
	}
	usedUp := !failed && (st.usesTables || st.Ending >= footprint.Begins)
	s.setsNextTransaction = st.SetsNextTransaction || (s.setsNextTransaction && !usedUp)
	if !failed {
		s.tablesLocked = st.LocksTables || (s.tablesLocked && !st.UnlocksTables)
	}
}

// lastHit is the connection's last statement, if the server never saw it and a later one may ask about it.
type lastHit struct {
	text string
	args []driver.NamedValue
}
