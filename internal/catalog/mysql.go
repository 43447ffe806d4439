package catalog

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/words"
)

// MySQL is the catalog of MySQL 8 and MariaDB.
type MySQL struct{}

// unlimited overrides a session's sql_select_limit.
const unlimited = " LIMIT 1000000"

func mysqlText(s string) string { return fmt.Sprintf("_utf8mb4 X'%x'", s) }

func mysqlName(name Name) string {
	quote := func(s string) string { return "`" + strings.ReplaceAll(s, "`", "``") + "`" }
	return quote(name.Schema) + "." + quote(name.Name)
}

// mysqlTable is in lower case, since a server setting decides whether case counts.
func mysqlTable(name Name) Table {
	return Table{Schema: strings.ToLower(name.Schema), Name: strings.ToLower(name.Name)}
}

// Code implements [Catalog]. Triggers and functions cannot run DDL. A view may
// call a function that the session is not allowed to know of.
func (MySQL) Code(context.Context, Querier, *Session) (Code, error) {
	return Code{ReadsWrite: true}, nil
}

var mysqlPure = words.Set(`abs acos adddate addtime any_value ascii asin atan atan2 avg bin binary bit_and bit_count
	bit_length bit_or bit_xor cast ceil ceiling char char_length character_length coalesce concat concat_ws conv
	convert cos cot count crc32 cume_dist date date_add date_format date_sub datediff day dayname dayofmonth
	dayofweek dayofyear decimal degrees dense_rank div elt exp extract field find_in_set first_value floor format
	from_base64 from_days from_unixtime greatest group_concat hex hour if ifnull index inet6_aton inet6_ntoa
	inet_aton inet_ntoa insert instr interval isnull json_array json_arrayagg json_contains json_contains_path
	json_depth json_extract json_insert json_keys json_length json_merge_patch json_object json_objectagg
	json_overlaps json_query json_quote json_remove json_replace json_search json_set json_type json_unquote
	json_valid json_value lag last_day last_value lcase lead least left length ln locate log log10 log2 lower lpad
	ltrim makedate maketime max md5 microsecond mid min minute mod month monthname nth_value ntile nullif oct
	octet_length ord percent_rank pi position pow power quarter quote radians rank regexp regexp_instr
	regexp_like regexp_replace regexp_substr repeat replace reverse right rlike round row_number rpad rtrim
	sec_to_time second sha sha1 sha2 sign sin soundex space sqrt std stddev stddev_pop stddev_samp str_to_date
	strcmp subdate substr substring substring_index subtime sum tan time time_format time_to_sec timediff
	timestamp timestampadd timestampdiff to_base64 to_days to_seconds trim truncate ucase unhex upper var_pop
	var_samp variance week weekday weekofyear xor year yearweek`)

// Function implements [Catalog].
func (MySQL) Function(ctx context.Context, q Querier, s *Session, name Name) (Purity, error) {
	switch {
	case name.Schema != "":
		return Writes, nil
	case mysqlPure[strings.ToLower(name.Name)]:
		return Pure, nil
	}
	// The column ignores case, and only a plain comparison spares a pass over all routines.
	rows, err := query(ctx, q, 1, fmt.Sprintf(
		"SELECT 1 FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = %s AND ROUTINE_NAME = %s LIMIT 1",
		mysqlText(s.Database), mysqlText(name.Name)))
	if err != nil || len(rows) > 0 {
		return Writes, err
	}
	return Volatile, nil
}

var mysqlSystem = words.Set("information_schema mysql performance_schema sys")

