package postgres

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/words"
)

// The bounds of one walk. Past any of them, its grade is at least RunsAny.
const (
	maxWalkObjects = 1000
	maxWalkWords   = 4000
	maxWalkSchemas = 16
	maxWalkRounds  = 48
)

// pgRowTriggers are the compiled trigger functions of PostgreSQL's own extensions
// that run no statement on a user's table.
var pgRowTriggers = words.Set("autoinc insert_username lo_manage moddatetime triggered_change_notification")

// node is an object, and the way in which it is used.
type node struct {
	link link
	oid  string
}

// walk grades code by following all that it may run: the functions, operators and
// types that it names, and the triggers, rules, defaults and policies of its tables.
// Each round is one query, which goes one step further from all new objects.
type walk struct {
	q     *schema.Inquiry
	worst schema.Purity
	seen  map[node]bool
	// budget is the size of seen at which the walk gives up.
	budget int
	due    map[link][]string
	// believed holds the functions that were taken at their word.
	believed []string

	// words says, for each word of a body, how a table of that name would be used.
	words    map[string]link
	dueWords map[string]bool
	// The words are looked for in the session's path, and in the schemas that the code leads to.
	schemas []string
	// anywhere is set if there is no telling which schemas those are.
	anywhere bool
}

func newWalk(q *schema.Inquiry) *walk {
	return &walk{
		q: q, seen: map[node]bool{}, budget: maxWalkObjects, due: map[link][]string{},
		words: map[string]link{}, dueWords: map[string]bool{},
	}
}

func (w *walk) runs(purity schema.Purity) { w.worst = max(w.worst, purity) }

// skip leaves out an object whose links the caller adds.
func (w *walk) skip(by link, oid string) {
	w.seen[node{by, oid}] = true
	w.budget++
}

func (w *walk) add(by link, oid string) {
	switch n := (node{by, oid}); {
	case by == toRule:
		w.runs(schema.Writes)
	case by == toForeign: // it may point back at this database
		w.runs(schema.RunsAny)
	case by == toVarying:
		w.runs(schema.Volatile)
	case !w.seen[n]:
		if by == toRead {
			w.runs(schema.Reads)
		}
		w.seen[n], w.due[by] = true, append(w.due[by], oid)
	}
}

// grade follows the objects that were added.
func (w *walk) grade() schema.Purity {
	for round := 0; w.worst < schema.Reshapes; round++ {
		if w.worst >= schema.Writes {
			for _, oid := range w.believed {
				w.add(toFunction, oid)
			}
			w.believed = nil
		}
		if len(w.due)+len(w.dueWords) == 0 {
			break
		}
		if round == maxWalkRounds || len(w.seen) > w.budget || len(w.words) > maxWalkWords || len(w.schemas) > maxWalkSchemas {
			return schema.RunsAny
		}
		w.step()
	}
	return w.worst
}

// pgRoutineRows describes the functions in an array, after the link that led to them.
const pgRoutineRows = `SELECT 'routine', oid::text, '%s', purity::text, provolatile::text, compiled::text,
	(prorettype = 'pg_catalog.trigger'::regtype)::text, proname::text, CASE WHEN purity IN (2, 3) THEN prosrc END,
	(SELECT pg_catalog.string_agg(setting, ' ') FROM pg_catalog.unnest(proconfig) setting
		WHERE setting ~* '^(search_path|role|session_authorization)='),
	CASE WHEN prosecdef THEN pg_catalog.pg_get_userbyid(proowner)::text END
	FROM %s f`

