package syntax

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/words"
)

var (
	joinWords  = words.Set("INNER LEFT RIGHT FULL OUTER CROSS NATURAL")
	outerJoins = map[string]Join{"LEFT": Left, "RIGHT": Right, "FULL": Full}
	// afterSources may follow a source, and are not its alias.
	afterSources = words.Set("AS FORCE IGNORE INDEXED NOT ON PARTITION SELECT TABLE TABLESAMPLE USE USING WITH")
)

// sources reads a FROM list with its joins.
func (p *parser) sources(s Span, written bool) (list []*Source) {
	join, natural := Inner, false
	for i := s.Start; ; {
		start := i
		if p.Dialect == PostgreSQL {
			i = min(p.skip(i, "LATERAL", "ONLY"), s.End)
		}
		source := p.source(Span{i, s.End}, written)
		source.Join, source.Natural, source.Decorated = join, natural, i > start
		list = append(list, source)

		separator := p.find(Span{source.End, s.End}, p.separatesSources)
		end := separator
		for join, natural = Inner, false; separator < s.End && end > source.End && joinWords[p.keyword(end-1)]; end-- {
			join, natural = max(join, outerJoins[p.keyword(end-1)]), natural || p.at(end-1).Is("NATURAL")
		}
		p.afterSource(source, Span{source.End, end})
		if separator == s.End {
			return list
		}
		i = separator + 1
	}
}

func (p *parser) separatesSources(i int) bool {
	word := p.keyword(i)
	return p.at(i).Is(",") || word == "JOIN" || (word == "STRAIGHT_JOIN" && p.Dialect == MySQL)
}

// source reads the table, query, function or joins at the start of a span.
func (p *parser) source(s Span, written bool) *Source {
	i := s.Start
	source := Source{Span: Span{i, min(p.next(i), s.End)}}
	switch t, afterName := p.at(i), p.Tokens.EndOfName(i); {
	case i == s.End:
		p.Complete = false
	case t.Is("(") && p.holdsQuery(i):
		source.Kind, source.Query = QuerySource, p.statement(p.inside(i))
	case t.Is("("):
		source.Kind, source.Joined = JoinSource, p.sources(p.inside(i), written)
	case !p.Tokens.IsName(i) || afterName > s.End || (t.Is("ROWS") && p.at(i+1).Is("FROM")):
		p.Complete = false
	case afterName < s.End && p.at(afterName).Is("("):
		source.End = p.next(afterName)
		source.Kind, source.Function = FunctionSource, p.phrase(source.Span)
	default:
		return p.table(i, written)
	}
	return alloc(p, source)
}

// table reads the name at i.
func (p *parser) table(i int, written bool) *Source {
	source := alloc(p, Source{Span: Span{i, p.Tokens.EndOfName(i)}, Kind: TableSource, Written: written})
	if source.End == i+1 {
		name := p.Tokens.Identifier(i).Folded(p.Dialect)
		isCommon := slices.ContainsFunc(p.common, func(c CommonTable) bool { return c.Name.Folded(p.Dialect) == name })
		if (isCommon && !written) || (p.Dialect == MySQL && p.at(i).Is("DUAL")) {
			source.Kind = CommonSource
			return source
		}
	}
	p.Tables = append(p.Tables, source)
	return source
}

// afterSource reads an alias, hints and a join's condition.
func (p *parser) afterSource(source *Source, s Span) {
	i := s.Start
	if i+1 < s.End && p.at(i).Is("AS") && p.Tokens.IsName(i+1) {
		source.Alias, i = p.Tokens.Identifier(i+1), i+2
	} else if i < s.End && p.Tokens.IsName(i) && !afterSources[p.at(i).Word] {
		source.Alias, i = p.Tokens.Identifier(i), i+1
	}
	for ; i < s.End; i = p.next(i) {
		t := p.at(i)
		switch isGroup := t.Is("("); {
		case p.keyword(i) == "ON":
			source.On = p.expr(Span{i + 1, s.End})
			return
		case t.Is("USING") && p.at(i+1).Is("(") && !p.holdsQuery(i+1):
			i++
			for column := range p.items(p.inside(i)) {
				p.Complete = p.Complete && p.Tokens.IsName(column.Start) // SQLite takes a string too
				source.Using = append(source.Using, p.Tokens.Identifier(column.Start))
			}
			continue
		case t.Is("INDEXED"):
			source.IndexedBy = true
		case t.Is("TABLESAMPLE"), t.Is("USING"), isGroup && p.holdsQuery(i), startsQuery[p.keyword(i)]:
			p.Complete = false
		case isGroup:
			source.Renames = true
		case !p.Tokens.IsName(i) && !t.Is("*"):
			p.Complete = false
		}
		source.Decorated = true
	}
}
