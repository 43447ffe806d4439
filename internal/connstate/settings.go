package connstate

import (
	"slices"
	"strings"
)

// Setting is what a statement has made of one setting. One without a Name stands for any.
type Setting struct {
	Name  string
	Form  Form
	Value string
	// Local is set if it lasts only until the transaction ends.
	Local bool
	// Scope is set if it may change what names mean, as a role or a search path does.
	Scope bool
	// Custom is set if the server knows it only once it has been set. No rollback undoes that.
	// Without a Name, it says that a statement has set something, and that may be any setting.
	Custom bool
}

// Form says what is known of a setting's value.
type Form uint8

// The forms.
const (
	Unread  Form = iota // only the server knows it
	Given               // it is the Value
	Default             // it has been reset
)

// Past these limits, settings count as unread.
const (
	maxSettings   = 64
	maxValueBytes = 8 << 10
)

// layers holds settings in the order of their names. The lists are never changed in place.
type layers struct {
	// present are in force, and lasting will be after a commit.
	present, lasting []Setting
}

// Changes counts the times that the settings may have changed, and of those, the times that the scope may have.
type Changes struct{ Settings, Scope uint64 }

// Settings returns those in force, beyond the session that was last read. The list must not be changed.
func (s *State) Settings() []Setting { return s.settings.present }

// Changes lets a caller see cheaply whether Settings may be different.
func (s *State) Changes() Changes { return s.changes }

func (s *State) count(scope bool) {
	if s.changes.Settings++; scope {
		s.changes.Scope++
	}
}

func (s *State) set(e Event) {
	setting := e.Setting
	if setting.Custom && setting.Name != "" {
		s.define(setting.Name, !e.Doubtful)
	}
	if e.Doubtful || len(setting.Value) > maxValueBytes {
		setting.Form, setting.Value = Unread, ""
	}
	undoable := s.phase == Open && s.rules.SettingsRollBack
	if !undoable && s.phase != Idle && s.rules.SettingsRollBack { // its transaction may end unseen
		setting.Form, setting.Value = Unread, ""
	}
	switch {
	case setting.Local && s.phase == Idle: // it has ended with its statement
		return
	case setting.Local:
		s.settings.present = with(s.settings.present, setting)
	case undoable:
		s.settings = s.settings.with(setting)
	default:
		s.setThroughout(setting)
	}
	s.count(setting.Scope)
}

// definition is a custom setting that a statement may have set.
type definition struct {
	name               string
	certain, sinceRead bool
}

func (s *State) definitionOf(name string) *definition {
	for i := range s.defined {
		if s.defined[i].name == name {
			return &s.defined[i]
		}
	}
	return nil
}

func (s *State) define(name string, certain bool) {
	switch d := s.definitionOf(name); {
	case d != nil:
		d.certain, d.sinceRead = d.certain || certain, true
	case len(s.defined) < maxSettings:
		s.defined = append(s.defined, definition{name, certain, true})
	default:
		s.doubt(false)
	}
}

// Defined reports whether a custom setting has ever been set for certain, and whether it may have been since the last Read.
func (s *State) Defined(name string) (ever, maybeSinceRead bool) {
	d := s.definitionOf(name)
	return d != nil && d.certain, d != nil && d.sinceRead
}

// setThroughout makes a change that no rollback undoes.
func (s *State) setThroughout(setting Setting) {
	if s.phase == Idle {
		list := with(s.settings.present, setting)
		s.settings, s.atBegin = layers{list, list}, layers{list, list}
		return
	}
	s.settings, s.atBegin = s.settings.with(setting), s.atBegin.with(setting)
	for i := range s.savepoints {
		s.savepoints[i].settings = s.savepoints[i].settings.with(setting)
	}
}

// doubt makes every setting unread, until the next Read.
func (s *State) doubt(scope bool) {
	s.setThroughout(Setting{Scope: scope})
	s.count(scope)
}

// doubtBlock is doubt, if the open transaction has changed a setting.
func (s *State) doubtBlock() {
	same := func(l layers) bool {
		return slices.Equal(l.present, s.atBegin.present) && slices.Equal(l.lasting, s.atBegin.lasting)
	}
	if same(s.settings) && !slices.ContainsFunc(s.savepoints, func(p savepoint) bool { return !same(p.settings) }) {
		return
	}
	scope := hasScope(s.settings.present) || slices.ContainsFunc(s.savepoints, func(p savepoint) bool { return hasScope(p.settings.present) })
	s.doubt(scope)
}

// blockIsLocal reports whether nothing that the open transaction has set can outlast it.
func (s *State) blockIsLocal() bool {
	lasts := func(l layers) bool { return !slices.Equal(l.lasting, s.atBegin.lasting) }
	return !lasts(s.settings) && !slices.ContainsFunc(s.savepoints, func(p savepoint) bool { return lasts(p.settings) })
}

func (s *State) restore(to layers) {
	if !slices.Equal(s.settings.present, to.present) {
		s.count(hasScope(s.settings.present))
	}
	s.settings = to
}

func hasScope(list []Setting) bool {
	return slices.ContainsFunc(list, func(s Setting) bool { return s.Scope })
}

func (l layers) with(setting Setting) layers {
	return layers{with(l.present, setting), with(l.lasting, setting)}
}

func with(list []Setting, setting Setting) []Setting {
	i, found := slices.BinarySearchFunc(list, setting.Name, func(s Setting, name string) int { return strings.Compare(s.Name, name) })
	switch {
	case found:
		list = slices.Clone(list)
		setting.Scope, setting.Custom = setting.Scope || list[i].Scope, setting.Custom || list[i].Custom
		list[i] = setting
		return list
	case len(list) >= maxSettings && setting.Name != "":
		return with(list, Setting{Local: setting.Local, Scope: setting.Scope})
	}
	return slices.Insert(slices.Clip(list), i, setting)
}
