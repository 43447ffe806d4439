package cachingpg

import "github.com/jackc/pgx/v5/pgproto3"

const (
	savepointSQL = "SAVEPOINT cachingsql"
	releaseSQL   = "RELEASE cachingsql"
	undoSQL      = "ROLLBACK TO cachingsql; " + releaseSQL
)

// savepoint writes the messages around a statement's guards in a transaction,
// and parses their texts as seldom as is safe.
//
// SAVEPOINT is the unnamed statement, which DEALLOCATE ALL spares: were it found
// missing, that error would cost the transaction that it is there to save. RELEASE
// can have a name, since it runs inside the savepoint.
type savepoint struct {
	releaseName string
	parsed      bool // the unnamed statement is SAVEPOINT
	prepared    bool // RELEASE is on the server

	parse, run, prepareRelease, runRelease messages
}

func newSavepoint(releaseName string) savepoint {
	s := savepoint{releaseName: releaseName}
	s.parse.add(1, &pgproto3.Parse{Query: savepointSQL})
	s.run.add(2, &pgproto3.Bind{}, &pgproto3.Execute{})
	s.prepareRelease.add(2, &pgproto3.Close{ObjectType: 'S', Name: releaseName}, &pgproto3.Parse{Name: releaseName, Query: releaseSQL})
	s.runRelease.execute(releaseName, 0)
	return s
}

// open takes whether any other request has gone by, which may have replaced the unnamed statement.
func (s *savepoint) open(m *messages, disturbed bool) {
	if disturbed || !s.parsed {
		m.append(s.parse)
	}
	m.append(s.run)
	s.parsed = true
}

func (s *savepoint) release(m *messages) {
	if !s.prepared {
		m.append(s.prepareRelease)
	}
	m.append(s.runRelease)
	s.prepared = true
}

// forget is for when it is not certain what the server has.
func (s *savepoint) forget() { s.parsed, s.prepared = false, false }
