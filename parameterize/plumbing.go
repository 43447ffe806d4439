package parameterize

import "github.com/cachingsql/cachingsql/internal/syntax"

// This file holds what is exported for the module's other packages, or once was.

// Tree returns the shape's syntax.
//
// Deprecated: Applications do not need it.
func (f *Facts) Tree() *syntax.Tree { return f.tree }

// Names returns every word and quoted name of the statement, keywords included.
//
// Deprecated: Applications do not need it.
func (f *Facts) Names() (names []Part) {
	for i := range f.Tokens {
		if tokens := syntax.Tokens(f.Tokens); tokens.IsName(i) {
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

// Token is one element of a key. Comments and white space are no tokens. It has the
// fields Text, Word, Link, Type and Class, and the method Is.
//
// Deprecated: Applications do not need it.
type Token = syntax.Token

// TokenType is the lexical category of a Token.
//
// Deprecated: Applications do not need it.
type TokenType = syntax.TokenType

// The token types.
//
// Deprecated: Applications do not need it.
const (
	Word        = syntax.Word        // a keyword or an unquoted name
	QuotedName  = syntax.QuotedName  // with its quotes
	Value       = syntax.Value       // a literal
	ValueList   = syntax.ValueList   // the items of an IN list, without the parentheses
	Placeholder = syntax.Placeholder // one of the caller's own
	Operator    = syntax.Operator
	Punctuation = syntax.Punctuation // ( ) [ ] , . ; : :: { }
)

// Tokenize splits a key from [Scanned.Scan] into tokens. The obstacle is set if
// parentheses do not pair or nest too deeply.
//
// Deprecated: Applications do not need it.
func Tokenize(d Dialect, key string) ([]Token, Obstacle) {
	tokens, flaw := syntax.Tokenize(d.lexical(), key)
	return tokens, flawObstacles[flaw]
}