// Relation implements [Catalog]. Cascades are in Reads: they fire no trigger, and
// a session may be unable to see the tables that refer to its own.
func (MySQL) Relation(ctx context.Context, q Querier, s *Session, name Name, _ Memory) (Relation, error) {
	if name.Schema == "" {
		name.Schema = s.Database
	}
	table := mysqlTable(name)
	rel := Relation{Table: table, Schema: name.Schema, Spelling: name.Name, Kind: System, Reads: []Table{table}, Writes: []Table{table}}
	if mysqlSystem[table.Schema] {
		return rel, nil
	}
	created, absent, err := showCreate(ctx, q, name)
	switch {
	case err != nil || absent:
		return Relation{}, err
	case created == "":
		// It may be a view that the session can read but not inspect.
		return Relation{OnRead: Writes}, nil
	case strings.HasPrefix(created, "CREATE TEMPORARY"):
		rel.Kind = Temporary
		return rel, nil
	}
	where := fmt.Sprintf("TABLE_SCHEMA = %s AND TABLE_NAME = %s", mysqlText(name.Schema), mysqlText(name.Name))
	r, err := queryRow(ctx, q, 2, "SELECT TABLE_TYPE, ENGINE FROM information_schema.TABLES WHERE "+where+" LIMIT 1")
	switch {
	case err != nil:
		return Relation{}, err
	case r[0] == "VIEW":
		r, err := queryRow(ctx, q, 1, "SELECT VIEW_DEFINITION FROM information_schema.VIEWS WHERE "+where+" LIMIT 1")
		if err != nil {
			return Relation{}, err
		}
		rel.Kind, rel.Definition, rel.DefinitionSchema = View, r[0], name.Schema
		return rel, nil
	case r[0] == "SEQUENCE":
		rel.Kind = Sequence
		return rel, nil
	case r[1] != "InnoDB":
		// Their writes show before the commit, and some write through to other tables.
		if rel.Kind = Foreign; r[1] != "MyISAM" && r[1] != "Aria" && r[1] != "MEMORY" {
			rel.OnWrite = Writes
		}
	case r[0] != "BASE TABLE":
		rel.Kind = Foreign
	default:
		rel.Kind = Plain
	}
	if triggered, err := mysqlTriggered(ctx, q, s, name); err != nil {
		return Relation{}, err
	} else if triggered {
		rel.OnWrite = Writes
	}
	if err := rel.mysqlParents(ctx, q, name, created); err != nil {
		return Relation{}, err
	}
	return rel, rel.mysqlColumns(ctx, q, where)
}

// MySQL's numbers for names that refer to nothing.
const (
	noDatabaseSelected = 1046
	unknownDatabase    = 1049
	noSuchTable        = 1146
)

// showCreate returns the empty string if the server will not show the table, and
// sets absent if that is because there is none.
func showCreate(ctx context.Context, q Querier, name Name) (created string, absent bool, err error) {
	r, err := queryRow(ctx, q, 2, "SHOW CREATE TABLE "+mysqlName(name))
	switch {
	case err == nil:
		return r[1], false, nil
	case !IsServerError(err) || IsTimeout(err):
		return "", false, err
	}
	number := serverErrorField(err, "Number")
	return "", number.CanUint() && slices.Contains([]uint64{noDatabaseSelected, unknownDatabase, noSuchTable}, number.Uint()), nil
}

var mysqlTriggerGrant = regexp.MustCompile(`^GRANT (?:ALL PRIVILEGES|[A-Z ,]*\bTRIGGER\b[A-Z ,]*) ON (.*?) TO `)

// mysqlTriggered reports whether the table may have a trigger. MySQL hides them
// from a user who lacks the TRIGGER privilege.
func mysqlTriggered(ctx context.Context, q Querier, s *Session, name Name) (bool, error) {
	rows, err := query(ctx, q, 1, fmt.Sprintf(
		"SELECT 1 FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = %s AND EVENT_OBJECT_TABLE = %s LIMIT 1",
		mysqlText(name.Schema), mysqlText(name.Name)))
	if err != nil || len(rows) > 0 {
		return true, err
	}
	grants, err := query(ctx, q, 1, "SHOW GRANTS")
	table := mysqlName(name)
	schema := strings.TrimSuffix(mysqlName(Name{Schema: name.Schema}), "``") + "*"
	sees := slices.ContainsFunc(grants, func(r row) bool {
		on := mysqlTriggerGrant.FindStringSubmatch(r[0])
		return on != nil && (on[1] == "*.*" || on[1] == table || strings.ReplaceAll(on[1], `\_`, "_") == schema)
	})
	revoked := !s.mariaDB && slices.ContainsFunc(grants, func(r row) bool { return strings.HasPrefix(r[0], "REVOKE") })
	return !sees || revoked, err
}

