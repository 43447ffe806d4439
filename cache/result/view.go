package result

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// view is how a connection sees the database: what its names mean, and whose results it may share.
type view struct {
	*schema.Reader
	traits  *dialect.Traits
	profile profile
	// scope is equal for two views only if names mean the same to both, in one schema. Unlike
	// the session's ScopeID, it outlasts a change of schema.
	scope string
	// moves counts the times that names may have come to mean something else.
	moves uint64
	// binding is nil if the engine's statements keep nothing of the session that prepared them.
	binding *Binding
}

// note takes in a change to the session.
func (v *view) note(change schema.SessionChange) {
	if v.Changed = max(v.Changed, change); change == schema.ScopeChange {
		v.moves++
	}
	if (v.traits.BindsScope && change == schema.ScopeChange) || (v.traits.BindsStrings && change != schema.NoChange) {
		v.binding = new(Binding)
	}
}

// identify follows each reading of the session.
func (v *view) identify(c *Cache, server string) {
	s := &v.Session
	if v.binding != nil {
		*v.binding = Binding{s.Scope, s.Settings}
	}
	var owner uint64
	if s.Private {
		owner = s.ScopeID
	}
	v.scope = fmt.Sprintf("%q %q %d", server, s.Scope, owner)
	if s.Shadowed {
		v.scope = fmt.Sprint(v.scope, " ", s.ScopeID)
	}
	v.profile = c.profiles.find(fmt.Sprintf("%q %q %q %q %d", c.variant, server, s.Scope, s.Settings, owner))
}

func (v *view) preparedEarlier(call *Call) bool {
	return call.Binding != nil && call.Binding != v.binding
}

// boundElsewhere reports whether a prepared statement may mean something else than its text now would.
func (v *view) boundElsewhere(call *Call) bool {
	return v.traits.BindsScope && v.preparedEarlier(call) && (v.Changed == schema.ScopeChange || call.Binding.scope != v.Session.Scope)
}

// keepsOldStrings reports whether a prepared statement may have read a string under other settings.
func (v *view) keepsOldStrings(call *Call) bool {
	return v.traits.BindsStrings && v.preparedEarlier(call) && call.Binding.settings != v.Session.Settings &&
		slices.ContainsFunc(call.Scanned.Literals, func(l parameterize.Literal) bool {
			return l.Class == parameterize.String || l.Class == parameterize.Opaque || l.Items != nil
		})
}

// profile stands for all that makes one session's answers differ from another's.
type profile struct {
	id     uint64
	digest [sha256.Size]byte
}

const maxProfiles = 4096

// profiles numbers a pool's profiles. No id is used twice.
type profiles struct {
	mu       sync.Mutex
	byDigest map[[sha256.Size]byte]uint64
	last     uint64
}

// find gives the same id for the same description, while it is remembered.
func (p *profiles) find(description string) profile {
	digest := sha256.Sum256([]byte(description))
	p.mu.Lock()
	defer p.mu.Unlock()
	id, known := p.byDigest[digest]
	if !known {
		if p.byDigest == nil || len(p.byDigest) == maxProfiles {
			p.byDigest = map[[sha256.Size]byte]uint64{}
		}
		p.last++
		id, p.byDigest[digest] = p.last, p.last
	}
	return profile{id, digest}
}

func (p *profiles) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.byDigest = nil
}
