package result

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// view is how a connection sees the database: what its names mean, and whose results it may share.
// It is worked out from the session that was last read, and the settings that have been made since.
type view struct {
	cache  *Cache
	state  *connstate.State
	reader *schema.Reader
	traits *dialect.Traits

	// base is the session that was last read.
	base schema.Session
	sight
	// other is the sight before that. A service that sets a role for each request goes to and fro between the two.
	other   sight
	matters []connstate.Setting // scratch
	// lacksSetting is set if a policy reads one that another reading of the session would give.
	lacksSetting bool
	// changes are the state's, as of session.
	changes connstate.Changes
	// permanent holds the names that a shadowed session is known to have no temporary table of.
	permanent map[schema.Name]bool

	// binding is nil if the engine's statements keep nothing of the session that prepared them.
	binding *Binding
}

// sight is what follows from the base and some settings.
type sight struct {
	isValid bool
	laid    []connstate.Setting
	// session is the present one, as far as unknown allows.
	session schema.Session
	unknown schema.SessionChange

	// These are worked out from session when they are first needed.
	scope   *schema.Scope
	profile uint64
}

func (s *sight) isOf(settings []connstate.Setting) bool {
	return s.isValid && slices.Equal(s.laid, settings)
}

// sync takes in the settings that have been made since it was last called.
func (v *view) sync() {
	changes := v.state.Changes()
	if changes == v.changes {
		return
	}
	if (v.traits.BindsScope && changes.Scope != v.changes.Scope) || v.traits.BindsStrings {
		v.binding = new(Binding)
	}
	v.changes = changes
	for _, setting := range v.state.Settings() {
		if setting.Custom && setting.Name != "" { // the server may not list it
			v.cache.schema.NoteSettings(setting.Name)
		}
		if lasts := !setting.Local && setting.Form != connstate.Default; lasts && (setting.Custom || setting.Name == schema.RoleSetting) {
			v.cache.schema.NoteLasting(setting.Name)
		}
	}
	v.look()
}

// rebase follows each reading of the session.
func (v *view) rebase(server string) {
	old := v.base
	if v.base = v.reader.Session; v.unknown != schema.NoChange {
		v.permanent = nil
	} else {
		v.base.Temporaries = old.Temporaries
	}
	v.base.Server, v.lacksSetting = server, false
	v.derive()
}

// derive is look, after a change to the base.
func (v *view) derive() {
	v.isValid, v.other = false, sight{}
	v.look()
}

func (v *view) look() {
	sessions := v.cache.dialect.Sessions
	v.matters = v.matters[:0]
	for _, setting := range v.state.Settings() {
		if sessions.Matters(&v.base, setting) {
			v.matters = append(v.matters, setting)
		}
	}
	if !v.isOf(v.matters) {
		v.sight, v.other = v.other, v.sight
	}
	if !v.isOf(v.matters) {
		v.sight = sight{isValid: true, laid: append(v.laid[:0], v.matters...)}
		v.session, v.unknown = sessions.Overlay(&v.base, v.laid)
	}
	if v.binding != nil && v.unknown == schema.NoChange {
		*v.binding = Binding{v.session.Scope, v.settings()}
	}
}

func (v *view) close() {
	v.scope, v.other = nil, sight{}
	v.reader.Close()
}

// currentScope returns nil if it is not known what names mean.
func (v *view) currentScope(ctx context.Context) *schema.Scope {
	if v.unknown == schema.ScopeChange {
		return nil
	}
	if v.scope == nil || !v.scope.Current() {
		v.cache.observeRemoteSchema(ctx)
		v.scope = v.cache.schema.Scope(&v.session)
	}
	return v.scope
}

// profileID stands for all that makes one session's answers differ from another's. It needs a session that is known.
func (v *view) profileID() uint64 {
	if s := &v.session; v.profile == 0 {
		v.profile = v.cache.profiles.find(schema.Join(s.Server, strconv.FormatUint(s.Owner, 10), cmp.Or(s.Identity, schema.Join(s.Scope, s.Settings))))
	}
	return v.profile
}

// sharedProfile is profileID, for all processes.
func (v *view) sharedProfile() [sha256.Size]byte {
	s := &v.session
	return sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %d", v.cache.variant, s.Server, s.Scope, s.Settings, s.Owner))
}

// maxPermanent bounds view.permanent.
const maxPermanent = 1024

// findTemporaries reports whether a shadowed session knows which of some tables are temporary. No other
// connection can see that, so it asks, if it may.
func (v *view) findTemporaries(ctx context.Context, tables []footprint.TableUse, mayAsk bool) bool {
	for _, table := range tables {
		name := schema.Name{Schema: cmp.Or(table.Schema, v.base.Database), Name: table.Name.Name}
		if v.permanent[name] || slices.Contains(v.base.Temporaries, name) {
			continue
		}
		if !mayAsk || !v.reader.HasTime(ctx) || len(v.base.Temporaries) == maxPermanent {
			return false
		}
		temporary, err := v.cache.dialect.IsTemporary(ctx, v.reader, name)
		if err != nil {
			return false
		}
		name = schema.Name{Schema: strings.Clone(name.Schema), Name: strings.Clone(name.Name)}
		if temporary {
			v.base.Temporaries = append(slices.Clip(v.base.Temporaries), name)
			v.derive()
			continue
		}
		if v.permanent == nil || len(v.permanent) == maxPermanent {
			v.permanent = map[schema.Name]bool{}
		}
		v.permanent[name] = true
	}
	return true
}

func (v *view) settings() string { return cmp.Or(v.session.Identity, v.session.Settings) }

func (v *view) preparedEarlier(call *Call) bool {
	return call.Binding != nil && call.Binding != v.binding
}

// boundElsewhere reports whether a prepared statement may mean something else than its text now would.
func (v *view) boundElsewhere(call *Call) bool {
	return v.traits.BindsScope && v.preparedEarlier(call) && (v.unknown == schema.ScopeChange || call.Binding.scope != v.session.Scope)
}

// keepsOldStrings reports whether a prepared statement may have read a string under other settings.
func (v *view) keepsOldStrings(call *Call) bool {
	return v.traits.BindsStrings && v.preparedEarlier(call) && call.Binding.settings != v.settings() &&
		slices.ContainsFunc(call.Scanned.Literals, func(l parameterize.Literal) bool {
			return l.Class == parameterize.String || l.Class == parameterize.Opaque || l.Items != nil
		})
}

const maxProfiles = 4096

// profiles numbers a pool's profiles. No id is used twice.
type profiles struct {
	mu       sync.Mutex
	byDigest map[[sha256.Size]byte]uint64
	last     uint64
}

// find gives the same id for the same description, while it is remembered.
func (p *profiles) find(description string) uint64 {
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
	return id
}

func (p *profiles) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.byDigest = nil
}