const mysqlIdentifier = "(`(?:[^`]|``)+`" + `|"(?:[^"]|"")+"|[^\s.(]+)`

var (
	mysqlReference = regexp.MustCompile(`\) REFERENCES ` + mysqlIdentifier + `(?:\.` + mysqlIdentifier + `)? \((.*)`)
	mysqlCascade   = regexp.MustCompile(`ON (DELETE|UPDATE) (CASCADE|SET)`)
)

func mysqlUnquote(identifier string) string {
	if quote := identifier[:1]; len(identifier) > 2 && (quote == "`" || quote == `"`) {
		return strings.ReplaceAll(identifier[1:len(identifier)-1], quote+quote, quote)
	}
	return identifier
}

// mysqlParents adds to Reads each table from which a cascade can arrive.
func (rel *Relation) mysqlParents(ctx context.Context, q Querier, name Name, created string) error {
	seen := map[Name]bool{name: true}
	var follow func(schema, created string) error
	follow = func(schema, created string) error {
		for _, key := range mysqlReference.FindAllStringSubmatch(created, -1) {
			parent := Name{schema, mysqlUnquote(key[1])}
			if key[2] != "" {
				parent = Name{parent.Name, mysqlUnquote(key[2])}
			}
			if seen[parent] || !mysqlCascade.MatchString(key[3]) {
				continue
			}
			seen[parent] = true
			rel.Reads = append(rel.Reads, mysqlTable(parent))
			created, _, err := showCreate(ctx, q, parent)
			if err == nil {
				err = follow(parent.Schema, created)
			}
			if err != nil {
				return err
			}
			if !strings.HasPrefix(created, "CREATE TABLE") {
				rel.Kind = Foreign // the rest of the chain is out of sight
			}
		}
		return nil
	}
	return follow(name.Schema, created)
}

var mysqlInteger = regexp.MustCompile(`^(tiny|small|medium|big)?int(\(\d+\))?( unsigned)?$`)

func (rel *Relation) mysqlColumns(ctx context.Context, q Querier, where string) error {
	columns, err := query(ctx, q, 3, "SELECT COLUMN_NAME, COLUMN_TYPE, EXTRA FROM information_schema.COLUMNS WHERE "+where+unlimited)
	if err != nil {
		return err
	}
	for _, r := range columns {
		column := Column{Name: r[0]}
		switch {
		case mysqlInteger.MatchString(r[1]):
			column.Type = Integer
		case r[1] == "double":
			column.Type = Float
		case strings.HasPrefix(r[1], "date"), strings.HasPrefix(r[1], "timestamp"):
			rel.Dates = append(rel.Dates, strings.ToUpper(r[0]))
		case strings.HasPrefix(r[1], "time"):
			rel.TimesOfDay = append(rel.TimesOfDay, strings.ToUpper(r[0]))
		}
		if strings.Contains(r[2], "VIRTUAL") { // such a column may read the clock
			rel.Kind = Foreign
		}
		rel.Columns = append(rel.Columns, column)
	}
	indexes, err := query(ctx, q, 3, `SELECT INDEX_NAME, COLUMN_NAME, COLLATION <=> 'A' AND SUB_PART IS NULL AND INDEX_TYPE = 'BTREE'
		FROM information_schema.STATISTICS WHERE `+where+" ORDER BY INDEX_NAME, SEQ_IN_INDEX"+unlimited)
	for i, r := range indexes {
		if i == 0 || r[0] != indexes[i-1][0] {
			rel.Indexes = append(rel.Indexes, Index{})
		}
		index := &rel.Indexes[len(rel.Indexes)-1]
		index.Columns, index.Unordered = append(index.Columns, r[1]), index.Unordered || !r.flag(2)
		if r[0] == "PRIMARY" {
			rel.PrimaryKey, rel.Clustered = index.Columns, true
		}
	}
	return err
}
