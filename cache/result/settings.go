package result

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const maxSettingNames = 1024

// settingNames collects the PostgreSQL settings with a dot in their names that a pool has
// seen set or listed. A session may have one that pg_settings does not list, and it can
// only be asked for by name.
type settingNames struct {
	mu    sync.Mutex
	names []string
	full  bool
}

const dottedName = `([\w$"\x{80}-\x{10ffff}]+(?:\s*\.\s*[\w$"\x{80}-\x{10ffff}]+)+)`

var (
	settingInText     = regexp.MustCompile(`(?i)\b(?:set|session|set_config"?\s*\()(?:\s|/\*.*?\*/|e?'|\$\w*\$)*` + dottedName)
	settingInArgument = regexp.MustCompile(`(?i)set_config"?\s*\(\s*\$(\d+)`)
	notInNames        = strings.NewReplacer(`"`, "", " ", "", "\t", "", "\n", "", "\r", "")
)

// noteCall takes the names from a call that may change settings.
func (s *settingNames) noteCall(call *Call) {
	text := call.Scanned.Text
	for _, match := range settingInText.FindAllStringSubmatch(text, -1) {
		s.add(match[1])
	}
	for _, match := range settingInArgument.FindAllStringSubmatch(text, -1) {
		if n, err := strconv.Atoi(match[1]); err == nil && n >= 1 && n <= len(call.Args) {
			s.add(fmt.Sprint(call.Args[n-1].Value))
		}
	}
}

func (s *settingNames) add(names ...string) {
	const maxNameBytes = 128
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range names {
		name = strings.ToLower(notInNames.Replace(name))
		switch i, found := slices.BinarySearch(s.names, name); {
		case found || len(name) > maxNameBytes || !strings.Contains(name, "."):
		case len(s.names) == maxSettingNames:
			s.full = true
		default:
			s.names = slices.Insert(s.names, i, strings.Clone(name))
		}
	}
}

// list also reports whether none has been left out.
func (s *settingNames) list() (names []string, whole bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.names), !s.full
}
