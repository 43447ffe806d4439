package syntax

import (
	"strings"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/words"
)

// Identifier is one part of a name, without its quotes and not folded.
type Identifier struct {
	Text   string
	Quoted bool
}

// Folded returns the identifier in the form under which the dialect compares it.
// MySQL's table names are left alone: whether their case counts is a server setting.
func (id Identifier) Folded(d Dialect) string {
	if d == SQLite || (d == PostgreSQL && !id.Quoted) {
		return LowerASCII(id.Text)
	}
	return id.Text
}

// NamesColumn reports whether the identifier certainly names the column that a catalog spells so.
func (id Identifier) NamesColumn(d Dialect, column string) bool {
	if d == PostgreSQL {
		return id.Folded(d) == column
	}
	return len(id.Text) == len(column) && LowerASCII(id.Text) == LowerASCII(column)
}

var valueWords = words.Set(`current_catalog current_date current_role current_schema current_time current_timestamp current_user
	default localtime localtimestamp session_user system_user user utc_date utc_time utc_timestamp`)

// IsValueWord reports whether the identifier may be a keyword that stands for a value, even if a column has that name.
func (id Identifier) IsValueWord() bool { return !id.Quoted && valueWords[LowerASCII(id.Text)] }

// Name is a possibly qualified name. It is empty where there is none.
type Name []Identifier

// Last returns the name without its qualifiers.
func (n Name) Last() Identifier { return n.fromEnd(1) }

// Qualifier returns the part before the last, or the zero Identifier.
func (n Name) Qualifier() Identifier { return n.fromEnd(2) }

func (n Name) fromEnd(place int) Identifier {
	if len(n) < place {
		return Identifier{}
	}
	return n[len(n)-place]
}

// Identifier returns the token at i as a name.
func (t Tokens) Identifier(i int) Identifier {
	token := t.At(i)
	if token.Type != QuotedName {
		return Identifier{Text: token.Text}
	}
	text, quote := token.Text[1:len(token.Text)-1], token.Text[:1]
	if quote != "[" {
		text = strings.ReplaceAll(text, quote+quote, quote)
	}
	return Identifier{Text: text, Quoted: true}
}

// EndOfName returns the index after the qualified name that starts at i.
func (t Tokens) EndOfName(i int) int {
	for t.At(i+1).Is(".") && t.IsName(i+2) {
		i += 2
	}
	return i + 1
}

// Name returns the qualified name that starts at i.
func (t Tokens) Name(i int) (name Name) {
	for end := t.EndOfName(i); i < end; i += 2 {
		name = append(name, t.Identifier(i))
	}
	return name
}

// Spelling returns that name as it is written, fit to be put in another statement.
func (t Tokens) Spelling(i int) string {
	var text strings.Builder
	for end := t.EndOfName(i); i < end; i++ {
		text.WriteString(t[i].Text)
	}
	return text.String()
}

// IsSafeName reports whether every engine takes the token at i for a name.
func (t Tokens) IsSafeName(i int) bool {
	token := t.At(i)
	if token.Type == QuotedName {
		return len(token.Text) > 2 && !strings.Contains(token.Text[1:len(token.Text)-1], token.Text[:1])
	}
	return token.Type == Word && !reserved[token.Word]
}

// reserved holds the words that at least one engine does not take as a bare name.
var reserved = words.Set(`ADD ALL ALTER ANALYSE ANALYZE AND ANY ARRAY AS ASC ASYMMETRIC AUTHORIZATION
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
	VERBOSE VIRTUAL WHEN WHERE WHILE WINDOW WITH WRITE XOR YEAR_MONTH ZEROFILL`)

// IsASCII reports whether a text is spelled the same in every encoding.
func IsASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}
