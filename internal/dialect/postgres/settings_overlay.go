package postgres

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

var (
	// harmlessSettings change no answer that is cached.
	harmlessSettings  = words.Set("application_name statement_timeout transaction_deferrable transaction_read_only")
	extensionSettings = words.Set(strings.ReplaceAll(pgExtensionSettings, ",", " "))
)

// mayChangeAnswers tells the same settings apart as pgSession does.
func mayChangeAnswers(s *schema.Session, name string) bool {
	if strings.Contains(name, ".") {
		return s.UnknownExtension || extensionSettings[name] || slices.Contains(s.Extensions, name)
	}
	return !harmlessSettings[name]
}

// Matters implements [dialect.Sessions].
func (sessions) Matters(base *schema.Session, setting connstate.Setting) bool {
	return mayChangeAnswers(base, setting.Name)
}

// Overlay implements [dialect.Sessions].
func (sessions) Overlay(base *schema.Session, settings []connstate.Setting) (s schema.Session, unknown schema.SessionChange) {
	var values []schema.SettingValue
	for _, setting := range settings {
		switch old, has := valueOfSetting(base.Values, setting.Name); {
		case !mayChangeAnswers(base, setting.Name):
		case setting.Form == connstate.Default && !old.Set: // it is back at what was read
		case setting.Form != connstate.Given:
			unknown = max(unknown, dialect.ChangeBy(setting))
		case !has || old.Value != setting.Value:
			if values == nil {
				values = append(make([]schema.SettingValue, 0, len(base.Values)+len(settings)), base.Values...)
			}
			values = with(values, schema.SettingValue{Name: setting.Name, Value: setting.Value})
		}
	}
	if s = *base; values == nil {
		return s, unknown
	}
	s.Values = values
	describe(&s)
	s.Scope, s.Settings = s.Names, s.Identity // the schemas in the Scope that was read follow from the old role and path
	return s, unknown
}

// describe works out all that follows from a session's Values.
func describe(s *schema.Session) {
	role, _ := valueOfSetting(s.Values, "role")
	path, _ := valueOfSetting(s.Values, "search_path")
	if s.Role, s.Path = role.Value, path.Value; s.Role == "none" {
		s.Role = s.User
	}
	isolation, _ := valueOfSetting(s.Values, "default_transaction_isolation")
	s.Isolation = cmp.Or(strings.ToLower(isolation.Value), connstate.ReadCommitted)
	s.Names = schema.Join(s.Database, s.Encoding, strconv.FormatBool(s.ExactFloats), s.Role, s.Path)
	described := append(make([]string, 0, 64), s.Database, s.User)
	for _, setting := range s.Values {
		described = append(described, setting.Name, setting.Value)
	}
	s.Identity = schema.Join(described...)
}

func byName(setting schema.SettingValue, name string) int { return strings.Compare(setting.Name, name) }

func valueOfSetting(values []schema.SettingValue, name string) (schema.SettingValue, bool) {
	if i, found := slices.BinarySearchFunc(values, name, byName); found {
		return values[i], true
	}
	return schema.SettingValue{}, false
}

// with changes values in place.
func with(values []schema.SettingValue, setting schema.SettingValue) []schema.SettingValue {
	i, found := slices.BinarySearchFunc(values, setting.Name, byName)
	if !found {
		return slices.Insert(values, i, setting)
	}
	values[i] = setting
	return values
}

// holdable are the built-in settings that the server takes or refuses by their value and the role alone, and that no driver follows.
var holdable = words.Set(`application_name idle_in_transaction_session_timeout jit lock_timeout plan_cache_mode role row_security
	search_path statement_timeout synchronous_commit work_mem`)

// MayHoldBack implements [dialect.Sessions].
func (sessions) MayHoldBack(s *schema.Session, setting connstate.Setting) (may, anyValue bool) {
	if !setting.Custom {
		return holdable[setting.Name], false
	}
	isText := syntax.IsASCII(setting.Value) || (s.ExactText && utf8.ValidString(setting.Value))
	// An extension checks the values of its own settings.
	isFree := !mayChangeAnswers(s, setting.Name) && !strings.HasPrefix(setting.Name, "plpgsql.")
	return true, isFree && isText && !strings.Contains(setting.Value, "\x00")
}
