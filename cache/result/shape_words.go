package result

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file finds what makes an answer vary although no function is called.

var (
	clockWords = words.Set(`CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP
		SYSDATE UTC_DATE UTC_TIME UTC_TIMESTAMP`)
	// clockFunctions are refused by the catalog too. They are here to give the better reason.
	clockFunctions = words.Set(`CLOCK_TIMESTAMP CURDATE CURTIME NOW STATEMENT_TIMESTAMP TIMEOFDAY
		TRANSACTION_TIMESTAMP UNIX_TIMESTAMP`)
	sessionWords = map[parameterize.Dialect]map[string]bool{
		parameterize.PostgreSQL: words.Set(`CURRENT_CATALOG CURRENT_ROLE CURRENT_SCHEMA CURRENT_USER SESSION_USER
			SYSTEM_USER USER CTID XMIN XMAX CMIN CMAX`),
		parameterize.MySQL: words.Set("CURRENT_ROLE CURRENT_USER SQL_CALC_FOUND_ROWS PROCEDURE"),
	}
	// diagnostics are MySQL's ways to ask about the statement before.
	diagnostics = words.Set("ROW_COUNT FOUND_ROWS WARNING_COUNT ERROR_COUNT")
)

func (sh *shape) readWords(d parameterize.Dialect, t tokens) {
	for i, token := range t {
		word := token.Word
		if token.Type == parameterize.QuotedName && d == parameterize.PostgreSQL && token.Text != `"user"` {
			word = strings.ToUpper(t.part(i).Text) // a system column may be quoted
		}
		switch {
		case clockWords[token.Word]:
			sh.refuse(reasonClock)
		case word == "NEXTVAL" || word == "CURRVAL":
			sh.refuse(reasonSequence)
		case sessionWords[d][word], d == parameterize.MySQL && token.Type == parameterize.Operator && strings.Contains(token.Text, "@"):
			sh.refuse(reasonSessionState)
		case d == parameterize.MySQL && word == "SQL_NO_CACHE":
			sh.refuse(reasonSkipped)
		}
	}
	sh.asksDiagnostics = d == parameterize.MySQL && t.asksDiagnostics()
}

func (t tokens) asksDiagnostics() bool {
	for i, token := range t {
		if diagnostics[token.Word] && (t.at(i+1).Is("(") || strings.HasSuffix(t.at(i-1).Text, "@") || t.at(i-1).Is(".")) {
			return true
		}
	}
	return false
}

var postgresTimeTypes = words.Set(`DATE TIME TIMETZ TIMESTAMP TIMESTAMPTZ DATERANGE TSRANGE TSTZRANGE
	DATEMULTIRANGE TSMULTIRANGE TSTZMULTIRANGE`)

func (sh *shape) readPostgres(t tokens) {
	sh.parsesTimes = true
	timeWords := 0 // each may cost a pass over the statement
	for i, token := range t {
		switch {
		case token.Type == parameterize.Operator && token.Text != "*":
			sh.operators = include(sh, sh.operators, token.Text)
		case t.isValue(i) && t.isValue(i+1):
			sh.refuse(reasonNotUnderstood) // one string in two pieces
		case !t.isName(i):
			continue
		}
		name := t.part(i).Folded(parameterize.PostgreSQL)
		if t.isName(i) && t.at(i-1).Is(".") {
			sh.attributes = include(sh, sh.attributes, name)
		}
		if name == "set_config" && t.at(i+1).Is("(") {
			sh.readSetConfig(t, i+1)
		} else if sh.refusal == "" && postgresTimeTypes[strings.ToUpper(name)] {
			if timeWords++; timeWords > maxNames {
				sh.refuse(reasonNotUnderstood)
			}
			sh.readCastToTime(t, i)
		}
	}
}

func (sh *shape) readSetConfig(t tokens, open int) {
	sh.refuse(reasonSessionState)
	if end := t[open].Link; !t.at(end-1).Is("TRUE") || !t.at(end-2).Is(",") {
		sh.changes = max(sh.changes, changesSettings)
	}
	literal := -1
	if t.isValue(open+1) && t.at(open+2).Is(",") {
		literal = t[open+1].Link
	}
	sh.configNames = append(sh.configNames, literal)
}

// readCastToTime looks at what is cast to the type named at i, if anything is.
func (sh *shape) readCastToTime(t tokens, i int) {
	before := i - 1
	if t.at(before).Is(".") && t.at(before-1).Is("PG_CATALOG") {
		before -= 2
	}
	switch {
	case t.at(before).Is("::"):
		sh.castOperand(t, t.startOfOperand(before-1), before)
	case t.at(before).Is("AS"):
		for open := range before {
			if t[open].Is("(") && t.at(open-1).Is("CAST") && t[open].Link > before && t.encloses(open, before) {
				sh.castOperand(t, open+1, before)
			}
		}
	case t.at(i+1).Is("(") && !strings.HasSuffix(t[i].Word, "RANGE"):
		sh.castOperand(t, i+2, t[i+1].Link)
	}
}

