package schema

import (
	"cmp"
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
	place  Place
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

// Enter has the names that follow mean what they do in a place. The zero value is the session's own.
func (l *LookUp) Enter(place Place) {
	own := &l.scope.session
	if place.Role == own.Role {
		place.Role = ""
	}
	if place.Path == own.Path {
		place.Path, place.HasPath = "", false
	}
	l.place = place
}

// placed is the key of an answer that depends on the place.
type placed[K comparable] struct {
	place Place
	key   K
}

// rememberedHere is remembered for a question about the present place.
func rememberedHere[K comparable, V any](l *LookUp, known *answers[placed[K], V], key K, read func(*Inquiry, Catalog) (V, int)) V {
	return remembered(l, known, placed[K]{l.place, key}, func(q *Inquiry, catalog Catalog) (V, int) {
		if places, has := catalog.(Places); has && l.place != (Place{}) {
			there := remembered(l, &l.scope.places, l.place, func(q *Inquiry, _ Catalog) (*Session, int) {
				return places.Enter(q, l.place), 600 + 2*len(l.place.Path)
			})
			own := q.Session
			q.Session = cmp.Or(there, own) // nil only if the inquiry has failed
			defer func() { q.Session = own }()
		}
		return read(q, catalog)
	})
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
	return rememberedHere(l, &l.scope.relations, name, func(q *Inquiry, catalog Catalog) (*Relation, int) {
		rel := catalog.Relation(q, name)
		if q.err != nil {
			return nil, 0
		}
		if old, found := l.scope.relations.get(placed[Name]{l.place, name}); found && rel.reachesFurther(old.value) {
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
	return rememberedHere(l, &l.scope.functions, name, func(q *Inquiry, catalog Catalog) (Purity, int) {
		return catalog.Function(q, name), len(name.Schema) + len(name.Name)
	})
}

// Bodies returns nil unless each function of the name can be read.
func (l *LookUp) Bodies(name Name) []*Body {
	return l.routine(&l.scope.bodies, name, Catalog.Bodies)
}

// Procedure is Bodies for the name after a CALL.
func (l *LookUp) Procedure(name Name) []*Body {
	return l.routine(&l.scope.procedures, name, func(catalog Catalog, q *Inquiry, name Name) []*Body {
		if procedures, has := catalog.(Procedures); has {
			return procedures.Procedure(q, name)
		}
		return nil
	})
}

func (l *LookUp) routine(known *answers[placed[Name], []*Body], name Name, read func(Catalog, *Inquiry, Name) []*Body) []*Body {
	return rememberedHere(l, known, name, func(q *Inquiry, catalog Catalog) ([]*Body, int) {
		bodies := read(catalog, q, name)
		if old, _ := known.get(placed[Name]{l.place, name}); q.err == nil && old.value != nil && !reflect.DeepEqual(old.value, bodies) {
			l.foundFurtherReach()
		}
		size := len(name.Schema) + len(name.Name)
		for _, body := range bodies {
			size += body.size()
		}
		return bodies, size
	})
}

// Helper describes a function that is known by more than its body.
func (l *LookUp) Helper(name Name) Helper {
	return rememberedHere(l, &l.scope.helpers, name, func(q *Inquiry, catalog Catalog) (Helper, int) {
		return catalog.Helper(q, name), 200 + len(name.Schema) + len(name.Name)
	})
}

// Mentions returns the worst of their grades. It asks about all at once, if it must ask about any.
func (l *LookUp) Mentions(mentions []Mention) (worst Purity) {
	var graded map[Mention]Purity
	asked := false
	for i, m := range mentions {
		worst = max(worst, rememberedHere(l, &l.scope.mentions, m, func(q *Inquiry, catalog Catalog) (Purity, int) {
			if !asked {
				graded = catalog.Mentions(q, mentions[i:])
			}
			asked = true
			return graded[m], len(m.Schema) + len(m.Name)
		}))
	}
	return worst
}
