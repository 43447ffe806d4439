package result

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// script returns the shape of several statements in one text. It is understood only
// if none of them needs the catalog or writes, as with a row of SETs.
func (c *Cache) script(scanned *parameterize.Scanned) *shape {
	// One statement may change how the next reads a backslash, and so where that ends.
	if strings.Contains(scanned.Text, `\`) {
		return c.unreadable(scanned)
	}
	whole := &footprint.Analysis{Refusal: footprint.NotUnderstood, Inert: true}
	var piece parameterize.Scanned
	first := true
	for text := range parameterize.Split(scanned.Dialect, scanned.Text) {
		if piece.Scan(scanned.Dialect, text); piece.Obstacle != "" {
			return c.unreadable(scanned)
		}
		s := footprint.Analyze(parameterize.Analyze(piece.Dialect, string(piece.Key)).Tree(), c.dialect.Footprints)
		if !standsInScript(s) {
			return c.unreadable(scanned)
		}
		whole.Changes, whole.SetsSettings = max(whole.Changes, s.Changes), whole.SetsSettings || s.SetsSettings
		whole.SetsNextTransaction, whole.Inert = whole.SetsNextTransaction || s.SetsNextTransaction, whole.Inert && s.Inert
		switch {
		case first && s.Ending == footprint.Begins:
			whole.Ending, whole.UnlocksTables = s.Ending, s.UnlocksTables
		case s.Ending != footprint.Keeps || piece.Kind == parameterize.Transaction:
			whole.Ending, whole.UnlocksTables = footprint.MayEnd, false
		}
		first = false
	}
	// A script is a transaction of its own, which such statements end or take over.
	if whole.Ending == footprint.MayEnd && whole.SetsSettings {
		whole.Changes = schema.ScopeChange
	}
	return keyless(whole)
}

func standsInScript(s *footprint.Analysis) bool {
	mayWrite := s.Anything || s.Writes || s.WritesAnywhere || s.NeedsSchema()
	return !mayWrite && !s.LocksTables && !s.AsksDiagnostics
}
