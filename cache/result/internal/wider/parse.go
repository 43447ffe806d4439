// Package wider answers a single-table query from the cached result of another.
//
// A [Template] is a shape's syntax, a [Plan] is a template over a known table, and
// a [Query] is a plan with one call's values. Whatever is not certain to give the
// server's answer is refused.
package wider

import (
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

// Limits that keep a source small and a comparison quick.
const (
	maxKeyBytes   = 2048
	maxConditions = 8
	maxValues     = 128
	maxTextBytes  = 1024
)

type operator uint8

const (
	in operator = iota // also =
	less
	atMost
	greater
	atLeast
	isNull
	notNull
)

var operators = map[string]operator{"=": in, "<": less, "<=": atMost, ">": greater, ">=": atLeast}

// operand is where a value comes from. The zero operand is an absent one.
type operand struct {
	from  uint8
	index int
}

const (
	fromLiteral = iota + 1
	fromArgument
	fromKeyword // index is 1 for TRUE and 0 for FALSE
)

type test struct {
	column   string
	operator operator
	operands []operand
}

type ordering struct {
	column     string
	descending bool
}

// Template is a statement of the form
//
//	SELECT columns FROM table [WHERE tests] [ORDER BY columns] [LIMIT n] [OFFSET n]
type Template struct {
	dialect       parameterize.Dialect
	columns       []string // nil for *
	tests         []test
	order         []ordering
	limit, offset operand
	arguments     int
}

type parser struct {
	Template
	tokens     []parameterize.Token
	qualifiers []string
	numbered   uint64 // the numbered placeholders seen
	anonymous  int
	failed     bool
}

// Parse returns the template of a shape, or nil if it has another form.
func Parse(facts *parameterize.Facts) *Template {
	if len(facts.Key) > maxKeyBytes || len(facts.Tables) != 1 || len(facts.Calls) > 0 {
		return nil
	}
	p := parser{Template: Template{dialect: facts.Dialect}, tokens: facts.Tokens}
	p.expect("SELECT")
	p.selectList()
	p.expect("FROM")
	table := p.table()
	if p.accept("WHERE") {
		p.conjunction()
	}
	if p.accept("ORDER") {
		p.orderBy()
	}
	if p.accept("LIMIT") {
		p.limit = p.operand()
	}
	if (p.limit.from != 0 || p.dialect == parameterize.PostgreSQL) && p.accept("OFFSET") {
		p.offset = p.operand()
	}
	for _, qualifier := range p.qualifiers {
		p.failed = p.failed || qualifier != table
	}
	// Engines and drivers differ on mixed placeholders, and on gaps in their numbers.
	irregular := p.numbered != 0 && (p.anonymous > 0 || p.numbered != 1<<p.arguments-1)
	if p.failed || irregular || len(p.tokens) > 0 || len(p.tests) > maxConditions {
		return nil
	}
	template := p.Template // without the tokens
	return &template
}

func (p *parser) peek() parameterize.Token {
	if len(p.tokens) == 0 || p.failed {
		return parameterize.Token{}
	}
	return p.tokens[0]
}

func (p *parser) take() parameterize.Token {
	t := p.peek()
	if t.Type != 0 {
		p.tokens = p.tokens[1:]
	}
	return t
}

func (p *parser) accept(text string) bool {
	found := p.peek().Is(text)
	if found {
		p.take()
	}
	return found
}

func (p *parser) expect(text string) { p.failed = !p.accept(text) || p.failed }

func isName(t parameterize.Token) bool {
	return t.Type == parameterize.QuotedName || t.Type == parameterize.Word && !reserved[t.Word]
}

// name reads an identifier. Only PostgreSQL's are folded: the others name a
// result's column in ways of their own unless it is spelled as it was declared.
func (p *parser) name() string {
	t := p.take()
	switch {
	case !isName(t):
		p.failed = true
	case t.Type == parameterize.QuotedName:
		text := t.Text[1 : len(t.Text)-1]
		p.failed = text == "" || strings.Contains(text, t.Text[:1])
		return text
	case p.dialect == parameterize.PostgreSQL:
		return parameterize.Part{Text: t.Text}.Folded(p.dialect)
	}
	return t.Text
}

func (p *parser) column() string {
	name := p.name()
	if p.accept(".") {
		p.qualifiers = append(p.qualifiers, name)
		return p.name()
	}
	return name
}

func (p *parser) selectList() {
	if len(p.tokens) > 2 && p.tokens[1].Is(".") && p.tokens[2].Is("*") {
		p.qualifiers = append(p.qualifiers, p.name())
		p.take()
	}
	if p.accept("*") {
		return
	}
	for more := true; more; more = p.accept(",") {
		p.columns = append(p.columns, p.column())
	}
}

// table returns the name that qualifies the table's columns.
func (p *parser) table() string {
	name := p.name()
	if p.accept(".") {
		name = p.name()
	}
	if p.accept("AS") || isName(p.peek()) {
		return p.name()
	}
	return name
}

func (p *parser) conjunction() {
	for more := true; more; more = p.accept("AND") {
		if p.accept("(") {
			p.conjunction()
			p.expect(")")
		} else {
			p.test()
		}
	}
}

func (p *parser) test() {
	t := test{column: p.column()}
	switch next := p.take(); {
	case next.Is("IS"):
		if t.operator = isNull; p.accept("NOT") {
			t.operator = notNull
		}
		p.expect("NULL")
	case next.Is("IN"):
		p.expect("(")
		for more := true; more; more = p.accept(",") {
			t.operands = append(t.operands, p.operand())
		}
		p.expect(")")
	case next.Is("BETWEEN"):
		p.tests = append(p.tests, test{t.column, atLeast, []operand{p.operand()}})
		p.expect("AND")
		t.operator, t.operands = atMost, []operand{p.operand()}
	default:
		operator, known := operators[next.Text]
		p.failed = p.failed || !known || next.Type != parameterize.Operator
		t.operator, t.operands = operator, []operand{p.operand()}
	}
	p.tests = append(p.tests, t)
}

func (p *parser) operand() operand {
	switch t := p.take(); {
	case t.Type == parameterize.Value || t.Type == parameterize.ValueList:
		return operand{fromLiteral, t.Link}
	case t.Is("TRUE"):
		return operand{fromKeyword, 1}
	case t.Is("FALSE"):
		return operand{fromKeyword, 0}
	case t.Type == parameterize.Placeholder && t.Text == "?":
		p.anonymous++
		p.arguments = p.anonymous
		return operand{fromArgument, p.anonymous - 1}
	case t.Type == parameterize.Placeholder && t.Text[0] == '$':
		// Some SQLite drivers bind $2 by its number, and some by order of appearance.
		n, _ := strconv.Atoi(t.Text[1:])
		if n >= 1 && n < 64 && t.Text[1] != '0' && (p.dialect == parameterize.PostgreSQL || n <= p.arguments+1) {
			p.numbered |= 1 << (n - 1)
			p.arguments = max(p.arguments, n)
			return operand{fromArgument, n - 1}
		}
	}
	p.failed = true
	return operand{}
}

func (p *parser) orderBy() {
	p.expect("BY")
	for more := true; more; more = p.accept(",") {
		o := ordering{column: p.column()}
		o.descending = !p.accept("ASC") && p.accept("DESC")
		p.order = append(p.order, o)
	}
}

// reserved holds words that at least one engine does not take as a bare name.
var reserved = func() map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(`ADD ALL ALTER ANALYSE ANALYZE AND ANY ARRAY AS ASC ASYMMETRIC AUTHORIZATION
		AUTOINCREMENT BEFORE BETWEEN BIGINT BINARY BLOB BOTH BY CALL CASCADE CASE CAST CHANGE CHAR CHARACTER CHECK
		COLLATE COLLATION COLUMN COMMIT CONCURRENTLY CONDITION CONSTRAINT CONTINUE CONVERT CREATE CROSS CUBE CURSOR
		DATABASE DATABASES DEC DECIMAL DECLARE DEFAULT DEFERRABLE DELAYED DELETE DESC DESCRIBE DISTINCT DISTINCTROW
		DIV DO DOUBLE DROP DUAL EACH ELSE EMPTY END ESCAPE EXCEPT EXISTS EXIT EXPLAIN FALSE FETCH FLOAT FOR FORCE
		FOREIGN FREEZE FROM FULL FULLTEXT FUNCTION GENERATED GET GLOB GRANT GROUP GROUPING GROUPS HAVING
		HIGH_PRIORITY IF IGNORE ILIKE IN INDEX INDEXED INITIALLY INNER INSERT INT INTEGER INTERSECT INTERVAL INTO IS
		ISNULL JOIN KEY KEYS KILL LAG LATERAL LEAD LEADING LEAVE LEFT LIKE LIMIT LINEAR LINES LOAD LOCK LONG LOOP
		MATCH MAXVALUE MOD NATURAL NOT NOTHING NOTNULL NULL NUMERIC OF OFFSET ON ONLY OPTION OR ORDER OUT OUTER OVER
		OVERLAPS PARTITION PLACING PRECISION PRIMARY PROCEDURE PURGE RAISE RANGE RANK READ READS REAL RECURSIVE
		REFERENCES REGEXP RELEASE RENAME REPEAT REPLACE REQUIRE RESTRICT RETURN RETURNING REVOKE RIGHT RLIKE ROW
		ROWS SCHEMA SCHEMAS SELECT SENSITIVE SEPARATOR SET SHOW SIGNAL SIMILAR SMALLINT SOME SPATIAL SPECIFIC SQL
		SSL STARTING STORED STRAIGHT_JOIN SYMMETRIC SYSTEM TABLE TABLESAMPLE TERMINATED THEN TO TRAILING TRANSACTION
		TRIGGER TRUE UNDO UNION UNIQUE UNLOCK UNSIGNED UPDATE USAGE USE USER USING VALUES VARCHAR VARIADIC VARYING
		VERBOSE VIRTUAL WHEN WHERE WHILE WINDOW WITH WRITE XOR YEAR_MONTH ZEROFILL`) {
		set[word] = true
	}
	return set
}()
