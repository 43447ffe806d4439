package debugpage

import (
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/parameterize"
)

var (
	// Connecting takes as long as some hundred short queries.
	idleChurn = threshold{count: 20, share: 0.005}
	// A quiet pool loses connections to its timers by design, so these need more.
	timerChurn = threshold{count: 100, share: 0.05}
)

// shortLife is far below any lifetime that a server or a proxy asks for.
const shortLife = time.Minute

func adviseOnChurn(m *measurements) (all []advice) {
	c, s := m.connections, m.stats
	calls := max(s.ShapeHits+s.ShapeMisses, s.StatementHits+s.StatementMisses+s.StatementBypasses)
	idleFix := fix{"Keep as many idle as may be open.", fmt.Sprintf("db.SetMaxIdleConns(%d)", c.MaxOpenConnections)}
	if c.MaxOpenConnections == 0 {
		idleFix = fix{
			"Keep as many idle as you use at once. The pool has no limit to go by, so start with this.",
			fmt.Sprintf("db.SetMaxIdleConns(%d)", max(20, 2*c.OpenConnections)),
		}
	}
	ageChurn := timerChurn
	if life := m.span() / time.Duration(max(1, c.MaxLifetimeClosed)) * time.Duration(c.OpenConnections); life < shortLife {
		ageChurn.share = 0 // however busy the pool is
	}
	each := connectTime(m.dialect).Seconds()
	for _, cause := range []struct {
		closed       int64
		needs        threshold
		setting, why string
		fix          fix
	}{
		{c.MaxIdleClosed, idleChurn, "SetMaxIdleConns", "as too many were idle", idleFix},
		{c.MaxIdleTimeClosed, timerChurn, "SetConnMaxIdleTime", "for being idle too long",
			fix{"Let them rest for longer, if the server allows it.", "db.SetConnMaxIdleTime(30 * time.Minute)"}},
		{c.MaxLifetimeClosed, ageChurn, "SetConnMaxLifetime", "for their age",
			fix{"Let them live for longer, if the server allows it.", "db.SetConnMaxLifetime(time.Hour)"}},
	} {
		if closed := uint64(cause.closed); cause.needs.metBy(closed, calls) {
			all = append(all, advice{
				Kind: connectionChurn, Title: "Connections churn, so raise " + cause.setting,
				Evidence: fmt.Sprintf("In %s calls, %s connections were closed %s. "+
					"Each new one must connect and prepare its statements again, which is taken to cost %s.",
					number(calls), number(closed), cause.why, duration(each)),
				SavesSeconds: float64(closed) * each,
				Fixes:        []fix{cause.fix},
			})
		}
	}
	return all
}

// connectTime is a guess, as database/sql does not tell.
func connectTime(dialect parameterize.Dialect) time.Duration {
	if dialect == parameterize.SQLite {
		return 200 * time.Microsecond
	}
	return 5 * time.Millisecond
}
