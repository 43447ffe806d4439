package syntax

// maxResolvedSources keeps resolving linear. Past it, no column has a Source.
const maxResolvedSources = 256

// resolveColumns ties each column to its occurrence, where the text alone decides that.
func (t *Tree) resolveColumns() {
	visible, total := make(map[*Statement][]namedSource, len(t.Statements)), 0
	for _, s := range t.Statements {
		for source := range s.Sources {
			if source.Kind != JoinSource || source.Alias.Text != "" {
				visible[s], total = append(visible[s], namedSource{t.rangeName(source), source}), total+1
			}
		}
	}
	if total > maxResolvedSources || !t.Complete {
		return
	}
	for _, s := range t.Statements {
		for _, root := range s.Exprs {
			for e := range root.Nodes {
				if e.Kind == Column || e.Kind == Star {
					e.Source = resolve(visible, s, t.qualifier(e))
				}
			}
		}
	}
}

type namedSource struct {
	name   string
	source *Source
}

// rangeName returns the name that qualifies a source's columns.
func (t *Tree) rangeName(source *Source) string {
	switch {
	case source.Alias.Text != "":
		return source.Alias.Folded(t.Dialect)
	case source.Kind == QuerySource:
		return ""
	}
	return t.Tokens.Identifier(t.Tokens.EndOfName(source.Start) - 1).Folded(t.Dialect)
}

// qualifier returns the t of t.c or t.*, or "".
func (t *Tree) qualifier(e *Expr) string {
	if e.End-e.Start < 3 {
		return ""
	}
	return t.Tokens.Identifier(e.End - 3).Folded(t.Dialect)
}

// resolve returns the one source that a name can belong to. Which enclosing statements
// a subquery can see depends on where it stands, so among those it must be the only match.
func resolve(visible map[*Statement][]namedSource, own *Statement, qualifier string) (found *Source) {
	for s := own; s != nil; s = s.Parent {
		for _, candidate := range visible[s] {
			if qualifier != "" && candidate.name != qualifier {
				continue
			}
			if found != nil {
				return nil
			}
			found = candidate.source
		}
		if found != nil && s == own && qualifier != "" {
			break
		}
	}
	return found
}
