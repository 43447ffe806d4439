package parameterize

import (
	"database/sql/driver"
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file pads lists of the caller's own placeholders, as in a IN ($1, $2, $3), so that
// reads with lists of any length share few statements.

// maxPaddedArguments keeps the padding far from any limit of the server's.
const maxPaddedArguments = 4096

// argumentLists pads each list of three or more placeholders that follows a name and IN. It
// pads none unless the statement is a read that uses each argument once and in order.
func (f *Facts) argumentLists() (lists []padding) {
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
		end, items := start+1, 1
		for tokens.At(end).Is(",") && tokens.At(end+1).Type == syntax.Placeholder {
			end, items = end+2, items+1
		}
		if tokens.IsName(operand) && !tokens.At(operand).Is("END") && tokens.At(end).Is(")") && items >= 3 {
			lists = append(lists, padding{syntax.Span{Start: end - 2, End: end}, paddedLen(items) - items})
		}
	}
	return lists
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
	r := f.rewrite(s, lift, lists)
	for _, list := range lists {
		if last, _ := f.tree.Parameters.At(list.End - 1); list.copies > 0 {
			r.repeated = append(r.repeated, last.Argument)
		}
	}
	return r
}
