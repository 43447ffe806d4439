package result

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// shape is what the text of a statement tells, before the catalog is asked. Only
// its atomic fields change.
type shape struct {
	// refusal is empty for a read that may be cacheable.
	refusal Reason
	// anything is set if there is no telling what the statement changes.
	anything bool
	// writes is set if it writes rows, even if tables does not say where.
	writes bool
	// writesAnywhere is set if it may write any table, but changes no definition.
	writesAnywhere bool
	// incomplete is set if it may use tables and functions that are not listed.
	incomplete bool

	tables []tableUse
	calls  []catalog.Name
	// operators and attributes may turn out to be PostgreSQL functions.
	operators, attributes []string
	mentions              []catalog.Mention
	// castToTime lists the columns that must hold times already: a text might say 'now'.
	castToTime []string
	// operands is set for a MySQL read.
	operands *operands
	// parsesTimes is set if a string among its values may be read as a time.
	parsesTimes bool
	// namedByComment is set if a comment is part of a column's name.
	namedByComment bool
	limit          limit
	template       *wider.Template

	control
	// configNames holds, for each call of set_config, the index of the literal that
	// names the setting, or -1.
	configNames []int

	plan   atomic.Pointer[plan]
	header atomic.Pointer[store.Header] // of the last result
	// scansNatively is set once a caller has scanned into a type that only the driver knows.
	scansNatively atomic.Bool
	// unrewarded counts the results stored since the last hit.
	unrewarded atomic.Uint32
}

type tableUse struct {
	catalog.Name
	written bool
}

func (sh *shape) refuse(reason Reason) {
	if sh.refusal == "" {
		sh.refusal = reason
	}
}

func (sh *shape) needsCatalog() bool {
	return sh.incomplete || len(sh.tables)+len(sh.calls)+len(sh.operators) > 0
}

// shapeOf returns the shape of a call, from its slot if it can.
func shapeOf(call *Call) *shape {
	scanned := call.Scanned
	switch scanned.Obstacle {
	case "":
	case parameterize.TooLong, parameterize.TooManyLiterals:
		return oversized(scanned)
	default:
		return unreadable(scanned)
	}
	if call.Slot != nil {
		if sh := call.Slot.shape.Load(); sh != nil {
			return sh
		}
	}
	facts := call.Facts
	if facts == nil {
		facts = parameterize.Analyze(scanned.Dialect, string(scanned.Key))
	}
	sh := newShape(scanned.Kind, facts)
	if sh.refusal == "" && !scanned.StripComments {
		sh.namedByComment = hintNamesColumn(scanned)
	}
	if call.Slot != nil && !call.Slot.shape.CompareAndSwap(nil, sh) {
		return call.Slot.shape.Load()
	}
	return sh
}

// oversized returns the shape of a text past the scanner's limits. It is not cached,
// and changes what its outline would.
func oversized(scanned *parameterize.Scanned) *shape {
	facts := scanned.Outline()
	if facts == nil {
		return unreadable(scanned)
	}
	sh := newShape(scanned.Kind, facts)
	sh.refuse(reasonNotUnderstood)
	// These would point into literals that the scan has not kept.
	sh.template = nil
	for i := range sh.configNames {
		sh.configNames[i] = -1
	}
	return sh
}

// unreadable returns the shape of a script, or of a text that could not be scanned.
func unreadable(scanned *parameterize.Scanned) *shape {
	sh := &shape{refusal: reasonNotUnderstood}
	sh.mayDoAnything()
	if scanned.Dialect == parameterize.MySQL {
		text := strings.ToUpper(scanned.Text)
		sh.primes = strings.Contains(text, "TRANSACTION") || strings.Contains(text, "@@TX_")
		sh.locksTables = strings.Contains(text, "LOCK TABLE") && !strings.Contains(text, "UNLOCK TABLE")
	}
	return sh
}

func (sh *shape) mayDoAnything() {
	sh.anything, sh.ending, sh.changes = true, mayEnd, changesScope
}

func newShape(kind parameterize.Kind, facts *parameterize.Facts) *shape {
	sh := &shape{}
	t := tokens(facts.Tokens)
	switch {
	case facts.Obstacle == parameterize.Malformed || facts.Obstacle == parameterize.TooDeep:
		sh.refuse(reasonNotUnderstood)
		sh.mayDoAnything()
	case !kind.Preparable():
		sh.refuse(reasonNotARead)
		sh.readUtility(facts.Dialect, t)
	case kind == parameterize.Call || facts.Obstacle == parameterize.Utility:
		sh.refuse(reasonNotARead)
		sh.mayDoAnything()
	default:
		sh.readStatement(kind, facts)
	}
	return sh
}

