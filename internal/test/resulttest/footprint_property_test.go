package resulttest

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

var schemas = flag.Int("schemas", 6, "how many schemas the footprint test generates for each engine")

// witnesses are reads of c that one level alone can save from a write.
var witnesses = []struct{ level, read, write string }{
	{"tables", "SELECT count(*), sum(v + w + k) FROM c", "INSERT INTO log"},
	{"columns", "SELECT sum(id) FROM c", "UPDATE c SET"},
	{"keys", "SELECT count(*) FROM c WHERE id IN (1, 2)", "DELETE FROM c"},
	{"rows", "SELECT id FROM c WHERE id + 0 > 0 ORDER BY id LIMIT 1", "DELETE FROM c"},
}

func TestEveryReadAmongRandomWritesGivesTheBareAnswer(t *testing.T) {
	if testing.Short() {
		t.Skip("this is long")
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		saved := map[string]int{}
		count := *schemas
		if engine.Name == sqlite.Name && !raceDetector { // where they are cheap
			count *= 3
		}
		for seed := range count {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				r := run{fixture: openDSN(t, engine, newDSN(t, engine)), generator: generator{rand.New(rand.NewPCG(uint64(seed), 13)), engine}, saved: saved}
				r.play()
			})
		}
		t.Log("hits after a write:", saved)
		for _, witness := range witnesses {
			if saved[witness.level] == 0 && !t.Failed() {
				t.Errorf("invalidating by %s saved no hit", witness.level)
			}
		}
	})
}

func TestShadowModeFindsNothingAmongRandomWrites(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for seed := range uint64(max(*schemas/3, 1)) {
			f := openDSN(t, engine, newDSN(t, engine), shadow)
			r := run{fixture: f, generator: generator{rand.New(rand.NewPCG(seed, 17)), engine}, saved: map[string]int{}}
			r.play()
			s := f.stats()
			dbtest.Equal(t, "mismatches", s.ResultMismatches, 0)
			dbtest.Equal(t, "many hits were compared", s.ResultVerified > 100, true)
		}
	})
}

type run struct {
	*fixture
	generator
	saved   map[string]int
	history []string
}

func (r *run) setUp() {
	r.history = r.schema()
	r.exec(r.history...)
	for range 2 * ids {
		r.try(r.db, r.instance(insertP))
		r.try(r.db, r.instance(insertC))
	}
}

func (r *run) play() {
	const steps = 60
	r.setUp()
	var calls []call
	for _, template := range reads {
		calls = append(calls, r.instance(template), r.instance(template))
	}
	for _, f := range r.forms() {
		calls = append(calls, r.instance(r.pick(f.reads...)))
	}
	for range steps {
		changed := r.step()
		for _, c := range calls {
			if r.sometimes(2) && r.check(c) {
				r.saved["any"]++
			}
		}
		for _, witness := range witnesses {
			if r.check(call{text: witness.read}) && strings.HasPrefix(changed, witness.write) {
				r.saved[witness.level]++
			}
		}
	}
}

// step returns the text of a lone write that has changed rows.
func (r *run) step() (changed string) {
	if !r.sometimes(4) {
		c := r.generator.write()
		if r.sometimes(20) {
			c = r.instance(logRow)
		}
		if r.try(r.db, c) {
			return c.text
		}
		return ""
	}
	tx := dbtest.Begin(r.T, r.db)
	r.history = append(r.history, "BEGIN")
	for range 1 + r.IntN(3) {
		r.try(tx, r.generator.write())
	}
	r.history = append(r.history, fmt.Sprint("COMMIT: ", tx.Commit()))
	return ""
}

// try reports whether a write has changed rows. Many break a constraint.
func (r *run) try(q dbtest.Querier, c call) bool {
	mayReturn := strings.HasPrefix(c.text, "UPDATE") || (strings.HasPrefix(c.text, "INSERT") && !strings.Contains(c.text, "log"))
	if mayReturn && !r.generator.is(mysql) && r.sometimes(2) {
		c.text += r.pick(" RETURNING *", " RETURNING id, s", " RETURNING k + 1 AS pid, v AS k, id")
	}
	return r.send(q, c)
}

// send is try for a write as it stands.
func (r *run) send(q dbtest.Querier, c call) bool {
	if strings.Contains(c.text, " RETURNING ") && !strings.HasPrefix(c.text, "WITH gone") {
		return r.sendReturning(q, c)
	}
	result, err := q.ExecContext(r.ctx, r.sql(c.text), c.args...)
	if err != nil {
		return false
	}
	r.history = append(r.history, fmt.Sprintf("%s %#v", c.text, c.args))
	rows, err := result.RowsAffected()
	return err == nil && rows > 0
}

func (r *run) sendReturning(q dbtest.Querier, c call) bool {
	rows, err := q.QueryContext(r.ctx, r.sql(c.text), c.args...)
	if err != nil {
		return false
	}
	defer rows.Close()
	r.history = append(r.history, fmt.Sprintf("%s %#v", c.text, c.args))
	changed := rows.Next()
	for stopsEarly := r.sometimes(2); !stopsEarly && rows.Next(); {
		continue
	}
	return changed && rows.Err() == nil
}

// check reports whether a read was a hit.
func (r *run) check(c call) bool {
	got, gotErr := ask(r.ctx, r.db, r.sql(c.text), c.args...)
	outcome := *r.last.Load()
	want, wantErr := ask(r.ctx, r.bare, r.sql(c.text), c.args...)
	if !reflect.DeepEqual(got.Rows, want.Rows) || got.Failed != want.Failed {
		r.Fatalf("%s %#v: %v\n got %v (%v)\nwant %v (%v)\nafter\n%s", c.text, c.args, outcome, got.Rows, gotErr, want.Rows, wantErr, strings.Join(r.history, "\n"))
	}
	return outcome.Status == driver.Hit
}
