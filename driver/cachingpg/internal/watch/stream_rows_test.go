package watch

import (
	"strconv"
	"testing"

	"github.com/jackc/pglogrepl"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestALargeTransactionWidensInBoundedMemory(t *testing.T) {
	var tx transaction
	tables := make([]*relation, 2*maxWholeTables)
	for i := range tables {
		tables[i] = &relation{id: uint32(i), columns: []streamColumn{{name: "id", form: schema.IntegerKey, identifies: true}}}
	}
	insert := func(table, id int) {
		cell := &pglogrepl.TupleDataColumn{DataType: pglogrepl.TupleDataTypeText, Data: []byte(strconv.Itoa(id))}
		tx.addInsert(tables[table], &pglogrepl.TupleData{Columns: []*pglogrepl.TupleDataColumn{cell}})
	}
	for id := range maxKeyValues + 1 {
		insert(0, id)
	}
	dbtest.Equal(t, "too many values are unknown", tx.groups[0].after[0].unknown && tx.values == 0, true)
	for id := range 1000 * maxGroups {
		insert(id%maxGroups, id)
	}
	dbtest.Equal(t, "values are bounded", tx.values <= maxValues && !tx.all && len(tx.whole) == 0, true)
	dbtest.Equal(t, "rows are no longer read", tx.isLarge(), true)
	for table := range tables {
		insert(table, 1)
	}
	dbtest.Equal(t, "tables are bounded", tx.all && len(tx.groups) == maxGroups && len(tx.whole) == maxWholeTables, true)
}

func TestASnapshotAllowsForNumbersThatWrapAround(t *testing.T) {
	s, err := parseSnapshot("4294967290:4294967301:4294967290,4294967299")
	dbtest.Check(t, err)
	for id, want := range map[uint32]bool{4294967289: true, 4294967290: false, 4294967295: true, 3: false, 4: true, 5: false, 6: false} {
		dbtest.Equal(t, strconv.Itoa(int(id)), s.hasEnded(id), want)
	}
}
