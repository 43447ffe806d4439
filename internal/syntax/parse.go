package syntax

import (
	"iter"
	"slices"
	"strings"
	"unsafe"

	"github.com/cachingsql/cachingsql/internal/words"
)

// Parse returns the tree of a key, which must come from a scan without an obstacle.
func Parse(d Dialect, key string) *Tree {
	t := &Tree{Dialect: d, Key: key}
	t.Tokens, t.Flaw = Tokenize(d, key)
	if last := len(t.Tokens) - 1; t.Tokens.At(last).Is(";") {
		t.endsInComment, t.Tokens = t.Tokens[last].afterStripped, t.Tokens[:last]
	} else if last >= 0 {
		t.endsInComment = strings.Contains(key[t.Tokens[last].end:], CommentMarker)
	}
	t.Tokens = slices.Clone(t.Tokens) // a tree is kept, so it sheds the room that append left
	p := parser{Tree: t}
	switch {
	case t.Flaw != Sound:
	case p.startsStatement():
		t.Complete = true
		t.Root = p.statement(Span{0, len(t.Tokens)})
		t.Parameters = readParameters(d, t.Tokens)
		t.resolveColumns()
	default:
		t.Command = p.command()
	}
	return t
}

// parser cuts each level of a statement into spans, and then reads those. Each
// parenthesis is linked to its partner, so it passes a nested level in one step.
type parser struct {
	*Tree
	current *Statement
	depth   int
	common  []CommonTable // those in scope
	// takesFrom is set directly inside the parentheses of EXTRACT and its kin.
	takesFrom bool
}

var statementWords = words.Set("SELECT VALUES TABLE INSERT REPLACE UPDATE DELETE MERGE WITH CALL")

func (p *parser) startsStatement() bool {
	i := 0
	for p.at(i).Is("(") {
		i++
	}
	return statementWords[p.at(i).Word]
}

func (p *parser) at(i int) Token { return p.Tokens.At(i) }

// next returns the index after the token at i, or after the group that it opens.
func (p *parser) next(i int) int {
	if p.at(i).Is("(") {
		return p.Tokens[i].Link + 1
	}
	return i + 1
}

// inside returns what the parenthesis at i holds.
func (p *parser) inside(i int) Span { return Span{i + 1, p.Tokens[i].Link} }

// isGroup reports whether a span is one pair of parentheses.
func (p *parser) isGroup(s Span) bool {
	return s.Start < s.End && p.at(s.Start).Is("(") && p.next(s.Start) == s.End
}

// keyword returns the word at i, unless its place makes it a name.
func (p *parser) keyword(i int) string {
	word := p.at(i).Word
	if word == "" {
		return ""
	}
	if previous := p.at(i - 1); previous.Is(".") || previous.Is("AS") || previous.Is("@") || p.at(i+1).Is(".") {
		return ""
	}
	return word
}

// skip passes any of the given keywords.
func (p *parser) skip(i int, keywords ...string) int {
	for slices.Contains(keywords, p.at(i).Word) && !p.at(i+1).Is(".") {
		i++
	}
	return i
}

// find returns the first index of the span's own level that matches, or its end.
func (p *parser) find(s Span, match func(i int) bool) int {
	for i := s.Start; i < s.End; i = p.next(i) {
		if match(i) {
			return i
		}
	}
	return s.End
}

// items yields the parts of a span that commas separate. An empty span has one.
func (p *parser) items(s Span) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		brackets := 0
		for i := s.Start; i < s.End; i = p.next(i) {
			switch t := p.at(i); {
			case t.Is("["):
				brackets++
			case t.Is("]"):
				brackets--
			case t.Is(",") && brackets == 0:
				if !yield(Span{s.Start, i}) {
					return
				}
				s.Start = i + 1
			}
		}
		yield(s)
	}
}

// holdsQuery reports whether the parenthesis at i holds a statement.
func (p *parser) holdsQuery(i int) bool {
	switch p.at(i + 1).Word {
	case "SELECT", "WITH", "TABLE":
		return true
	case "VALUES":
		return p.at(i+2).Is("(") || p.at(i+2).Is("ROW")
	}
	if !p.at(i + 1).Is("(") {
		return false
	}
	switch p.at(p.next(i + 1)).Word {
	case "UNION", "INTERSECT", "EXCEPT", "ORDER", "LIMIT", "OFFSET", "FETCH", "FOR":
		return p.holdsQuery(i+1) || p.at(i+2).Is("(")
	}
	return p.next(i+1) == p.Tokens[i].Link && p.holdsQuery(i+1)
}

// alloc returns a new node, and counts its memory with that of a pointer to it.
func alloc[T any](p *parser, node T) *T {
	p.size += int(unsafe.Sizeof(node) + 2*unsafe.Sizeof(p))
	return &node
}
