package result

import (
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/hint"
	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/internal/usage"
	"github.com/cachingsql/cachingsql/parameterize"
)

// shape is what the cache keeps about the texts with one key. Only its atomic fields change.
type shape struct {
	planner.Shape
	// namedByComment is set if a comment is part of a column's name.
	namedByComment bool
	limit, offset  rowCount
	// kind is apart from the shape, since stored results outlast that.
	kind  *saving.Kind
	usage usage.Read
	// updating is set for a write. It is apart too, since its rows outlast the shape.
	updating *updating

	header atomic.Pointer[store.Header] // of the last result
	// scansNatively is set once a caller has scanned into a type that only the driver knows.
	scansNatively atomic.Bool
	// runsDirectly is set once the driver has run a call with arguments that was not prepared.
	runsDirectly atomic.Bool
	admission    admission
	learning     learning
	questions    questions
}

// shapeOf returns the shape of a call, from its slot if it can.
func (c *Cache) shapeOf(call *Call) *shape {
	switch call.Scanned.Obstacle {
	case "":
	case parameterize.TooLong, parameterize.TooManyLiterals:
		return c.oversized(call.Scanned)
	case parameterize.Script:
		return c.script(call.Scanned)
	default:
		return c.unreadable(call.Scanned)
	}
	if call.Slot == nil {
		return c.newShape(call)
	}
	if call.Slot.shape.Load() == nil {
		call.Slot.shape.CompareAndSwap(nil, c.newShape(call))
	}
	return call.Slot.shape.Load()
}

func (c *Cache) newShape(call *Call) *shape {
	scanned, facts := call.Scanned, call.Facts
	if facts == nil {
		facts = parameterize.Analyze(scanned.Dialect, string(scanned.Key))
	}
	tree := facts.Tree()
	sh := keyless(footprint.AnalyzeCall(tree, c.dialect.Footprints, c.dialect.Clock.ReadBound))
	sh.Key, sh.Facts, sh.Hash = facts.Key, facts, xxh3.Hash(scanned.Key)
	if sh.Refusal == "" {
		sh.kind = new(saving.Kind)
		sh.Template = wider.Parse(tree, &c.dialect.Traits)
		sh.limit, sh.offset = rowCountOf(tree, tree.Root.Limit), rowCountOf(tree, tree.Root.Offset)
		sh.namedByComment = facts.Obstacle == parameterize.CommentInName || (!scanned.StripComments && hint.NamesColumn(scanned))
	}
	return sh
}

// oversized returns the shape of a text past the scanner's limits. It is not cached,
// and changes what its outline would.
func (c *Cache) oversized(scanned *parameterize.Scanned) *shape {
	facts := scanned.Outline()
	if facts == nil {
		return c.unreadable(scanned)
	}
	s := footprint.Analyze(facts.Tree(), c.dialect.Footprints)
	s.Refuse(footprint.NotUnderstood)
	sh := keyless(s)
	sh.Key = facts.Key
	return sh
}

func (c *Cache) unreadable(scanned *parameterize.Scanned) *shape {
	return keyless(footprint.Unreadable(scanned.Text, c.dialect.Footprints))
}

func keyless(s *footprint.Analysis) *shape {
	sh := &shape{Shape: planner.Shape{Analysis: s}}
	if s.Writes {
		sh.updating = new(updating)
	}
	return sh
}
