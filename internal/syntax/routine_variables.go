package syntax

import (
	"slices"
	"strings"
)

// This file follows a routine's variables: where they are declared, assigned to and used.

// Variable is a variable, a parameter, a cursor or a label.
type Variable struct {
	// Name is in lower case, once it is in a [Routine]. It is empty for a parameter that has only a number.
	Name string
	// Type is as it is spelled. It is empty for a label, and for an alias.
	Type string
	// AliasOf is the name that an alias stands for.
	AliasOf string
}

const (
	recordType = "record"
	cursorType = "refcursor"
)

// Store is a place where a value is converted to a variable's type, or to that of the result.
type Store struct {
	// Target is empty for the result.
	Target Name
	// Value is an item of the select list of Tree. It is nil if it is not known.
	Value *Expr
	Tree  *Tree
}

func storeOf(target Name, tree *Tree) Store {
	if tree == nil || tree.Root.Verb != Select || len(tree.Root.Output) != 1 {
		return Store{Target: target}
	}
	return Store{target, tree.Root.Output[0].Expr, tree}
}

func (r *routineParser) nameAt(i int) string { return LowerASCII(r.Tokens.Identifier(i).Text) }

// declare gives up on a name that a server may fold or cut in a way that is not followed here.
func (r *routineParser) declare(name, typ string) {
	const shortestLimit = 63
	r.require(IsASCII(name) && len(name) < shortestLimit)
	r.Variables = append(r.Variables, Variable{Name: LowerASCII(name), Type: typ})
	r.visible = append(r.visible, LowerASCII(name))
}

// addQualifier takes in a name under which PostgreSQL finds variables too.
func (r *routineParser) addQualifier(name string) {
	if r.Dialect == PostgreSQL && name != "" {
		r.Variables = append(r.Variables, Variable{Name: LowerASCII(name)})
	}
}

func (r *routineParser) isCursor(i int) bool {
	return r.Tokens.IsName(i) && slices.Contains(r.Variables, Variable{Name: r.nameAt(i), Type: cursorType})
}

// declaration reads one of PostgreSQL's.
func (r *routineParser) declaration(s Span) {
	if r.require(r.Dialect == PostgreSQL && r.Tokens.IsName(s.Start) && s.End-s.Start > 1); r.failed {
		return
	}
	name, typ := r.nameAt(s.Start), r.skip(s.Start+1, "CONSTANT", "NO", "SCROLL")
	switch {
	case r.at(typ).Is("ALIAS") && r.at(typ+1).Is("FOR"):
		r.require(s.End == typ+3) // the server takes a field for its whole row
		r.declare(name, "")
		r.Variables[len(r.Variables)-1].AliasOf = r.nameAt(s.End - 1)
	case r.at(typ).Is("CURSOR"):
		r.cursor(name, Span{typ + 1, s.End})
	default:
		value := r.find(Span{typ, s.End}, func(i int) bool {
			return r.at(i).Is("DEFAULT") || r.at(i).Is(":") || (r.at(i).Type == Operator && r.at(i).Text[0] == '=')
		})
		end := r.find(Span{typ, value}, func(i int) bool { return r.at(i).Is("COLLATE") || r.at(i).Is("NOT") })
		switch r.declare(name, r.text(Span{typ, end})); {
		case r.at(value).Is("DEFAULT"):
			r.store(s.Start, r.evaluate(Span{value + 1, s.End}))
		case value < s.End:
			r.store(s.Start, r.add("SELECT "+r.assigned(Span{value, s.End})))
		}
	}
}

// cursor reads what follows the word CURSOR.
func (r *routineParser) cursor(name string, s Span) {
	if r.declare(name, cursorType); r.at(s.Start).Is("(") {
		r.require(r.Dialect == PostgreSQL)
		for parameter := range r.items(r.inside(s.Start)) {
			r.declare(r.nameAt(parameter.Start), r.text(Span{parameter.Start + 1, parameter.End}))
			r.store(parameter.Start, nil)
		}
		s.Start = r.next(s.Start)
	}
	r.require(r.at(s.Start).Is("FOR") || r.at(s.Start).Is("IS"))
	r.add(r.text(Span{s.Start + 1, s.End}))
}

