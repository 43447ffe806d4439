package footprint

import "github.com/cachingsql/cachingsql/internal/syntax"

// List is a range of a call's arguments that are the items of an IN, and so mean the same in any order.
type List struct{ Start, End int }

func findLists(tree *syntax.Tree) (lists []List) {
	if p := &tree.Parameters; p.Named || p.Ambiguous || p.Count < 2 {
		return nil
	}
	uses := make([]int, tree.Parameters.Count)
	for _, use := range tree.Parameters.Uses {
		if use.Argument >= 0 {
			uses[use.Argument]++
		}
	}
	for e := range tree.Nodes {
		if e.Kind != syntax.In || e.Args[1].Kind != syntax.Group || len(e.Args[1].Args) < 2 {
			continue
		}
		items := e.Args[1].Args
		first, isList := tree.Argument(items[0])
		for i := 0; isList && i < len(items); i++ {
			argument, ok := tree.Argument(items[i])
			isList = ok && first >= 0 && argument == first+i && uses[argument] == 1
		}
		if isList {
			lists = append(lists, List{first, first + len(items)})
		}
	}
	return lists
}
