package schema

import (
	"slices"
	"strings"
	"sync"
)

const maxSettingNames = 1024

// settingNames collects the settings that a pool has seen set or listed, and that a
// session may have although the server does not list them. They can only be asked for by name.
type settingNames struct {
	mu    sync.Mutex
	names []string
	full  bool
}

func (s *settingNames) add(names ...string) {
	const maxNameBytes = 128
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range names {
		switch i, found := slices.BinarySearch(s.names, name); {
		case found || len(name) > maxNameBytes:
		case len(s.names) == maxSettingNames:
			s.full = true
		default:
			s.names = slices.Insert(s.names, i, strings.Clone(name))
		}
	}
}

func (s *settingNames) mayHave(name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, found := slices.BinarySearch(s.names, name)
	return found || s.full
}

// list also reports whether none has been left out.
func (s *settingNames) list() (names []string, whole bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.names), !s.full
}
