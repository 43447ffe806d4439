package syntax

import (
	"slices"
	"strings"
)

// A key is a text with its literals taken out. In their place stands Marker and one
// more byte: a Class, with ListFlag for a list, or StrippedComment.
const (
	Marker          = 0
	ListFlag        = 0x10
	StrippedComment = 0x0f
	CommentMarker   = "\x00\x0f"
)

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
	// Link is the index of the partner for a parenthesis, and the literal's
	// number in its text for a Value or ValueList.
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

// Tokens is a statement's tokens. Its methods may be given an index past either end.
type Tokens []Token

// At returns the zero Token outside the statement.
func (t Tokens) At(i int) Token {
	if uint(i) < uint(len(t)) {
		return t[i]
	}
	return Token{}
}

// IsName reports whether the token at i is a word or a quoted name.
func (t Tokens) IsName(i int) bool { return t.At(i).Type == Word || t.At(i).Type == QuotedName }

// IsLiteral reports whether the token at i is a value or a list of them.
func (t Tokens) IsLiteral(i int) bool { return t.At(i).Type == Value || t.At(i).Type == ValueList }

// Offsets returns where the token at i stands in its key.
func (t Tokens) Offsets(i int) (start, end int) { return int(t.At(i).start), int(t.At(i).end) }

// Has reports whether any token is one of the keywords, operators or punctuation.
func (t Tokens) Has(texts ...string) bool {
	return slices.ContainsFunc(t, func(token Token) bool { return slices.ContainsFunc(texts, token.Is) })
}

// Mentions reports whether a name, quoted or not, has the given upper-case text in it.
func (t Tokens) Mentions(text string) bool {
	return slices.ContainsFunc(t, func(token Token) bool { return strings.Contains(UpperASCII(token.Text), text) })
}

// StartWith reports whether the first tokens are the given keywords.
func (t Tokens) StartWith(keywords ...string) bool {
	return len(t) >= len(keywords) && slices.EqualFunc(t[:len(keywords)], keywords, Token.Is)
}

// Flaw says why a key has no tree.
type Flaw uint8

// The flaws.
const (
	Sound     Flaw = iota
	Malformed      // its parentheses do not pair, or a name is not what it seems
	TooDeep        // they nest deeper than MaxNesting
)

// Tokenize splits a key into tokens.
func Tokenize(d Dialect, key string) (Tokens, Flaw) {
	var (
		tokens   Tokens
		open     []int
		flaw     Flaw
		literals int
		stripped bool
	)
	for i := SkipTrivia(d, key, 0); i < len(key); i = SkipTrivia(d, key, i) {
		if key[i] == Marker && At(key, i+1) == StrippedComment {
			stripped = true
			i += 2
			continue
		}
		typ, end := ReadToken(d, key, i)
		t := Token{Type: typ, Text: key[i:end], afterStripped: stripped, start: int32(i), end: int32(end)}
		switch {
		case typ == Word:
			t.Word = UpperASCII(t.Text)
		case typ == Value || typ == ValueList:
			t.Text, t.Class, t.Link = "?", Class(At(key, i+1)&^ListFlag), literals
			literals++
		case typ == Placeholder && HasOddSuffix(d, key, i, end):
			flaw = Malformed
		case t.Is("("):
			if open = append(open, len(tokens)); len(open) > MaxNesting {
				flaw = TooDeep
			}
		case t.Is(")") && len(open) == 0:
			flaw = Malformed
		case t.Is(")"):
			t.Link, open = open[len(open)-1], open[:len(open)-1]
			tokens[t.Link].Link = len(tokens)
		}
		tokens, i, stripped = append(tokens, t), end, false
	}
	if len(open) > 0 {
		flaw = Malformed
	}
	return tokens, flaw
}

// ReadToken returns the type and the end of the token at i, where no string starts.
func ReadToken(d Dialect, key string, i int) (TokenType, int) {
	b, next := key[i], At(key, i+1)
	if end := EndOfIdentifier(d, key, i); end > i {
		return QuotedName, end
	}
	switch {
	case b == Marker && next&ListFlag != 0:
		return ValueList, i + 2
	case b == Marker:
		return Value, min(i+2, len(key))
	case b == '?' && d != PostgreSQL, b == '$' && d == PostgreSQL && IsDigit(next):
		return Placeholder, endOfDigits(key, i+1)
	case (b == ':' || b == '@' || b == '$') && (d == SQLite || d == Generic) && WordByte[next]:
		return Placeholder, EndOfRun(&WordByte, key, i+1)
	case WordByte[b]:
		return Word, EndOfRun(&WordByte, key, i)
	case b == ':' && next == ':':
		return Punctuation, i + 2
	case OperatorByte[b]:
		return Operator, endOfOperator(d, key, i)
	}
	return Punctuation, i + 1
}

// HasOddSuffix reports whether more than a word stands in parentheses after the
// named placeholder text[start:end]. SQLite takes that for part of the name, so
// that no comment or string starts in it.
func HasOddSuffix(d Dialect, text string, start, end int) bool {
	return d == SQLite && text[start] != '?' && At(text, end) == '(' && At(text, EndOfRun(&WordByte, text, end+1)) != ')'
}

// endOfOperator takes the longest run of operator bytes. An engine may split the
// run further, but then it matches no operator known here, and nothing is lifted.
func endOfOperator(d Dialect, key string, i int) int {
	for i++; OperatorByte[At(key, i)] && EndOfComment(d, key, i) == i; i++ {
		if d != PostgreSQL && strings.IndexByte("?@`", key[i]) >= 0 {
			break
		}
	}
	return i
}
