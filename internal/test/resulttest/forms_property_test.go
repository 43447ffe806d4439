package resulttest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// form is one way to keep or to share a result. Only that can spare its first read its first write.
// The other reads and writes look like those, and mislead a rule that is too bold.
type form struct {
	name string
	// on is as in a [pair].
	on            string
	reads, writes []string
	// shares is set if its hits are those of calls that have not been made before.
	shares bool
	// updates is set if they are those of results that were updated in place.
	updates bool
}

const (
	logByID = "SELECT count(*), sum(k) FROM log WHERE id = {id}"
	cByID   = "SELECT count(*), sum(w), sum(k) FROM c WHERE id = {id}"
	logRow  = "INSERT INTO log VALUES ({id}, {n})"
	logGone = "DELETE FROM log WHERE id = {id}"
)

var forms = []form{
	{name: "a key into IN", reads: []string{
		"SELECT count(*) FROM p WHERE id = {id} AND (v > 2 OR id IN (SELECT id FROM log WHERE k > 0))",
		"SELECT count(*) FROM p WHERE id = {id} AND id NOT IN (SELECT id FROM log)",
		"SELECT count(*) FROM p WHERE id = {id} AND NOT (id IN (SELECT id FROM log))",
		"SELECT count(*) FROM p WHERE id = {id} AND id IN (SELECT max(id) FROM log WHERE k = {n})",
		"SELECT count(*) FROM p WHERE id = {id} AND id IN (SELECT id FROM (SELECT id FROM log ORDER BY k, id LIMIT 3) x)",
	}, writes: []string{logRow, logGone, "INSERT INTO log VALUES (NULL, 0)", "DELETE FROM log WHERE id IS NULL"}},
	{name: "a key out of IN", reads: []string{
		"SELECT count(*) FROM log WHERE id IN (SELECT id FROM p WHERE id = {id})",
		"SELECT count(*) FROM log WHERE k = 1 OR id IN (SELECT id FROM p WHERE id = {id})",
		"SELECT count(*) FROM log WHERE id NOT IN (SELECT id FROM p WHERE id = {id})",
		"SELECT count(*) FROM log WHERE id IN (SELECT id FROM p WHERE id = {id} UNION SELECT id FROM c WHERE id = {id})",
	}, writes: []string{logRow, logGone}},
	{name: "a key out of EXISTS", reads: []string{
		"SELECT count(*) FROM log WHERE EXISTS (SELECT 1 FROM p WHERE p.id = log.id AND p.id = {id})",
		"SELECT count(*) FROM log WHERE NOT EXISTS (SELECT 1 FROM p WHERE p.id = log.id AND p.id = {id})",
		"SELECT count(*) FROM log WHERE EXISTS (SELECT count(*) FROM p WHERE p.id = log.id AND p.id = {id})",
		"SELECT count(*) FROM log LEFT JOIN c ON EXISTS (SELECT 1 FROM p WHERE p.id = log.id AND p.id = {id})",
	}, writes: []string{logRow, logGone}},
	{name: "a key into a derived table", reads: []string{
		"SELECT sum(x.n) FROM (SELECT id, count(*) AS n FROM log GROUP BY id) x WHERE x.id = {id}",
		"SELECT sum(x.n) FROM (SELECT id, count(*) OVER () AS n FROM log) x WHERE x.id = {id}",
		"SELECT count(*) FROM (SELECT id FROM log ORDER BY k, id LIMIT 3) x WHERE x.id = {id}",
		"SELECT count(*) FROM (SELECT k AS id, id AS k FROM log) x WHERE x.id = {n}",
		"SELECT count(*) FROM (SELECT id FROM log) x LEFT JOIN p ON x.id = {id} AND p.id = 1",
		"WITH x AS (SELECT id FROM log) SELECT count(*) FROM x a, x b WHERE a.id = {id}",
	}, writes: []string{logRow, logGone}},
	{name: "a key into a group with a bare column", on: "s", reads: []string{
		"SELECT sum(x.k) FROM (SELECT id, k, min(rowid) FROM log GROUP BY id) x WHERE x.id = {id}",
		"SELECT count(*) FROM (SELECT id, max(rowid) FROM log GROUP BY k) x WHERE x.id = {id}",
	}, writes: []string{logRow, logGone}},
	{name: "a learnt key", reads: []string{
		"SELECT count(*) FROM log JOIN p ON p.id = log.id WHERE p.k = {n}",
		"SELECT log.id, log.k FROM log JOIN c ON c.id = log.id JOIN p ON p.id = c.pid WHERE p.k = {n} ORDER BY 1, 2",
		"SELECT count(*) FROM log WHERE id IN (SELECT id FROM p WHERE s = {s})",
		"SELECT count(*) FROM log LEFT JOIN p ON p.id = log.id AND p.k = {n}",
		"SELECT count(*) FROM c JOIN p ON p.id = c.id WHERE p.k = {n} AND c.k = {n}",
		"SELECT count(*) FROM p JOIN c ON p.s = c.s JOIN log ON log.id = c.id WHERE p.s = {s}",
	}, writes: []string{logRow, "UPDATE {t} SET k = {n} WHERE id = {id}", "UPDATE c SET pid = {id} WHERE id = {id}", insertP, insertC}},
	{name: "a select list of constants", reads: []string{logByID}, writes: []string{
		"INSERT INTO log SELECT {int}, 1 WHERE NOT EXISTS (SELECT 1 FROM p WHERE id = {id} AND k = 0)",
		"INSERT INTO log SELECT {int}, 1 UNION SELECT {int}, 2",
		"INSERT INTO log SELECT b, a FROM (SELECT {int} AS a, {int} AS b) x",
		"INSERT INTO log SELECT id, {int} FROM p WHERE k = {n}",
	}},
	{name: "unnest", on: "p", reads: []string{logByID}, writes: []string{
		"INSERT INTO log SELECT * FROM unnest({array}::int[], {array}::int[])",
		"INSERT INTO log SELECT unnest(ARRAY[{int}, {int}]), 1",
		"INSERT INTO log SELECT b, a FROM unnest({array}::int[], {array}::int[]) x (a, b)",
		"INSERT INTO log SELECT n, a FROM unnest({array}::int[]) WITH ORDINALITY x (a, n)",
		"DELETE FROM log WHERE id IN (SELECT unnest({array}::int[]))",
	}},
	{name: "a list of values", on: "ps", reads: []string{cByID, "SELECT count(*) FROM c WHERE k = {n}"}, writes: []string{
		"UPDATE c SET w = x.column2 FROM (VALUES ({int}, {int}), ({int}, {int})) x WHERE c.id = x.column1",
		"WITH x (a, b) AS (VALUES ({int}, {int}), ({int}, {int})) UPDATE c SET k = x.a FROM x WHERE c.id = x.b",
		"UPDATE c SET w = x.column2 FROM (VALUES ({int}, {int})) x WHERE c.id = x.column1 OR c.k = {n}",
	}},
	{name: "an insert's RETURNING", on: "psM", reads: []string{logByID}, writes: []string{
		"INSERT INTO log VALUES ({int} + 0, 1) RETURNING id",
		"INSERT INTO log VALUES ({int} + 0, 1), ({int} + 0, 2) RETURNING id",
		"INSERT INTO log SELECT id, k FROM p WHERE k = {n} RETURNING id",
		"INSERT INTO log VALUES ({int} + 0, {int}) RETURNING k AS id",
	}},
	{name: "a column that is kept", reads: []string{"SELECT sum(k) FROM c", "SELECT count(DISTINCT id), sum(id) FROM c"}, writes: []string{
		"UPDATE c SET k = {n}, v = {n} WHERE k = {again}",
		"UPDATE c SET id = {id}, v = {n} WHERE id = {again}",
		"UPDATE c SET k = {n} WHERE k = {again} OR id = {id}",
		"UPDATE c SET k = {n} WHERE k IN ({again}, {n})",
	}},
	{name: "a total over a window", reads: []string{
		"SELECT id, v, count(*) OVER () FROM c ORDER BY id LIMIT 2",
		"SELECT id, sum(v) OVER () FROM c ORDER BY id LIMIT 2",
		"SELECT id, v, count(*) OVER () FROM c WHERE v > 0 ORDER BY id LIMIT 2",
	}, writes: []string{"UPDATE c SET v = {n} WHERE id = {id}", "DELETE FROM c WHERE id = {id}", insertC}},
	{name: "an update in place", on: "ps", updates: true, reads: []string{
		"SELECT * FROM c ORDER BY id",
		"SELECT v, w FROM c WHERE id = {id}",
		"SELECT id, v, w FROM c WHERE k = {n} ORDER BY id DESC LIMIT 2",
		"SELECT id, v, w + 0 FROM c ORDER BY id",
		"SELECT id, v FROM c ORDER BY coalesce(v, 0), id LIMIT 3",
		"SELECT id, v FROM c WHERE v > 1 ORDER BY id",
		"SELECT p.id, p.v, c.* FROM p LEFT JOIN c ON c.pid = p.id ORDER BY p.id, c.id",
		"SELECT a.id, a.v, b.v FROM c a, c b WHERE b.id = {id} ORDER BY a.id",
	}, writes: []string{
		"UPDATE c SET v = coalesce(v, 0) + 1 WHERE id = 1", "UPDATE c SET v = {n} WHERE id = {id}", "UPDATE c SET v = {n} WHERE id = {id}",
		"UPDATE c SET v = {n}, k = {n} WHERE id = {id}", "UPDATE c SET w = {n}, v = {n} WHERE id = {id} RETURNING id, v", "UPDATE p SET v = {n} WHERE id = {id}",
	}},
	{name: "an insert in place", on: "ps", updates: true, reads: []string{
		"SELECT * FROM c ORDER BY id DESC LIMIT 4",
		"SELECT id, v, k FROM c WHERE k = {n} ORDER BY id LIMIT 3",
		"SELECT id, v FROM c WHERE v > 1 ORDER BY id",
		"SELECT id, v FROM c WHERE w > 1 ORDER BY id",
		"SELECT id, v, count(*) OVER () FROM c ORDER BY id DESC LIMIT 3",
		"SELECT c.id, c.pid, p.v FROM c JOIN p ON p.id = c.pid ORDER BY c.id DESC LIMIT 4",
		"SELECT c.id, c.k FROM c JOIN p ON p.k = c.k ORDER BY c.id DESC LIMIT 4",
		"SELECT c.id, c.v FROM c ORDER BY c.id LIMIT 2 OFFSET 1",
	}, writes: []string{insertC, insertC, "DELETE FROM c WHERE id = {id}", insertC, "DELETE FROM c WHERE id = {id}", "UPDATE c SET v = {n} WHERE id = {id}"}},
	{name: "a list in another order", shares: true, reads: []string{
		"SELECT count(*), sum(id + 0) FROM c WHERE k IN ({list})",
		"SELECT count(*), sum(id + 0) FROM c WHERE k IN ({list}) AND v NOT IN ({list})",
		"SELECT count(*), sum(id + 0) FROM c WHERE k IN ({small}, {small}) AND v > {small}",
		"SELECT count(*), sum(id + 0) FROM c WHERE k IN ({small}, {small} + 1)",
	}, writes: []string{logRow}},
	{name: "an argument that meets no row", shares: true, reads: []string{
		"SELECT count(*) FROM c WHERE {small} > 0 OR k = 1",
		"SELECT count(*) FROM c WHERE {small} <= 1 OR k = 1",
		"SELECT count(*) FROM c WHERE {word} <> '' OR k = 1",
		"SELECT count(*) FROM c WHERE {word} = 'a' OR k = 1",
		"SELECT count(*) FROM c WHERE {word} < 'b' OR k = 1",
		"SELECT count(*) FROM c WHERE {small} - k > 0",
	}, writes: []string{logRow}},
}

