package wider

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// Plan is a template over a known table. It is immutable.
type Plan struct {
	*Template
	table     *schema.Relation
	tableHash uint64
	tested    []testedColumn // one for each test
	// totalOrder is set if no two rows can tie in the ORDER BY.
	totalOrder bool
	// indexes are those that the server may scan, and so take its order of rows from.
	indexes []*schema.Index
}

type testedColumn struct {
	schema.Column
	hash uint64
	// exact is set if a test of the column may only be met by the same test.
	exact bool
}

// Plan ties a template to its table. It returns nil if a name is not one of the
// table's columns, spelled as they are declared.
func (t *Template) Plan(table *schema.Relation, exact func(column string) bool) *Plan {
	p := &Plan{Template: t, table: table}
	p.tableHash = xxh3.HashStringSeed(table.Table.Name, xxh3.HashString(table.Table.Schema))
	used := slices.Clone(t.columns)
	for _, o := range t.order {
		used = append(used, o.column)
	}
	for _, test := range t.tests {
		column, _ := p.column(test.column)
		p.tested = append(p.tested, testedColumn{column, xxh3.HashString(test.column), exact(test.column)})
		used = append(used, test.column)
	}
	for _, name := range used {
		if _, found := p.column(name); !found {
			return nil
		}
	}
	if t.columns == nil {
		for _, column := range table.Columns {
			used = append(used, column.Name)
		}
	}
	p.totalOrder = len(table.PrimaryKey) > 0 && !slices.ContainsFunc(table.PrimaryKey, func(name string) bool {
		return !slices.ContainsFunc(t.order, func(o ordering) bool { return o.column == name })
	})
	for i := range table.Indexes {
		if index := &table.Indexes[i]; p.mayScan(index, used) {
			p.indexes = append(p.indexes, index)
		}
	}
	return p
}

func (p *Plan) column(name string) (schema.Column, bool) {
	i := slices.IndexFunc(p.table.Columns, func(c schema.Column) bool { return c.Name == name })
	if i < 0 {
		return schema.Column{}, false
	}
	return p.table.Columns[i], true
}

// plainlyNamed reports whether a result's columns have the table's names for them.
// Under some settings they are named after the table or its alias too.
func (p *Plan) plainlyNamed(names []string) bool {
	if p.columns != nil {
		return slices.Equal(p.columns, names)
	}
	return !slices.ContainsFunc(names, func(name string) bool {
		_, found := p.column(name)
		return !found
	})
}

// mayScan reports whether the server may use an index, other than the one that
// holds the table itself: for a test, or because it has every column used.
func (p *Plan) mayScan(index *schema.Index, used []string) bool {
	table := p.table
	if table.Clustered && !index.Partial && !index.Unordered && slices.Equal(index.Columns, table.PrimaryKey) {
		return false
	}
	tested := slices.ContainsFunc(p.tests, func(t test) bool { return slices.Contains(index.Columns, t.column) })
	lacking := slices.ContainsFunc(used, func(name string) bool {
		return !slices.Contains(index.Columns, name) && (!table.Clustered || !slices.Contains(table.PrimaryKey, name))
	})
	return index.Partial || tested || !lacking
}
