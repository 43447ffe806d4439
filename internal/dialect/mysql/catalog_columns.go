package mysql

import (
	"math"
	"regexp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

var (
	integerType = regexp.MustCompile(`^(tiny|small|medium|big)?int(\(\d+\))?( unsigned)?$`)
	integerBits = map[string]int{"tiny": 8, "small": 16, "medium": 24, "": 32, "big": 64}
	textType    = regexp.MustCompile(`^((var)?char\(\d+\)|(tiny|medium|long)?text)$`)
	// plainCollation matches those under which two texts of printable ASCII are equal only
	// if they differ in nothing but case and trailing spaces.
	plainCollation = regexp.MustCompile(`^(utf8(mb[34])?|ascii)_(bin|nopad_bin|general_ci|general_nopad_ci|unicode_ci|unicode_520_ci|` +
		`(0900|uca1400)_(bin|a[is]_c[is]))$|^latin1_(bin|swedish_ci)$`)
)

// readColumns reads those of the table that a condition selects.
func readColumns(q *schema.Inquiry, rel *schema.Relation, where string) {
	columns := q.Rows(6, `SELECT COLUMN_NAME, COLUMN_TYPE, EXTRA, IS_NULLABLE, COLLATION_NAME, CHARACTER_MAXIMUM_LENGTH
		FROM information_schema.COLUMNS WHERE `+where+" ORDER BY ORDINAL_POSITION"+unlimited)
	for _, r := range columns {
		column, extra := schema.Column{Name: r[0], Key: keyOf(q.Session, r)}, strings.ToUpper(r[2])
		switch {
		case integerType.MatchString(r[1]):
			column.Type = schema.Integer
		case r[1] == "double":
			column.Type = schema.Float
		case strings.HasPrefix(r[1], "date"), strings.HasPrefix(r[1], "timestamp"):
			rel.Dates, column.Key.Times = append(rel.Dates, strings.ToUpper(r[0])), true
		case strings.HasPrefix(r[1], "time"):
			rel.TimesOfDay = append(rel.TimesOfDay, strings.ToUpper(r[0]))
		}
		if strings.Contains(extra, "VIRTUAL") { // such a column may read the clock
			rel.Kind = schema.Foreign
		}
		if strings.Contains(extra, "ON UPDATE") || strings.Contains(strings.ReplaceAll(extra, "DEFAULT_GENERATED", ""), "GENERATED") {
			rel.Effects.Derived = append(rel.Effects.Derived, r[0])
		}
		rel.Coarse = rel.Coarse || strings.Contains(extra, "INVISIBLE") // * leaves it out
		rel.Columns = append(rel.Columns, column)
	}
}

// keyOf allows for a mode in which the server stores the nearest value that fits.
func keyOf(s *schema.Session, column schema.Row) schema.Key {
	counts := strings.Contains(column[2], "auto_increment")
	key := schema.Key{ReplacesNull: counts || column[3] != "YES", ReplacesZero: counts}
	switch integer := integerType.FindStringSubmatch(column[1]); {
	case integer != nil:
		key.Form, key.Max = schema.IntegerKey, math.MaxInt64>>(64-integerBits[integer[1]])
		if integer[3] == "" {
			key.Min = -key.Max - 1
		} else if key.Max < math.MaxInt64 {
			key.Max = 2*key.Max + 1
		}
	case textType.MatchString(column[1]) && plainCollation.MatchString(column[4]) && s.ExactText && column.Number(5) > 0:
		key.Form, key.Collation, key.MaxLength = schema.ASCIIKey, column[4], int(min(column.Number(5), math.MaxInt32))
		key.TakesBytes = true
	}
	return key
}

func readIndexes(q *schema.Inquiry, rel *schema.Relation, where string) {
	rows := q.Rows(5, `SELECT INDEX_NAME, COLUMN_NAME, COLLATION <=> 'A' AND SUB_PART IS NULL AND INDEX_TYPE = 'BTREE',
		NON_UNIQUE = 0, SUB_PART IS NULL AND COLUMN_NAME IS NOT NULL
		FROM information_schema.STATISTICS WHERE `+where+" ORDER BY INDEX_NAME, SEQ_IN_INDEX"+unlimited)
	for i, r := range rows {
		if i == 0 || r[0] != rows[i-1][0] {
			if rel.Indexes = append(rel.Indexes, schema.Index{}); r.Flag(3) {
				rel.Unique = append(rel.Unique, schema.UniqueKey{Exact: true, Total: true})
			}
		}
		index := &rel.Indexes[len(rel.Indexes)-1]
		index.Columns, index.Unordered = append(index.Columns, r[1]), index.Unordered || !r.Flag(2)
		if r.Flag(3) {
			unique := &rel.Unique[len(rel.Unique)-1]
			unique.Columns, unique.Exact = index.Columns, unique.Exact && r.Flag(4)
		}
		if r[0] == "PRIMARY" {
			rel.PrimaryKey, rel.Clustered = index.Columns, true
		}
	}
}