// mysqlDeclaration reads what follows DECLARE.
func (r *routineParser) mysqlDeclaration() {
	if r.accept("CONTINUE", "HANDLER", "FOR") || r.accept("EXIT", "HANDLER", "FOR") {
		r.handler()
		return
	}
	s := r.until()
	typ := s.Start + 1
	for r.at(typ).Is(",") {
		typ += 2
	}
	switch r.require(r.Tokens.IsName(s.Start) && typ < s.End); r.at(typ).Word {
	case "CONDITION":
	case "CURSOR":
		r.cursor(r.nameAt(s.Start), Span{typ + 1, s.End})
	case "ROW", "TYPE": // MariaDB's, whose types are not in the text
		r.failed = true
	default:
		for i := s.Start; i < typ; i += 2 {
			r.declare(r.nameAt(i), r.at(typ).Text)
		}
		r.evaluate(Span{r.find(Span{typ, s.End}, func(i int) bool { return r.at(i).Is("DEFAULT") }) + 1, s.End})
	}
}

func (r *routineParser) endOfTarget(i int) int {
	if r.Dialect == MySQL && r.at(i).Is("@") {
		i++
	}
	return r.Tokens.EndOfName(i)
}

// store takes in an assignment of a query's one value, or of an unknown one, to the target at i.
func (r *routineParser) store(i int, value *Tree) {
	if r.Dialect == MySQL && r.at(i).Is("@") {
		r.Escapes = true
		return
	}
	target := r.Tokens.Name(i)
	r.require(r.Tokens.IsName(i) || r.at(i).Type == Placeholder)
	// On MySQL any other name is a setting.
	isRow := len(target) == 2 && r.signature.IsTrigger && r.nameAt(i) == "new"
	r.require(r.Dialect == PostgreSQL || isRow || (len(target) == 1 && slices.Contains(r.visible, r.nameAt(i))))
	r.Stores = append(r.Stores, storeOf(target, value))
}

// storeEach takes in a list of targets for the columns of a query, which may be nil.
func (r *routineParser) storeEach(targets Span, query *Tree) {
	items := slices.Collect(r.items(targets))
	linesUp := len(items) > 1 && query != nil && query.Root.Verb == Select && len(query.Root.Output) == len(items) &&
		!slices.ContainsFunc(query.Root.Output, func(output Output) bool { return query.In(output.Span).Has("*") })
	for n, item := range items {
		r.require(r.endOfTarget(item.Start) == item.End)
		before := len(r.Stores)
		if len(items) == 1 {
			r.store(item.Start, query)
		} else if r.store(item.Start, nil); linesUp && len(r.Stores) > before {
			r.Stores[before].Value, r.Stores[before].Tree = query.Root.Output[n].Expr, query
		}
	}
}

// mayBeVariable goes by the first part of a name.
func (r *Routine) mayBeVariable(d Dialect, first Identifier) bool {
	name := LowerASCII(first.Text)
	isImplicit := name == "found" || name == "sqlerrm" || name == "sqlstate" || strings.HasPrefix(name, "tg_")
	return (d == PostgreSQL && isImplicit) || slices.ContainsFunc(r.Variables, func(v Variable) bool {
		return v.Name == name || (d == MySQL && !IsASCII(name)) // which may equal one without its accents
	})
}

// markVariables wraps each name that may be a variable's. Whether a column of that name wins
// depends on the engine and on a setting, so it still counts as used.
func (r *Routine) markVariables(tree *Tree) {
	var found []*Expr
	for _, s := range tree.Statements {
		isTarget := map[*Expr]bool{}
		for set := range s.Assignments {
			isTarget[set.Target] = true
		}
		for i := 0; s.Insertion != nil && i < len(s.Insertion.Columns); i++ {
			isTarget[s.Insertion.Columns[i]] = true
		}
		for _, root := range s.Exprs {
			for e := range root.Nodes {
				if e.Kind == Column && !isTarget[root] && r.mayBeVariable(tree.Dialect, tree.Tokens.Identifier(e.Start)) {
					found = append(found, e)
				}
			}
		}
	}
	for _, e := range found {
		name := *e
		*e = Expr{Kind: Phrase, Span: e.Span, Args: []*Expr{&name}}
	}
}

// Parse reads a further statement, among the routine's variables.
func (r *Routine) Parse(d Dialect, key string) *Tree {
	tree := Parse(d, key)
	r.markVariables(tree)
	return tree
}
