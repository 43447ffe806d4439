package schema

import (
	"context"
	"reflect"
	"time"
)

// LookUp answers the questions about one statement. It asks the catalog for an answer
// that is missing or old, if it may. An old answer is better than none.
type LookUp struct {
	// Failed is set if some answer was not to be had. The others are then worth nothing.
	Failed bool
	// Expires is when the first of the answers given grows old.
	Expires time.Duration

	reader *Reader
	ctx    context.Context
	now    time.Duration
	mayAsk bool
}

// LookUp needs [Reader.KnowsScope].
func (r *Reader) LookUp(ctx context.Context, now time.Duration, mayAsk bool) *LookUp {
	return &LookUp{Expires: now + r.cache.age, reader: r, ctx: ctx, now: now, mayAsk: mayAsk && r.MayLookUp(ctx, now)}
}

// remembered returns what is known under a key. read also gives the answer's size.
func remembered[K comparable, V any](l *LookUp, known *answers[K, V], key K, read func(Catalog) (V, int, error)) V {
	r := l.reader
	a, found := known.get(key)
	if (!found || l.now >= a.expires) && l.mayAsk && !l.Failed {
		defer r.cache.throttle.takeTurn(l.ctx)()
		if a, found = known.get(key); !found || l.now >= a.expires {
			l.mayAsk = r.ask(l.ctx, r.snapshot, func() error {
				value, size, err := read(r.snapshot.catalog)
				if err != nil {
					return err
				}
				if a, found = (answer[V]{value, r.expiry()}), true; known.put(key, a) {
					r.snapshot.grow(size)
				}
				return nil
			})
		}
	}
	l.Failed, l.Expires = l.Failed || !found, min(l.Expires, a.expires)
	return a.value
}

// Code returns the survey of the session's database.
func (l *LookUp) Code() Code {
	r := l.reader
	return remembered(l, &r.snapshot.code, r.Session.Database, func(catalog Catalog) (Code, int, error) {
		code, err := catalog.Code(l.ctx, r, &r.Session)
		return code, 64 * (len(code.Operators) + len(code.Attributes)), err
	})
}

// Relation returns nil if it fails.
func (l *LookUp) Relation(name Name) *Relation {
	r := l.reader
	return remembered(l, &r.scope.relations, name, func(catalog Catalog) (*Relation, int, error) {
		rel, err := catalog.Relation(l.ctx, r, &r.Session, name)
		if err != nil {
			return nil, 0, err
		}
		if old, found := r.scope.relations.get(name); found && rel.reachesFurther(old.value) {
			r.cache.opts.FoundFurtherReach()
		}
		if r.Covers != nil && rel.Kind == Plain {
			var covered bool
			covered, err = r.Covers(l.ctx, rel.Reads)
			rel.Unwatched = !covered
		}
		return &rel, rel.size(), err
	})
}

// Function grades a function.
func (l *LookUp) Function(name Name) Purity {
	r := l.reader
	return remembered(l, &r.scope.functions, name, func(catalog Catalog) (Purity, int, error) {
		purity, err := catalog.Function(l.ctx, r, &r.Session, name)
		return purity, len(name.Schema) + len(name.Name), err
	})
}

// Bodies returns nil unless each function of the name is simple.
func (l *LookUp) Bodies(name Name) []*Body {
	r := l.reader
	return remembered(l, &r.scope.bodies, name, func(catalog Catalog) ([]*Body, int, error) {
		bodies, err := catalog.Bodies(l.ctx, r, &r.Session, name)
		if old, _ := r.scope.bodies.get(name); err == nil && old.value != nil && !reflect.DeepEqual(old.value, bodies) {
			r.cache.opts.FoundFurtherReach()
		}
		size := len(name.Schema) + len(name.Name)
		for _, body := range bodies {
			size += body.size()
		}
		return bodies, size, err
	})
}

// Mentions returns the worst of their grades. It asks about all at once, if it must ask about any.
func (l *LookUp) Mentions(mentions []Mention) (worst Purity) {
	r := l.reader
	var graded map[Mention]Purity
	for i, m := range mentions {
		worst = max(worst, remembered(l, &r.scope.mentions, m, func(catalog Catalog) (_ Purity, _ int, err error) {
			if graded == nil {
				graded, err = catalog.Mentions(l.ctx, r, mentions[i:])
			}
			return graded[m], len(m.Schema) + len(m.Name), err
		}))
	}
	return worst
}
