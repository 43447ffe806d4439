package resulttest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// A form is one step of a routine, on PostgreSQL and on MySQL. STEP stands for a further step,
// VALUE for an expression and TABLE for a table. The variable x holds the result, and n is the argument.
type routineForm struct{ name, postgres, mysql string }

var routineForms = []routineForm{
	{"an assignment", "x := x + VALUE;", "SET x = x + VALUE;"},
	{"an assigned argument", "n := 1 + n % 3; x := x + VALUE;", "SET n = 1 + n % 3, x = x + VALUE;"},
	{"INTO", "SELECT x + count(*) INTO x FROM TABLE WHERE v > 15;", "SELECT x + count(*) INTO x FROM TABLE WHERE v > 15;"},
	{"IF", "IF VALUE % 2 = 0 THEN STEP ELSE STEP END IF;", "IF VALUE % 2 = 0 THEN STEP ELSE STEP END IF;"},
	{"CASE", "CASE VALUE % 2 WHEN 0 THEN STEP ELSE STEP END CASE;", "CASE VALUE % 2 WHEN 0 THEN STEP ELSE STEP END CASE;"},
	{"a block", "DECLARE y int := VALUE; BEGIN x := x + y; STEP END;", "BEGIN DECLARE y int DEFAULT VALUE; SET x = x + y; STEP END;"},
	{
		"a loop", "FOR i IN 0..VALUE % 2 LOOP STEP END LOOP;",
		"BEGIN DECLARE i int DEFAULT 0; REPEAT STEP SET i = i + 1; UNTIL i > VALUE % 2 OR i > 1 END REPEAT; END;",
	},
	{
		"a cursor", "DECLARE c CURSOR FOR SELECT v FROM TABLE; BEGIN FOR r IN c LOOP x := x + r.v; END LOOP; END;",
		"BEGIN DECLARE y int; DECLARE c CURSOR FOR SELECT max(v) FROM TABLE; OPEN c; FETCH c INTO y; CLOSE c; SET x = x + coalesce(y, 0); END;",
	},
	{
		"a handler", "BEGIN SELECT x + v INTO STRICT x FROM TABLE WHERE id = n + 2; EXCEPTION WHEN no_data_found THEN STEP END;",
		"BEGIN DECLARE EXIT HANDLER FOR NOT FOUND SET x = x + VALUE; SELECT x + v INTO x FROM TABLE WHERE id = n + 2; END;",
	},
}

const routineTables = 6

// routineMaker makes routines, and notes what the latest has in it.
type routineMaker struct {
	*rand.Rand
	*fixture
	readers []madeRoutine
	latest  madeRoutine
}

type madeRoutine struct {
	name          string
	forms, tables map[string]bool
}

func (m *routineMaker) table() string { return fmt.Sprint("t", m.IntN(routineTables)) }

func (m *routineMaker) step(depth int) string {
	form := routineForms[m.IntN(len(routineForms))]
	if depth == 0 {
		form = routineForms[0]
	}
	m.latest.forms[form.name] = true
	text := m.either(form.postgres, form.mysql)
	for strings.Contains(text, "STEP") {
		text = strings.Replace(text, "STEP", m.step(depth-1), 1)
	}
	for strings.Contains(text, "VALUE") {
		text = strings.Replace(text, "VALUE", m.value(), 1)
	}
	for strings.Contains(text, "TABLE") {
		table := m.table()
		m.latest.tables[table], text = true, strings.Replace(text, "TABLE", table, 1)
	}
	return text
}

func (m *routineMaker) value() string {
	switch choice := m.IntN(6); {
	case choice == 0 && len(m.readers) > 0:
		callee := m.readers[m.IntN(min(3, len(m.readers)))]
		for table := range callee.tables {
			m.latest.tables[table] = true
		}
		return callee.name + "(n)"
	case choice <= 2:
		return "(SELECT coalesce(max(v), 0) FROM TABLE WHERE id = n)"
	case choice == 3:
		return "(SELECT count(*) FROM TABLE)"
	}
	return "n"
}

// function makes one that ends in the given statement.
func (m *routineMaker) function(name, last string) madeRoutine {
	m.latest = madeRoutine{name, map[string]bool{}, map[string]bool{}}
	var steps string
	for len(m.latest.tables) == 0 {
		steps = m.step(2) + last + " RETURN x; END"
	}
	options := []string{"", "SECURITY DEFINER", "SET search_path = public"}[m.IntN(3)]
	dbtest.Exec(m.T, m.bare, m.either(plpgsql(name+"(n int) RETURNS int "+options, "DECLARE x int := 0; BEGIN "+steps),
		"CREATE FUNCTION "+name+"(n int) RETURNS int DETERMINISTIC BEGIN DECLARE x int DEFAULT 0; "+steps))
	return m.latest
}

// write returns a statement, and the one table that it changes.
func (m *routineMaker) write() (text, table string) {
	table, id := m.table(), 1+m.IntN(4)
	switch m.IntN(4) {
	case 0:
		return fmt.Sprintf("SELECT write_%s(%d)", table, id), table
	case 1:
		return fmt.Sprintf("DELETE FROM %s WHERE id = %d", table, id), table
	case 2:
		text = fmt.Sprintf("INTO %s VALUES (%d, %d)", table, id, m.IntN(40))
		return m.either("INSERT "+text+" ON CONFLICT DO NOTHING", "INSERT IGNORE "+text), table
	}
	return fmt.Sprintf("UPDATE %s SET v = %d WHERE id = %d", table, m.IntN(40), id), table
}

// play checks that each read is the bare driver's, and a hit unless one of its tables was written. It counts those hits by form.
func (m *routineMaker) play(saved map[string]int) {
	for i := range routineTables {
		dbtest.Exec(m.T, m.bare, fmt.Sprintf("CREATE TABLE t%d (id int PRIMARY KEY, v int); INSERT INTO t%[1]d VALUES (1, 10), (2, 21), (3, 30)", i))
	}
	for i := range 12 {
		m.readers = append(m.readers, m.function(fmt.Sprint("read_", i), ""))
	}
	for i := range routineTables {
		m.function(fmt.Sprint("write_t", i), fmt.Sprintf(" UPDATE t%d SET v = (v + x + 1) %% 40 WHERE id = n;", i))
	}
	query := func(i int) string { return fmt.Sprintf("SELECT %s(%d)", m.readers[i].name, 1+i%3) }
	for i := range m.readers {
		m.warm(query(i))
	}
	for range 40 {
		text, table := m.write()
		m.exec(text)
		for i, reader := range m.readers {
			if reader.tables[table] {
				m.read(query(i))
				continue
			}
			m.hit(query(i))
			for form := range reader.forms {
				saved[form]++
			}
		}
	}
}

func TestEveryReadThroughRandomRoutinesGivesTheBareAnswer(t *testing.T) {
	for _, engine := range []difftest.Engine{postgres, mysql} {
		t.Run(engine.Name, func(t *testing.T) {
			engine.NewDSN(t) // without a server, this skips the final check too
			saved := map[string]int{}
			for seed := range uint64(max(*schemas/2, 3)) {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					m := routineMaker{Rand: rand.New(rand.NewPCG(seed, 29)), fixture: openDSN(t, engine, newDSN(t, engine))}
					m.play(saved)
				})
			}
			t.Log("hits after a write:", saved)
			for _, form := range routineForms {
				if saved[form.name] == 0 && !t.Failed() {
					t.Errorf("reading %s saved no hit", form.name)
				}
			}
		})
	}
}
