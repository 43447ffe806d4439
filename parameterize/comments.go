package parameterize

import (
	"strings"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Comment is the place of one comment in a scanned text, delimiters included.
type Comment struct {
	Start, End int
	// Strippable is set if a space in its place changes nothing, except perhaps a
	// column's name.
	Strippable bool
}

// Comments yields the text's comments in order, stripped or not. After a scan
// with an obstacle it may miss some.
func (s *Scanned) Comments(yield func(Comment) bool) {
	if s.commentsEnd == 0 {
		return
	}
	again := Scanned{Dialect: s.Dialect, Text: s.Text}
	for i := s.commentsStart; i != syntax.Unterminated && i < s.commentsEnd; {
		if !stopByte[s.Text[i]] {
			i = nextStop(s.Text, i)
			continue
		}
		_, start, end := again.lexeme(i)
		if again.commentsEnd == end && !yield(Comment{start, end, again.strippable(start, end)}) {
			return
		}
		i = end
	}
}

// comment reads the comment at i. It returns i if none starts there.
func (s *Scanned) comment(i int) int {
	end := syntax.EndOfComment(s.Dialect.lexical(), s.Text, i)
	if end <= i {
		return end
	}
	if s.Dialect == MySQL && s.Text[i] == '-' && syntax.MayBeControl(syntax.At(s.Text, i+2)) {
		s.ambiguous = true
	}
	if s.commentsEnd == 0 {
		s.commentsStart = i
	}
	previous := s.startOfSpace(i)
	s.followsString = syntax.At(s.Text, previous-1) == '\'' && previous != s.commentsEnd
	s.commentsEnd = end
	if syntax.UpperByte(s.before(previous)) == 'G' {
		s.noteSetConfig(previous) // the parenthesis that may follow cannot look back this far
	}
	return end
}

// strippable reports whether a space can replace the comment just read.
// A space would make a comment of MySQL's --, or join two PostgreSQL strings,
// and a comment that is not text is an error there.
func (s *Scanned) strippable(start, end int) bool {
	text, comment := s.Text, s.Text[start:end]
	if body, isBlock := strings.CutPrefix(comment, "/*"); isBlock && (body[0] == '+' || !strings.HasSuffix(body, "*/")) {
		return false
	}
	next := syntax.EndOfRun(&syntax.SpaceByte, text, end)
	if s.followsString {
		next = syntax.SkipTrivia(s.Dialect.lexical(), text, next)
	}
	return utf8.ValidString(comment) && syntax.At(text, start-1) != '-' && syntax.At(text, next) != '\''
}
