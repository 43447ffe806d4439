package result

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A read under row-level security is served only if the role and each setting that its policies read are known for certain.
// What the open transaction has set for itself always is. All else could have been changed by whoever else uses the session.

// users says who uses a connection's session.
type users uint8

const (
	// unseenUsers may be a driver's hooks, which are known to switch tenants.
	unseenUsers users = iota
	// pooledUsers are a pooler's other clients, who may leave behind what they have set.
	pooledUsers
	soleUser
)

func (c *connection) users() users {
	switch backend, seesAll := c.host.Backend(); {
	case !seesAll:
		return unseenUsers
	case backend != c.view.session.Backend:
		return pooledUsers
	}
	return soleUser
}

// findTenant puts the values of the plan's settings in connection.tenant, and reports whether it knows them all.
func (r *request) findTenant() bool {
	c := r.conn
	who := c.users()
	c.tenant = c.tenant[:0]
	role, known := c.role(who)
	for _, name := range r.plan.Settings {
		value, ok := role, true
		if name != schema.RoleSetting {
			value, ok = c.customSetting(name, who)
			ok = ok && (value.Set || !r.plan.MayBeDefinedUnseen)
		}
		c.tenant, known = append(c.tenant, value), known && ok
	}
	return known
}

// maxRoleName is the length at which the server cuts a name.
const maxRoleName = 63

func (c *connection) role(who users) (role schema.SettingValue, known bool) {
	s := &c.view.session
	made, _ := c.madeSetting(schema.RoleSetting)
	role = schema.SettingValue{Name: schema.RoleSetting, Value: s.Role, Set: len(s.Role) <= maxRoleName}
	return role, made.Local || c.trusts(schema.RoleSetting, s.Role == s.User, who)
}

func (c *connection) customSetting(name string, who users) (_ schema.SettingValue, known bool) {
	if made, found := c.madeSetting(name); found {
		isGiven := made.Form == connstate.Given
		c.view.lacksSetting = c.view.lacksSetting || (!isGiven && !made.Local && who == soleUser)
		return schema.SettingValue{Name: name, Value: made.Value, Set: true}, isGiven && (made.Local || who == soleUser)
	}
	custom := c.view.base.Custom
	i, wasRead := slices.BinarySearchFunc(custom, name, func(s schema.SettingValue, name string) int { return strings.Compare(s.Name, name) })
	// A setting that the server did not have is an empty one once it has been set, and a policy can tell those apart.
	if _, maybeDefined := c.state.Defined(name); !wasRead || (!custom[i].Set && maybeDefined) {
		c.cache.schema.NoteSettings(name)
		c.view.lacksSetting = c.view.lacksSetting || who != unseenUsers
		return schema.SettingValue{}, false
	}
	return custom[i], c.trusts(name, custom[i].Value == "", who)
}

// trusts reports whether a setting that the transaction has not made is sure to have the value that was read.
func (c *connection) trusts(name string, isUnset bool, who users) bool {
	return who == soleUser || (who == pooledUsers && isUnset && !c.cache.schema.HasLasted(name))
}

// madeSetting returns what a statement has made of a setting since the session was read.
func (c *connection) madeSetting(name string) (connstate.Setting, bool) {
	for _, setting := range c.state.Settings() {
		if setting.Name == name {
			return setting, true
		}
	}
	return connstate.Setting{}, false
}

// appendTenant adds the settings to a key. The role is in the session's part of that.
func appendTenant(key []byte, settings []schema.SettingValue) []byte {
	key = binary.AppendUvarint(append(key, tenantMark), uint64(len(settings)))
	for _, s := range settings {
		length := 0
		if s.Set {
			length = 1 + len(s.Value)
		}
		key = append(append(key, s.Name...), 0)
		if key = binary.AppendUvarint(key, uint64(length)); s.Set {
			key = append(key, s.Value...)
		}
	}
	return key
}