func (sh *shape) readStatement(kind parameterize.Kind, facts *parameterize.Facts) {
	d, t := facts.Dialect, tokens(facts.Tokens)
	sh.incomplete = !facts.Complete || t.hasDisguisedName(d)
	sh.writes = facts.Writes || kind != parameterize.Select && kind != parameterize.With ||
		sh.incomplete && t.has("INSERT", "UPDATE", "DELETE", "MERGE", "REPLACE")
	for _, table := range facts.Tables {
		use := tableUse{nameOf(d, table.Parts), table.Written}
		sh.tables = include(sh, sh.tables, use)
		// In a transaction there is no asking the catalog whether this is part of it.
		if use.written && (d == parameterize.PostgreSQL && strings.HasPrefix(use.Name.Name, "pg_") ||
			d == parameterize.SQLite && strings.HasPrefix(use.Name.Name, "sqlite_")) {
			sh.mayDoAnything()
		}
	}
	sh.incomplete = sh.incomplete || sh.writes && !slices.ContainsFunc(sh.tables, func(use tableUse) bool { return use.written })
	switch {
	case sh.writes:
		sh.refuse(reasonNotARead)
	case facts.Locks:
		sh.refuse(reasonLockingRead)
	case sh.incomplete:
		sh.refuse(reasonNotUnderstood)
	}
	if sh.incomplete && !sh.writes && t.has("INTO") {
		sh.mayDoAnything()
	}
	sh.readWords(d, t)
	for _, call := range facts.Calls {
		sh.addCall(d, call)
	}
	switch d {
	case parameterize.PostgreSQL:
		sh.readPostgres(t)
		sh.readMentions(t)
	case parameterize.SQLite:
		sh.readSQLite(t)
	}
	if len(sh.tables) == 0 {
		sh.refuse(reasonNoTables) // most likely a check that the database is there
	}
	if sh.refusal == "" {
		sh.template, sh.limit = wider.Parse(facts), readLimit(t)
		sh.namedByComment = facts.Obstacle == parameterize.CommentInName
		if d == parameterize.MySQL {
			sh.operands = readOperands(t)
		}
	}
}

// nameOf leaves out the database of a name in three parts, which must be the current one.
func nameOf(d parameterize.Dialect, parts []parameterize.Part) (name catalog.Name) {
	last := len(parts) - 1
	if name.Name = parts[last].Folded(d); last > 0 {
		name.Schema = parts[last-1].Folded(d)
	}
	return name
}

func (sh *shape) addCall(d parameterize.Dialect, call parameterize.Name) {
	name := nameOf(d, call.Parts)
	upper := strings.ToUpper(name.Name)
	if clockFunctions[upper] {
		sh.refuse(reasonClock)
	}
	switch {
	case d == parameterize.PostgreSQL && name.Name == "set_config" && (name.Schema == "" || name.Schema == "pg_catalog"):
		return // see readPostgres
	case d == parameterize.PostgreSQL && catalog.RunsText(name.Name):
		sh.mayDoAnything()
	case d == parameterize.MySQL && name.Schema == "" && call.Parts[0].Quoted:
		// This is how a view names a stored function, which the session may be unable to see.
		name.Schema = "?"
	case d == parameterize.MySQL && name.Schema == "" && (diagnostics[upper] || upper == "LAST_INSERT_ID"):
		sh.refuse(reasonSessionState)
		return
	}
	sh.calls = include(sh, sh.calls, name)
}

// maxNames bounds each of a shape's lists, and so the time to make it.
const maxNames = 512

// include adds an item to one of a shape's lists, or gives up on the shape.
func include[T comparable](sh *shape, list []T, item T) []T {
	switch {
	case slices.Contains(list, item):
	case len(list) == maxNames:
		sh.refuse(reasonNotUnderstood)
		sh.mayDoAnything()
	default:
		return append(list, item)
	}
	return list
}

// tokens is a statement, which can be read past either end.
type tokens []parameterize.Token

func (t tokens) at(i int) parameterize.Token {
	if i < 0 || i >= len(t) {
		return parameterize.Token{}
	}
	return t[i]
}

func (t tokens) has(texts ...string) bool {
	return slices.ContainsFunc(t, func(token parameterize.Token) bool { return slices.ContainsFunc(texts, token.Is) })
}

func (t tokens) isName(i int) bool {
	return t.at(i).Type == parameterize.Word || t.at(i).Type == parameterize.QuotedName
}

func (t tokens) isValue(i int) bool { return t.at(i).Type == parameterize.Value }

func (t tokens) part(i int) parameterize.Part {
	text := t.at(i).Text
	if t.at(i).Type != parameterize.QuotedName {
		return parameterize.Part{Text: text}
	}
	quote := text[len(text)-1:]
	return parameterize.Part{Text: strings.ReplaceAll(text[1:len(text)-1], quote+quote, quote), Quoted: true}
}

// name reads a qualified name, and returns the index after it.
func (t tokens) name(d parameterize.Dialect, i int) (catalog.Name, int) {
	parts := []parameterize.Part{t.part(i)}
	for ; t.at(i+1).Is(".") && t.isName(i+2); i += 2 {
		parts = append(parts, t.part(i+2))
	}
	return nameOf(d, parts), i + 1
}

// hasDisguisedName looks for names that the scanner takes for something else:
// "f"() under MySQL's ANSI_QUOTES, and PostgreSQL's U&"f".
func (t tokens) hasDisguisedName(d parameterize.Dialect) bool {
	for i := range t {
		if d == parameterize.MySQL && t.isValue(i) && t.at(i+1).Is("(") ||
			d == parameterize.PostgreSQL && t[i].Is("U") && t.at(i+1).Is("&") && t.at(i+2).Type == parameterize.QuotedName {
			return true
		}
	}
	return false
}
