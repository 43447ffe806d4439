package parameterize

import (
	"database/sql/driver"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// Rewrite is a statement to prepare, and the way to fill its parameters. It
// serves every text of its shape that has the same values in the literals left
// inline, and the same [Literal.PaddedLen] in the lifted ones. It is immutable.
type Rewrite struct {
	Text string
	// Lifted counts the parameters that stand for literals.
	Lifted int
	// InlineDated is set if Text still holds a string that may be a date, a time
	// or an interval. The engine reads it once, under the settings of that moment.
	InlineDated bool
	// InlineClock is set if Text still holds a string that may be 'now', 'today' or the like.
	InlineClock bool
	// Padded is set if the caller's placeholders are numbered anew, and some may be repeated.
	Padded bool

	sources  []source
	repeated []int // arguments
	args     int
	named    bool
}

// source is where a parameter's value comes from.
type source struct {
	name     string // of the caller's argument, if it is named
	argument int    // index of the caller's argument, or -1 for a literal
	literal  int
	item     int
}

// Rewrite builds the statement for s in which the literals marked in lift are
// parameters. A literal in an Unsafe position stays, marked or not. lift may be nil.
func (f *Facts) Rewrite(s *Scanned, lift []bool) *Rewrite { return f.rewrite(s, lift, nil) }

// rewrite pads the lifted lists, and the given lists of the caller's placeholders.
func (f *Facts) rewrite(s *Scanned, lift []bool, lists []padding) *Rewrite {
	tokens, own := f.tree.Tokens, f.tree.Parameters
	r := &Rewrite{args: own.Count, named: own.Named, Padded: lists != nil}
	w := rewriter{Rewrite: r, facts: f, literals: s.Literals, lift: lift}
	w.renumber = r.Padded || (f.Dialect != PostgreSQL && w.liftsIn(syntax.Span{End: len(tokens)}))
	if f.Dialect == PostgreSQL && !f.fixedArguments && !r.Padded {
		for i := range own.Count {
			r.sources = append(r.sources, source{argument: i})
		}
	}

	paddings := slices.Clone(lists)
	for _, pad := range f.paddings {
		if w.liftsIn(pad.Span) {
			paddings = append(paddings, pad)
		}
	}
	slices.SortFunc(paddings, func(a, b padding) int { return a.Start - b.Start })
	next := 0
	for _, pad := range paddings {
		w.write(syntax.Span{Start: next, End: pad.End})
		for range pad.copies {
			w.write(pad.Span)
		}
		next = pad.End
	}
	w.write(syntax.Span{Start: next, End: len(tokens)})
	_, end := tokens.Offsets(len(tokens) - 1)
	w.writeUnmarked(f.tail(end))

	r.Text = w.text.String()
	if s.StripComments {
		r.Text = strings.Trim(r.Text, syntax.Spaces)
	}
	if r.Lifted == 0 && !r.Padded {
		r.sources = nil
	}
	return r
}

// rewriter builds a Rewrite.
type rewriter struct {
	*Rewrite
	facts    *Facts
	literals []Literal
	lift     []bool
	// renumber is set if the caller's placeholders are written anew.
	renumber bool
	text     strings.Builder
}

// lifts reports whether the token at i is a literal to lift.
func (w *rewriter) lifts(i int) bool {
	tokens := w.facts.tree.Tokens
	slot := tokens[i].Link
	return tokens.IsLiteral(i) && slot < len(w.lift) && w.lift[slot] && w.facts.Slots[slot].Position != Unsafe
}

func (w *rewriter) liftsIn(s syntax.Span) bool {
	for i := s.Start; i < s.End; i++ {
		if w.lifts(i) {
			return true
		}
	}
	return false
}

// write adds a span's tokens, each with the white space and comments before it.
func (w *rewriter) write(s syntax.Span) {
	f, tokens := w.facts, w.facts.tree.Tokens
	_, copied := tokens.Offsets(s.Start - 1)
	for i := s.Start; i < s.End; i++ {
		t := tokens[i]
		if !tokens.IsLiteral(i) && (t.Type != syntax.Placeholder || !w.renumber) {
			continue
		}
		start, end := tokens.Offsets(i)
		w.writeUnmarked(f.Key[copied:start])
		copied = end
		switch {
		case t.Type == syntax.Placeholder:
			use, _ := f.tree.Parameters.At(i)
			w.text.WriteString(w.addParameter(source{name: use.Name, argument: use.Argument}))
		case w.lifts(i):
			w.writeLifted(t.Link)
			if syntax.WordByte[syntax.At(f.Key, end)] {
				w.text.WriteByte(' ')
			}
		default:
			w.writeInline(w.literals[t.Link])
		}
	}
	_, end := tokens.Offsets(s.End - 1)
	w.writeUnmarked(f.Key[copied:end])
}

// tail returns the key from i on. SQLite drivers take anything after a
// semicolon for a script, which they compile again on each run.
func (f *Facts) tail(i int) string {
	if f.Dialect == SQLite && len(f.Tokens) > 0 {
		_, last := f.tree.Tokens.Offsets(len(f.Tokens) - 1)
		if end := syntax.SkipTrivia(syntax.SQLite, f.Key, last); syntax.At(f.Key, end) == ';' {
			return f.Key[i:end]
		}
	}
	return f.Key[i:]
}

// writeUnmarked copies a part of a key that holds no literal.
func (w *rewriter) writeUnmarked(part string) {
	w.text.WriteString(strings.ReplaceAll(part, syntax.CommentMarker, " "))
}

func (w *rewriter) writeInline(lit Literal) {
	w.text.WriteString(lit.Raw)
	if lit.Class != String && lit.Class != Opaque {
		return
	}
	digits := 0
	for i := range len(lit.Raw) {
		if syntax.IsDigit(lit.Raw[i]) {
			digits++
		}
	}
	// Nothing like 'v1' or '30 days' depends on a setting.
	w.InlineDated = w.InlineDated || digits >= 3 || (digits > 0 && strings.ContainsAny(lit.Raw, ":-/"))
	isSeparator := func(c rune) bool { return c > 'z' || syntax.UpperByte(byte(c))-'A' >= 26 }
	for word := range strings.FieldsFuncSeq(lit.Raw, isSeparator) {
		w.InlineClock = w.InlineClock || (len(word) <= len("yesterday") && clockWords[syntax.UpperASCII(word)])
	}
}

var clockWords = words.Set("NOW TODAY TOMORROW YESTERDAY")

// postgresCasts give a number the type that its literal had. A string stays
// untyped, as its literal was.
var postgresCasts = map[Class]string{Int32: "::int4", Int64: "::int8", Decimal: "::numeric"}

// addParameter returns the new parameter's placeholder.
func (w *rewriter) addParameter(from source) string {
	w.sources = append(w.sources, from)
	if w.facts.Dialect == PostgreSQL {
		return "$" + strconv.Itoa(len(w.sources))
	}
	return "?"
}

func (w *rewriter) writeLifted(index int) {
	// In LIMIT.5 or AND'x', the literal was the only delimiter.
	if syntax.WordByte[syntax.At(w.text.String(), w.text.Len()-1)] {
		w.text.WriteByte(' ')
	}
	var before, after string
	switch slot := w.facts.Slots[index]; { // a NULL has its column's class there
	case w.facts.Dialect == PostgreSQL:
		after = postgresCasts[slot.Class]
	case w.facts.Dialect == SQLite && slot.Class == Decimal:
		// The plus sheds the affinity that CAST has and a literal has not.
		before, after = "+CAST(", " AS REAL)"
	case w.facts.Dialect == SQLite && slot.Position != Stored:
		// The planner looks at a bare parameter's value, and then compiles
		// the statement again for each new one.
		before = "+"
	}
	for item := range w.literals[index].PaddedLen() {
		if item > 0 {
			w.text.WriteString(", ")
		}
		w.text.WriteString(before + w.addParameter(source{argument: -1, literal: index, item: item}) + after)
		w.Lifted++
	}
}

// Literals yields each parameter that stands for a literal, counted from 0, with
// that literal's index in Scanned.Literals.
func (r *Rewrite) Literals() iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for parameter, from := range r.sources {
			if from.argument < 0 && !yield(parameter, from.literal) {
				return
			}
		}
	}
}

