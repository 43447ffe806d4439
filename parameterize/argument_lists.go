package parameterize

import (
	"database/sql/driver"
	"slices"
	"strconv"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file pads lists of the caller's own placeholders, as in a IN ($1, $2, $3), so that
// reads with lists of any length share few statements.

// maxPaddedArguments keeps the padding far from any limit of the server's.
const maxPaddedArguments = 4096

// argumentLists returns each list of three or more placeholders that follows a name and IN. It
// returns none unless the statement is a read that uses each argument once and in order.
func (f *Facts) argumentLists() (lists []syntax.Span) {
	tokens, own := f.tree.Tokens, f.tree.Parameters
	if f.Dialect != PostgreSQL || !f.Complete || f.Writes || f.fixedArguments || own.Count > maxPaddedArguments {
		return nil
	}
	for i, use := range own.Uses {
		if use.Argument != i {
			return nil
		}
		start := use.Token
		if !tokens.At(start-1).Is("(") || !tokens.At(start-2).Is("IN") {
			continue
		}
		// Anything but a name might be worked out once for each item.
		operand := start - 3
		if tokens.At(operand).Is("NOT") {
			operand--
		}
		end := start + 1
		for tokens.At(end).Is(",") && tokens.At(end+1).Type == syntax.Placeholder {
			end += 2
		}
		if tokens.IsName(operand) && !tokens.At(operand).Is("END") && tokens.At(end).Is(")") && end-start >= 5 {
			lists = append(lists, syntax.Span{Start: start, End: end})
		}
	}
	return lists
}

// writePlaceholder numbers a placeholder anew, and pads the list that it may end.
func (w *rewriter) writePlaceholder(token, argument int) {
	copies := 1
	if i := slices.IndexFunc(w.lists, func(list syntax.Span) bool { return list.End == token+1 }); i >= 0 {
		items := (w.lists[i].End - w.lists[i].Start + 1) / 2
		if copies += paddedLen(items) - items; copies > 1 {
			w.repeated = append(w.repeated, argument)
		}
	}
	for n := range copies {
		if n > 0 {
			// The list's own separator, so that all its lengths give one text.
			_, start := w.facts.tree.Tokens.Offsets(token - 2)
			end, _ := w.facts.tree.Tokens.Offsets(token)
			writeUnmarked(&w.text, w.facts.Key[start:end])
		}
		w.sources = append(w.sources, source{argument: argument})
		w.text.WriteString("$" + strconv.Itoa(len(w.sources)))
	}
}

// CanRepeat reports whether a Padded rewrite repeats only arguments that harmless accepts.
//
// Deprecated: Applications do not need it.
func (r *Rewrite) CanRepeat(args []driver.NamedValue, harmless func(any) bool) bool {
	return len(args) == r.args && !slices.ContainsFunc(r.repeated, func(i int) bool { return !harmless(args[i].Value) })
}

// PaddedRewrite is Rewrite, with the IN lists of placeholders padded to a power of two. It
// returns nil if there are none.
//
// Deprecated: Applications do not need it.
func (f *Facts) PaddedRewrite(s *Scanned, lift []bool) *Rewrite {
	lists := f.argumentLists()
	if lists == nil {
		return nil
	}
	return f.rewrite(s, lift, lists)
}
