package schema

import (
	"reflect"
	"time"
)

// LookUp answers the questions about one statement.
type LookUp struct {
	// Failed is set if some answer was not to be had. The others are then worth nothing.
	Failed bool
	// Expires is when the first of the answers given grows old.
	Expires time.Duration

	scope  *Scope
	asking *asking // nil if it gives only what is known
}

// asking is a look-up's way to the catalog.
type asking struct {
	*Question
	*Inquiry
	expires time.Duration // for new answers
}

// remembered returns what is known under a key, after asking if it must and may. read also gives the answer's size.
func remembered[K comparable, V any](l *LookUp, known *answers[K, V], key K, read func(*Inquiry, Catalog) (V, int)) V {
	a, found := known.get(key)
	if ask := l.asking; ask != nil && ask.err == nil && (!found || ask.Until >= a.expires) {
		if value, size := read(ask.Inquiry, l.scope.snapshot.catalog); ask.err == nil {
			if a, found = (answer[V]{value, ask.expires}), true; known.put(key, a) {
				l.scope.grow(size)
			}
		}
	}
	l.Failed, l.Expires = l.Failed || !found, min(l.Expires, a.expires)
	return a.value
}

func (l *LookUp) foundFurtherReach() { l.scope.snapshot.cache.opts.FoundFurtherReach() }

// Code returns the survey of the scope's database.
func (l *LookUp) Code() Code {
	return remembered(l, &l.scope.snapshot.code, l.scope.Database(), func(q *Inquiry, catalog Catalog) (Code, int) {
		code := catalog.Code(q)
		return code, 64 * (len(code.Operators) + len(code.Attributes) + len(code.OnlyByName) + len(code.Defines))
	})
}

// Relation returns nil if it fails.
func (l *LookUp) Relation(name Name) *Relation {
	return remembered(l, &l.scope.relations, name, func(q *Inquiry, catalog Catalog) (*Relation, int) {
		rel := catalog.Relation(q, name)
		if q.err != nil {
			return nil, 0
		}
		if old, found := l.scope.relations.get(name); found && rel.reachesFurther(old.value) {
			l.foundFurtherReach()
		}
		if covers := l.asking.Covers; covers != nil && rel.Kind == Plain {
			var covered bool
			covered, q.err = covers(q.ctx, rel.Reads)
			rel.Unwatched = !covered
		}
		return &rel, rel.size()
	})
}

// Function grades a function.
func (l *LookUp) Function(name Name) Purity {
	return remembered(l, &l.scope.functions, name, func(q *Inquiry, catalog Catalog) (Purity, int) {
		return catalog.Function(q, name), len(name.Schema) + len(name.Name)
	})
}

// Bodies returns nil unless each function of the name is simple.
func (l *LookUp) Bodies(name Name) []*Body {
	return remembered(l, &l.scope.bodies, name, func(q *Inquiry, catalog Catalog) ([]*Body, int) {
		bodies := catalog.Bodies(q, name)
		if old, _ := l.scope.bodies.get(name); q.err == nil && old.value != nil && !reflect.DeepEqual(old.value, bodies) {
			l.foundFurtherReach()
		}
		size := len(name.Schema) + len(name.Name)
		for _, body := range bodies {
			size += body.size()
		}
		return bodies, size
	})
}

// Helper describes a function that only reads, or only sets settings.
func (l *LookUp) Helper(name Name) Helper {
	return remembered(l, &l.scope.helpers, name, func(q *Inquiry, catalog Catalog) (Helper, int) {
		helper := catalog.Helper(q, name)
		if old, found := l.scope.helpers.get(name); found && q.err == nil && old.value.Reading.text() != helper.Reading.text() {
			l.foundFurtherReach()
		}
		return helper, 200 + len(name.Schema) + len(name.Name) + helper.Reading.size()
	})
}

// Mentions returns the worst of their grades. It asks about all at once, if it must ask about any.
func (l *LookUp) Mentions(mentions []Mention) (worst Purity) {
	var graded map[Mention]Purity
	asked := false
	for i, m := range mentions {
		worst = max(worst, remembered(l, &l.scope.mentions, m, func(q *Inquiry, catalog Catalog) (Purity, int) {
			if !asked {
				graded = catalog.Mentions(q, mentions[i:])
			}
			asked = true
			return graded[m], len(m.Schema) + len(m.Name)
		}))
	}
	return worst
}