// encloses reports whether the parenthesis at open is the nearest around the token at i.
func (t tokens) encloses(open, i int) bool {
	for open++; open < i; open++ {
		if t[open].Is("(") {
			open = t[open].Link
		}
	}
	return open == i
}

// startOfOperand returns where the value, name, call or group that ends at last begins.
func (t tokens) startOfOperand(last int) int {
	if t.at(last).Is(")") {
		if last = t[last].Link; t.at(last - 1).Is("DATE_TRUNC") {
			return last - 1
		}
		if t.isName(last-1) && !operandLeaders[t[last-1].Word] {
			return last - 1
		}
	}
	return last
}

// operandLeaders are keywords that a group, and not an argument list, follows.
var operandLeaders = words.Set("AND BETWEEN BY DISTINCT ELSE HAVING NOT ON OR SELECT THEN WHEN WHERE")

// castOperand allows a constant, which is checked with each call, and a column that holds times.
func (sh *shape) castOperand(t tokens, start, end int) {
	for t.at(start).Is("(") && t[start].Link == end-1 {
		start, end = start+1, end-1
	}
	first := t.at(start)
	_, afterName := t.name(parameterize.PostgreSQL, start)
	switch {
	case end == start+1 && (t.isValue(start) || first.Type == parameterize.Placeholder || first.Is("NULL")):
	case first.Is("DATE_TRUNC") && t.at(start+1).Is("(") && t[start+1].Link == end-1:
	case t.isName(start) && afterName == end && !t.at(start-1).Is("::") && !t.mayRename(end-1):
		sh.castToTime = append(sh.castToTime, t.part(end-1).Folded(parameterize.PostgreSQL))
	default:
		sh.refuse(reasonClock)
	}
}

// mayRename reports whether an inner query may give the name at i to another column.
func (t tokens) mayRename(i int) bool {
	name, queries, renamed := t.part(i).Folded(parameterize.PostgreSQL), 0, false
	for j, token := range t {
		if token.Is("SELECT") || token.Is("VALUES") {
			queries++
		}
		renamed = renamed || t.at(j-1).Is("AS") && t.part(j).Folded(parameterize.PostgreSQL) == name
	}
	return queries > 1 && renamed
}

// sqliteTimeArguments gives, for each date function, the arguments that may say 'now'.
var sqliteTimeArguments = map[string][]int{
	"date": {0}, "time": {0}, "datetime": {0}, "julianday": {0}, "unixepoch": {0}, "strftime": {1}, "timediff": {0, 1},
}

func (sh *shape) readSQLite(t tokens) {
	for i, token := range t {
		name := t.part(i).Folded(parameterize.SQLite)
		if token.Is("REGEXP") || token.Is("MATCH") {
			sh.calls = include(sh, sh.calls, catalog.Name{Name: name})
		}
		if !t.isName(i) || !t.at(i+1).Is("(") {
			continue
		}
		for _, n := range sqliteTimeArguments[name] {
			// The argument and those before it must be constants, which each call is checked for.
			sh.parsesTimes = true
			for argument := i + 2; argument <= i+2+2*n; argument += 2 {
				constant := t.isValue(argument) && t[argument].Class != parameterize.Blob || t.at(argument).Type == parameterize.Placeholder
				if next := t.at(argument + 1); !constant || !next.Is(",") && (!next.Is(")") || argument < i+2+2*n) {
					sh.refuse(reasonClock)
				}
			}
		}
	}
}

// saysNow reports whether a text has a word that an engine reads as the present time.
func saysNow(text string) bool {
	for i := 0; i < len(text); i++ {
		start := i
		for i < len(text) && text[i]|0x20 >= 'a' && text[i]|0x20 <= 'z' {
			i++
		}
		if i == start {
			continue
		}
		for _, word := range [...]string{"now", "today", "tomorrow", "yesterday", "subsec", "subsecond"} {
			if len(word) == i-start && strings.EqualFold(word, text[start:i]) {
				return true
			}
		}
	}
	return false
}

// literalsSayNow counts a string whose escapes the scanner could not decode as one that does.
func literalsSayNow(literals []parameterize.Literal) bool {
	for i := range literals {
		l := &literals[i]
		switch {
		case l.Items != nil:
			if literalsSayNow(l.Items) {
				return true
			}
		case l.Class == parameterize.String && saysNow(l.Text()),
			l.Class == parameterize.Opaque && (saysNow(l.Raw) || strings.ContainsAny(l.Raw, `\&`)):
			return true
		}
	}
	return false
}
