package parameterize

import "strings"

// TokenType is the lexical category of a Token.
type TokenType uint8

// The token types.
const (
	Word        TokenType = iota + 1 // a keyword or an unquoted name
	QuotedName                       // with its quotes
	Value                            // a literal
	ValueList                        // the items of an IN list, without the parentheses
	Placeholder                      // one of the caller's own
	Operator
	Punctuation // ( ) [ ] , . ; : :: { }
)

// Token is one element of a key. Comments and white space are no tokens.
type Token struct {
	// Text is the token as written; "?" for a Value or ValueList.
	Text string
	// Word is Text in upper case for a Word, and empty for other types.
	Word string
	// Link is the index of the partner for a parenthesis, and the index in
	// Scanned.Literals for a Value or ValueList.
	Link  int
	Type  TokenType
	Class Class // of a Value or ValueList

	afterStripped bool // a stripped comment stands before the token
	start, end    int32
}

// Is reports whether the token is the given upper-case keyword, operator or punctuation.
func (t Token) Is(text string) bool {
	if t.Type == Word {
		return t.Word == text
	}
	return (t.Type == Operator || t.Type == Punctuation) && t.Text == text
}

func (t Token) isName() bool    { return t.Type == Word || t.Type == QuotedName }
func (t Token) isLiteral() bool { return t.Type == Value || t.Type == ValueList }

// Tokenize splits a key from [Scanned.Scan] into tokens. The obstacle is set if
// parentheses do not pair or nest too deeply.
func Tokenize(d Dialect, key string) ([]Token, Obstacle) {
	var (
		tokens   []Token
		open     []int
		obstacle Obstacle
		literals int
		stripped bool
	)
	for i := skipTrivia(d, key, 0); i < len(key); i = skipTrivia(d, key, i) {
		if key[i] == marker && at(key, i+1) == strippedComment {
			stripped = true
			i += 2
			continue
		}
		typ, end := readToken(d, key, i)
		t := Token{Type: typ, Text: key[i:end], afterStripped: stripped, start: int32(i), end: int32(end)}
		switch {
		case typ == Word:
			t.Word = upperASCII(t.Text)
		case t.isLiteral():
			t.Text, t.Class, t.Link = "?", Class(at(key, i+1)&^listFlag), literals
			literals++
		case typ == Placeholder && hasOddSuffix(d, key, i, end):
			obstacle = Malformed
		case t.Is("("):
			if open = append(open, len(tokens)); len(open) > MaxNesting {
				obstacle = TooDeep
			}
		case t.Is(")") && len(open) == 0:
			obstacle = Malformed
		case t.Is(")"):
			t.Link, open = open[len(open)-1], open[:len(open)-1]
			tokens[t.Link].Link = len(tokens)
		}
		tokens, i, stripped = append(tokens, t), end, false
	}
	if len(open) > 0 {
		obstacle = Malformed
	}
	return tokens, obstacle
}

func readToken(d Dialect, key string, i int) (TokenType, int) {
	b, next := key[i], at(key, i+1)
	if end := endOfIdentifier(d, key, i); end > i {
		return QuotedName, end
	}
	switch {
	case b == marker && next&listFlag != 0:
		return ValueList, i + 2
	case b == marker:
		return Value, min(i+2, len(key))
	case b == '?' && d != PostgreSQL, b == '$' && d == PostgreSQL && isDigit(next):
		return Placeholder, endOfDigits(key, i+1)
	case (b == ':' || b == '@' || b == '$') && (d == SQLite || d == Generic) && wordByte[next]:
		return Placeholder, endOfRun(&wordByte, key, i+1)
	case wordByte[b]:
		return Word, endOfRun(&wordByte, key, i)
	case b == ':' && next == ':':
		return Punctuation, i + 2
	case operatorByte[b]:
		return Operator, endOfOperator(d, key, i)
	}
	return Punctuation, i + 1
}

// hasOddSuffix reports whether more than a word stands in parentheses after the
// named placeholder text[start:end]. SQLite takes that for part of the name, so
// that no comment or string starts in it.
func hasOddSuffix(d Dialect, text string, start, end int) bool {
	return d == SQLite && text[start] != '?' && at(text, end) == '(' && at(text, endOfRun(&wordByte, text, end+1)) != ')'
}

// endOfOperator takes the longest run of operator bytes. An engine may split the
// run further, but then it matches no operator known here, and nothing is lifted.
func endOfOperator(d Dialect, key string, i int) int {
	for i++; operatorByte[at(key, i)] && endOfComment(d, key, i) == i; i++ {
		if d != PostgreSQL && strings.IndexByte("?@`", key[i]) >= 0 {
			break
		}
	}
	return i
}
