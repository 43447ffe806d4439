package parameterize

import (
	"unsafe"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file holds what is exported for the module's other packages, or once was.

// Tree returns the shape's syntax.
//
// Deprecated: Applications do not need it.
func (f *Facts) Tree() *syntax.Tree { return f.tree }

// Leader returns the first slot of the list, or of the column of rows, that a slot is in.
// Such literals vary as one value. Any other slot is its own leader.
//
// Deprecated: Applications do not need it.
func (f *Facts) Leader(slot int) int {
	if f.leaders == nil {
		return slot
	}
	return int(f.leaders[slot])
}

// Names returns every word and quoted name of the statement, keywords included.
//
// Deprecated: Applications do not need it.
func (f *Facts) Names() (names []Part) {
	for i := range f.Tokens {
		if tokens := f.tokens(); tokens.IsName(i) {
			names = append(names, Part(tokens.Identifier(i)))
		}
	}
	return names
}

// TrimLeading returns text without its leading white space and comments.
//
// Deprecated: Applications do not need it.
func TrimLeading(d Dialect, text string) string {
	return text[syntax.SkipTrivia(d.lexical(), text, 0):]
}

// Token is one element of a key. Comments and white space are no tokens.
//
// Deprecated: Applications do not need it.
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

	// The rest of a syntax.Token. With one layout, a shape keeps its tokens only once.
	afterStripped bool
	start, end    int32
}

func exportTokens(tokens syntax.Tokens) []Token {
	return unsafe.Slice((*Token)(unsafe.Pointer(unsafe.SliceData(tokens))), len(tokens))
}

func (f *Facts) tokens() syntax.Tokens {
	return unsafe.Slice((*syntax.Token)(unsafe.Pointer(unsafe.SliceData(f.Tokens))), len(f.Tokens))
}

// Is reports whether the token is the given upper-case keyword, operator or punctuation.
func (t Token) Is(text string) bool {
	return syntax.Token{Text: t.Text, Word: t.Word, Type: syntax.TokenType(t.Type)}.Is(text)
}

// TokenType is the lexical category of a Token.
//
// Deprecated: Applications do not need it.
type TokenType uint8

// The token types.
//
// Deprecated: Applications do not need it.
const (
	Word        = TokenType(syntax.Word)        // a keyword or an unquoted name
	QuotedName  = TokenType(syntax.QuotedName)  // with its quotes
	Value       = TokenType(syntax.Value)       // a literal
	ValueList   = TokenType(syntax.ValueList)   // the items of an IN list, without the parentheses
	Placeholder = TokenType(syntax.Placeholder) // one of the caller's own
	Operator    = TokenType(syntax.Operator)
	Punctuation = TokenType(syntax.Punctuation) // ( ) [ ] , . ; : :: { }
)

// Tokenize splits a key from [Scanned.Scan] into tokens. The obstacle is set if
// parentheses do not pair or nest too deeply.
//
// Deprecated: Applications do not need it.
func Tokenize(d Dialect, key string) ([]Token, Obstacle) {
	tokens, flaw := syntax.Tokenize(d.lexical(), key)
	return exportTokens(tokens), flawObstacles[flaw]
}