func (w *walk) step() {
	var parts, links []string
	for _, by := range slices.Sorted(maps.Keys(w.due)) {
		switch by {
		case toFunction, toSupport, toCheck, toTrigger:
			parts = append(parts, fmt.Sprintf(pgRoutineRows, by, pgRoutines(pgArray(w.due[by], "oid"))))
		default:
			links = append(links, "SELECT DISTINCT * FROM ("+pgLinks(by, w.due[by])+") links (link, oid)")
		}
	}
	const padding = ", '', '', '', '', '', '', '', ''"
	if len(w.dueWords) > 0 {
		links = append(links, w.namedLinks()...)
		parts = append(parts, "SELECT 'schema', nspname::text, ''"+padding+" FROM "+
			pgNamespaces(pgArray(slices.Collect(maps.Keys(w.dueWords)), "name"))+" n")
	}
	if len(links) > 0 {
		parts = append(parts, fmt.Sprintf("(SELECT 'link', oid::text, link%s FROM (%s) links (link, oid) LIMIT %d)",
			padding, strings.Join(links, " UNION ALL "), maxWalkObjects+1))
	}
	clear(w.due)
	clear(w.dueWords)

	rows := w.q.Rows(11, strings.Join(parts, " UNION ALL "))
	found := 0
	for _, r := range rows {
		switch r[0] {
		case "routine":
			w.addRoutine(r)
		case "schema":
			w.addSchema(r[1])
		default:
			found++
			w.add(link(r[2]), r[1])
		}
	}
	if found > maxWalkObjects {
		w.runs(schema.RunsAny)
		w.budget = 0
	}
}

func (w *walk) namedLinks() (links []string) {
	var schemas string
	if !w.anywhere {
		schemas = pgNamespaces(pgArray(slices.Concat(w.q.Session.Schemas, w.schemas), "name"))
	}
	byUse := map[link][]string{}
	for word := range w.dueWords {
		byUse[w.words[word]] = append(byUse[w.words[word]], word)
	}
	for use, list := range byUse {
		links = append(links, pgNamed(list, use, schemas))
	}
	return links
}

func (w *walk) addRoutine(r schema.Row) {
	oid, by, purity, volatility, compiled := r[1], link(r[2]), schema.Purity(r.Number(3)), r[4], r.Flag(5)
	trigger, name, source, settings, definer := r.Flag(6), r[7], r[8], r[9], r[10]
	if trigger && name == WatchFunction {
		return
	}
	harmless := volatility == "i" || (compiled && (volatility == "s" || by == toCheck))
	if harmless && (by == toSupport || by == toCheck) {
		if w.believed = append(w.believed, oid); !compiled && purity > schema.Pure {
			w.followBelieved(source, settings, definer)
		}
		return
	}
	if w.runs(purity); by == toTrigger {
		w.runs(schema.Writes)
	}
	if purity < schema.Reads || purity == schema.Reshapes {
		return
	}
	w.add(toBehind, oid)
	switch {
	case !compiled && source == "":
		w.addSettings(settings, definer)
		w.add(toBound, oid)
	case !compiled:
		w.addSettings(settings, definer)
		// Only a volatile function can write by a statement of its own.
		if volatility == "v" && pgWriting.MatchString(source) {
			w.addWords(source, toWritten)
		} else {
			w.addWords(source, toRead)
		}
	case trigger && purity == schema.Writes && !pgRowTriggers[source]:
		w.runs(schema.RunsAny)
	}
}

// followBelieved looks for the tables and functions of one that is said to be immutable. Nothing makes it so.
func (w *walk) followBelieved(source, settings, definer string) {
	if source == "" { // it is not one that can be read
		w.runs(schema.Reads)
	}
	w.addSettings(settings, definer)
	w.addWords(source, toRead)
}

// addSettings takes in what a function does to the search path, for itself and its callees.
func (w *walk) addSettings(settings, definer string) {
	if definer != "" {
		w.addSchema(definer) // "$user" stands for it
	}
	w.addWords(settings, toRead)
	dependsOnRole := strings.Contains(settings, "$user") || strings.Contains(settings, "role=") ||
		strings.Contains(settings, "session_authorization=")
	if dependsOnRole && !w.anywhere {
		w.anywhere = true
		w.lookAgain()
	}
}

func (w *walk) addWords(text string, use link) {
	list, ok := pgWords(text)
	if !ok {
		w.runs(schema.RunsAny)
	}
	for _, word := range list {
		if known := w.words[word]; known != use && known != toWritten {
			w.words[word], w.dueWords[word] = use, true
		}
	}
}

func (w *walk) addSchema(name string) {
	if !w.anywhere && !slices.Contains(w.q.Session.Schemas, name) && !slices.Contains(w.schemas, name) {
		w.schemas = append(w.schemas, name)
		w.lookAgain()
	}
}

func (w *walk) lookAgain() {
	for word := range w.words {
		w.dueWords[word] = true
	}
}