func TestEachFormSavesHitsAndGivesTheBareAnswer(t *testing.T) {
	if testing.Short() {
		t.Skip("this is long")
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		saved := map[string]int{}
		for seed := range uint64(max(*schemas*2/3, 1)) {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				g := generator{rand.New(rand.NewPCG(seed, 19)), engine}
				// Without statistics, PostgreSQL would compile the subqueries of these few rows.
				r := run{fixture: openDSN(t, engine, newDSN(t, engine)+g.by("&jit=off", "", "")), generator: g, saved: saved}
				r.setUp()
				for _, f := range r.forms() {
					r.playForm(f)
				}
			})
		}
		t.Log("hits:", saved)
		for _, f := range (generator{engine: engine}).forms() {
			if saved[f.name] == 0 && !t.Failed() {
				t.Errorf("%s saved no hit", f.name)
			}
		}
	})
}

func (g generator) forms() []form {
	return slices.DeleteFunc(slices.Clone(forms), func(f form) bool { return !runsOn(f.on, g.engine) })
}

func (r *run) playForm(f form) {
	const calls = 8
	rounds, seen, updates := 12, map[string]bool{}, r.stats().ResultUpdates
	if f.updates {
		rounds *= 4 // a write asks for its row only once that has been seen to pay
		defer func() { r.saved[f.name] += int(r.stats().ResultUpdates - updates) }()
	}
	for round := range rounds {
		r.try(r.db, r.instance(r.pick(insertP, insertC, logGone)))
		var reads []call
		for i := range calls {
			c := r.instance(f.reads[i%len(f.reads)])
			reads = append(reads, c)
			if r.check(c) && f.shares && i%len(f.reads) == 0 && !seen[fmt.Sprint(c)] {
				r.saved[f.name]++
			}
			seen[fmt.Sprint(c)] = true
		}
		write := round % len(f.writes)
		changed := r.send(r.db, r.instance(f.writes[write]))
		for i, c := range reads {
			if r.check(c) && changed && !f.shares && !f.updates && write == 0 && i%len(f.reads) == 0 {
				r.saved[f.name]++
			}
		}
	}
}
