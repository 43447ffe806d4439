package result

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// control is what a statement does to its session and its transaction.
type control struct {
	ending  ending
	changes sessionChange

	// The rest concerns MySQL alone.
	primes                     bool // sets up the next transaction, which a query of ours would use up
	locksTables, unlocksTables bool
	asksDiagnostics            bool // asks about the statement before it
}

// ending says what a statement does to a transaction, if it succeeds.
type ending uint8

const (
	keeps     ending = iota
	releases         // commits only a transaction that SAVEPOINT began
	mayEnd           // may commit or roll back
	begins           // leaves one open, on MySQL after committing the last
	commits          // leaves none of its writes pending
	rollsBack        // leaves none of its writes pending
)

type sessionChange uint8

const (
	changesNothing  sessionChange = iota
	changesSettings               // answers may differ, but names mean the same
	changesScope
)

// readUtility knows the statements that are certain to write no table, and two
// whose tables are plain to see. All others may do anything.
func (sh *shape) readUtility(d parameterize.Dialect, t tokens) {
	known := len(t) == 0 || sh.readTransaction(t)
	switch {
	case known:
	case t[0].Is("TRUNCATE") && d != parameterize.SQLite:
		known = sh.readTruncate(d, t)
	case d == parameterize.PostgreSQL:
		known = sh.readPostgresUtility(t)
	case d == parameterize.SQLite:
		known = sh.readSQLiteUtility(t)
	default:
		known = sh.readMySQLUtility(t)
	}
	if !known {
		sh.tables = nil
		sh.mayDoAnything()
	}
}

var transactionWords = words.Set(`AND CHAIN COMMITTED CONSISTENT DEFERRABLE DEFERRED EXCLUSIVE IMMEDIATE ISOLATION LEVEL NO
	NOT ONLY READ RELEASE REPEATABLE SERIALIZABLE SNAPSHOT TRANSACTION UNCOMMITTED WITH WORK WRITE`)

func (sh *shape) readTransaction(t tokens) bool {
	// This leaves out COMMIT PREPARED and BEGIN NOT ATOMIC.
	plain := !slices.ContainsFunc(t[1:], func(token parameterize.Token) bool { return !transactionWords[token.Word] && !token.Is(",") })
	switch word := t[0].Word; {
	case word == "SAVEPOINT", word == "ROLLBACK" && t.has("TO"):
	case word == "RELEASE":
		sh.ending = releases
	case plain && (word == "BEGIN" || word == "START"):
		sh.ending, sh.unlocksTables = begins, true
	case plain && (word == "COMMIT" || word == "END"):
		sh.ending = commits
	case plain && (word == "ROLLBACK" || word == "ABORT"):
		sh.ending = rollsBack
	default:
		return false
	}
	return true
}

func (sh *shape) readTruncate(d parameterize.Dialect, t tokens) bool {
	sh.writes = true
	if d == parameterize.MySQL {
		sh.ending = mayEnd
	}
	i := 1
	if t.at(i).Is("TABLE") {
		i++
	}
	for ; t.isName(i) && !t[i].Is("ONLY"); i++ {
		name, end := t.name(d, i)
		sh.tables = append(sh.tables, tableUse{name, true})
		if i = end; !t.at(i).Is(",") {
			return i == len(t) || i == len(t)-2 && t[i+1].Is("IDENTITY")
		}
	}
	return false
}

// plainSettings change no name's meaning.
var plainSettings = words.Set(`APPLICATION_NAME CONSTRAINTS IDLE_IN_TRANSACTION_SESSION_TIMEOUT LOCK_TIMEOUT STATEMENT_TIMEOUT
	SYNCHRONOUS_COMMIT TIME TIMEZONE TRANSACTION WORK_MEM`)

func (sh *shape) readPostgresUtility(t tokens) bool {
	switch t[0].Word {
	case "SET", "RESET":
		name, local := 1, t.at(1).Is("LOCAL") || t.at(1).Is("TRANSACTION") || t.at(1).Is("CONSTRAINTS")
		if t.at(1).Is("LOCAL") || t.at(1).Is("SESSION") {
			name++
		}
		if !plainSettings[t.at(name).Word] && !t.at(name+1).Is(".") {
			sh.changes = changesScope
		} else if !local || t.at(2).Is(".") {
			sh.changes = changesSettings
		}
	case "DISCARD":
		sh.changes = changesScope
	case "EXPLAIN":
		return !t.mentions("ANALY") && !t.has("EXECUTE")
	case "PREPARE":
		return !t.at(1).Is("TRANSACTION")
	case "COPY":
		name, end := t.name(parameterize.PostgreSQL, 1)
		if t.at(end).Is("(") {
			end = t[end].Link + 1
		}
		sh.writes, sh.tables = true, []tableUse{{name, true}}
		return t.isName(1) && t.at(end).Is("FROM") && !t.has("WHERE", "PROGRAM") && !strings.HasPrefix(name.Name, "pg_")
	case "SHOW", "LISTEN", "UNLISTEN", "NOTIFY", "DEALLOCATE", "LOCK", "CLOSE", "CHECKPOINT":
	default:
		return false
	}
	return true
}

// mentions reports whether a name, quoted or not, has the given upper-case text in it.
func (t tokens) mentions(text string) bool {
	return slices.ContainsFunc(t, func(token parameterize.Token) bool { return strings.Contains(strings.ToUpper(token.Text), text) })
}

func (sh *shape) readSQLiteUtility(t tokens) bool {
	switch t[0].Word {
	case "PRAGMA":
		if len(t) > 2 && !t.mentions("_INFO") && !t.mentions("_XINFO") && !t.mentions("_LIST") {
			sh.changes = changesScope
		}
		// A pragma's name may be given as a string.
		return sh.changes == changesNothing || !t.mentions("SCHEMA") && !t.isValue(1) && (!t.at(2).Is(".") || !t.isValue(3))
	case "ATTACH", "DETACH":
		sh.changes = changesScope
		return !t.has("(")
	case "EXPLAIN":
		return !t.has("PRAGMA") // which takes effect as it is compiled
	}
	return false
}

func (sh *shape) readMySQLUtility(t tokens) bool {
	sh.asksDiagnostics = t.asksDiagnostics()
	switch t[0].Word {
	case "SET":
		if !t.at(1).Is("@") || t.has(",") { // more than one user variable
			sh.ending, sh.changes = mayEnd, changesScope
			sh.primes = !t.at(1).Is("SESSION") && (t.mentions("TRANSACTION") || t.mentions("TX_"))
		}
		return !t.has("(", "GLOBAL", "PERSIST", "PERSIST_ONLY", "PASSWORD", "STATEMENT", "FOR") && !t.at(1).Is("DEFAULT")
	case "USE":
		sh.changes = changesScope
	case "LOCK", "UNLOCK":
		sh.ending, sh.locksTables, sh.unlocksTables = mayEnd, t[0].Is("LOCK"), t[0].Is("UNLOCK")
	case "GET":
		sh.asksDiagnostics = true
	case "SHOW":
		sh.asksDiagnostics = t.has("WARNINGS", "ERRORS")
		return !t.has("WHERE") || !t.has("(")
	case "EXPLAIN", "DESCRIBE", "DESC": // planning may call a stored function
		return !t.has("ANALYZE", "(")
	case "PREPARE", "DEALLOCATE":
		return !t.has("(")
	default:
		return false
	}
	return true
}
