package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// List is a part of a call that holds the items of an IN or an ANY, which mean the same in any order.
type List struct {
	Kind ListKind
	// Start and End are a range of the call's arguments, or of its literals.
	Start, End int
}

// ListKind says where a list has its items.
type ListKind uint8

// The kinds of list.
const (
	ArgumentList ListKind = iota // an argument for each item
	ArrayList                    // one argument for all
	LiteralList                  // one literal for all
)

func findLists(tree *syntax.Tree) (lists []List) {
	uses := countUses(tree)
	for e := range tree.Nodes {
		items, array := itemsOf(tree, e)
		if len(items) == 1 && tree.Token(items[0]).Type == syntax.ValueList && items[0].Kind == syntax.Literal {
			// An index that is asked for by name may be partial, and spell its list in one order.
			if literal := tree.Token(items[0]).Link; onlyFilters(tree, e) && !tree.Tokens.Has("INDEXED") {
				lists = append(lists, List{LiteralList, literal, literal + 1})
			}
			continue
		}
		list := List{Kind: ArgumentList}
		if array != nil {
			items, list.Kind = []*syntax.Expr{array}, ArrayList
		} else if len(items) < 2 {
			continue
		}
		first, isList := tree.Argument(items[0])
		for i := 0; isList && i < len(items); i++ {
			argument, ok := tree.Argument(items[i])
			isList = ok && first >= 0 && argument == first+i && uses[argument] == 1
		}
		if list.Start, list.End = first, first+len(items); isList && !namesColumn(tree, e) {
			lists = append(lists, list)
		}
	}
	return lists
}

// countUses returns the number of each argument's placeholders.
func countUses(tree *syntax.Tree) []int {
	uses := make([]int, tree.Parameters.Count)
	for _, use := range tree.Parameters.Uses {
		if use.Argument >= 0 {
			uses[use.Argument]++
		}
	}
	return uses
}

// itemsOf returns the items of an IN, or the array of an ANY or an ALL without its cast.
func itemsOf(tree *syntax.Tree, e *syntax.Expr) (items []*syntax.Expr, array *syntax.Expr) {
	if e.Kind == syntax.In && e.Args[1].Kind == syntax.Group {
		return e.Args[1].Args, nil
	}
	if e.Kind != syntax.Comparison || !tree.Dialect.HasArrays() {
		return nil, nil
	}
	switch side := e.Args[1]; spell(tree, side) {
	case "ANY ( ? )", "ALL ( ? )":
		return nil, side.Args[1].Args[0]
	case "ANY ( ? :: " + tree.Tokens.At(side.Start+4).Word + " [ ] )", "ALL ( ? :: " + tree.Tokens.At(side.Start+4).Word + " [ ] )":
		if cast := side.Args[1].Args[0].Args[0]; cast.Kind == syntax.Cast {
			return nil, cast.Args[0]
		}
	}
	return nil, nil
}

func holds(outer syntax.Span, e *syntax.Expr) bool {
	return outer.Start <= e.Start && e.End <= outer.End
}

// namesColumn reports whether an expression's text may show in the name of a column. A driver may put the arguments into that text.
func namesColumn(tree *syntax.Tree, e *syntax.Expr) bool {
	return tree.Dialect.NamesColumnsByText() && slices.ContainsFunc(tree.Statements, func(block *syntax.Statement) bool {
		return slices.ContainsFunc(block.Output, func(output syntax.Output) bool { return !output.Aliased && holds(output.Span, e) })
	})
}

// onlyFilters reports whether an expression stands in nothing but WHERE and ON. Anywhere else its
// text may name a column, or have to match that of GROUP BY.
func onlyFilters(tree *syntax.Tree, e *syntax.Expr) bool {
	for _, block := range tree.Statements {
		for place, outer := range block.Exprs {
			if (place != syntax.InCondition || outer == block.Having) && holds(outer.Span, e) {
				return false
			}
		}
	}
	return true
}