// Bind returns the arguments for Text, in dst's memory if literals are lifted.
// It reports false if args do not fit the caller's own placeholders exactly: the
// original text must run then, for the driver to judge them.
func (r *Rewrite) Bind(dst []driver.NamedValue, s *Scanned, args []driver.NamedValue) ([]driver.NamedValue, bool) {
	if r.Lifted == 0 && !r.Padded {
		return args, true
	}
	if len(args) != r.args || slices.ContainsFunc(args, func(arg driver.NamedValue) bool { return (arg.Name != "") != r.named }) {
		return nil, false
	}
	dst = dst[:0]
	for i, from := range r.sources {
		var value driver.Value
		switch {
		case from.name != "":
			n := slices.IndexFunc(args, func(arg driver.NamedValue) bool { return arg.Name == from.name })
			if n < 0 {
				return nil, false
			}
			value = args[n].Value
		case from.argument >= 0:
			value = args[from.argument].Value
		default:
			switch lit := &s.Literals[from.literal]; {
			case lit.Items == nil:
				value = lit.Value()
			case from.item < len(lit.Items):
				value = lit.Items[from.item].Value()
			default:
				value = dst[i-1].Value
			}
		}
		dst = append(dst, driver.NamedValue{Ordinal: i + 1, Value: value})
	}
	return dst, true
}

// Size estimates the bytes that the rewrite keeps alive, apart from Text.
func (r *Rewrite) Size() int { return 128 + 40*cap(r.sources) + 8*cap(r.repeated) }
