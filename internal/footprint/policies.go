package footprint

import (
	"cmp"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file reads a table's policies as a part of each query of it.
//
// Which policies a role is under matters only for narrowing. The server applies them, and the role is in the
// key. So behind a view or a function, which may run as its owner, all of them count and none confines.

// restriction is what a table's policies add to each of its occurrences.
type restriction struct {
	columns Columns
	keys    []Confinement
}

type secured struct {
	table schema.Table
	place schema.Place
	rights
}

// restrict takes in a table's policies for all its rows, once for each way in which it is reached.
func (r *resolver) restrict(rel *schema.Relation, via origin) restriction {
	key := secured{rel.Table, r.place, via.rights}
	if _, found := r.restrictions[key]; !found {
		r.restrictions[key] = restriction{columns: allColumns} // for a policy that leads back to its table
		r.restrictions[key] = r.restrictRows(rel, nil, via)
	}
	return r.restrictions[key]
}

// restrictOccurrence carries the keys of the statement's own occurrences on into the tables that the policies read.
func (r *resolver) restrictOccurrence(o *occurrence, via origin) restriction {
	if len(o.keys) == 0 || !via.direct {
		return r.restrict(o.rel, via)
	}
	return r.restrictRows(o.rel, o.keys, via)
}

// restrictRows is for the rows that some keys confine. It leaves those keys out of what it returns.
func (r *resolver) restrictRows(rel *schema.Relation, keys []Confinement, via origin) restriction {
	if r.Secured = true; r.Acts {
		r.refuse(RowSecurity)
		r.runsPolicies(rel)
		return restriction{columns: allColumns}
	}
	var all restriction
	var permitted [][]Confinement
	for _, policy := range rel.Security.Policies {
		if !policy.Applies && !via.otherRole && r.aside != r {
			r.noteSettingsOf(rel, via)
			continue
		}
		one := r.policy(&policy, rel, keys, via)
		if all.columns.merge(one.columns); policy.Restrictive {
			all.keys = append(all.keys, one.keys...)
		} else {
			permitted = append(permitted, one.keys)
		}
	}
	if all.keys = append(all.keys, common(permitted)...); via.otherRole {
		all.keys = nil
	}
	all.keys = slices.DeleteFunc(all.keys, func(c Confinement) bool { return slices.Contains(keys, c) })
	return all
}

// common returns what each of the lists has.
func common(lists [][]Confinement) []Confinement {
	if len(lists) == 0 {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(lists[0]), func(c Confinement) bool {
		return slices.ContainsFunc(lists[1:], func(list []Confinement) bool { return !slices.Contains(list, c) })
	})
}

func (r *resolver) runsPolicies(rel *schema.Relation) {
	if r.Acts = true; rel.Security.Code >= schema.Writes {
		r.runs(rel.Security.Code, "a policy of "+rel.Table.Name+" may run code that writes")
	}
}

func (r *resolver) refuseFor(reason Reason, why string) {
	if r.Refusal == "" {
		r.Refusal, r.WhyRefused = reason, why
	}
}

// policyFaults put into words why a policy keeps a read from being cached.
var policyFaults = map[Reason]string{
	Clock:            "reads the clock",
	VolatileFunction: "calls a function whose value varies",
	UserFunction:     "calls a function that cannot be read, or does more than read",
	SessionState:     "reads a part of the session that is not followed",
	NotUnderstood:    "is not understood",
}

func (r *resolver) policy(policy *schema.Policy, rel *schema.Relation, keys []Confinement, via origin) restriction {
	one, earlier := restriction{allColumns, keys}, r.Refusal
	r.Refusal = ""
	if policy.Condition == nil {
		r.refuse(NotUnderstood)
		r.runsPolicies(rel)
	} else {
		r.body(policy.Condition, origin{rights: via.rights, included: true, reading: policy.Condition, policy: &one, cause: "a policy"})
	}
	fault := r.Refusal
	if r.Refusal = earlier; fault == Excluded || fault == Unwatched || fault == RowSecurity {
		r.refuse(fault)
	} else if fault != "" {
		r.refuseFor(RowSecurity, "the policy "+policy.Name+" on "+rel.Table.Name+" "+cmp.Or(policyFaults[fault], "reads what cannot be cached: "+string(fault)))
	}
	return one
}

// noteSettingsOf keeps tenants apart should the role come under a policy by a change that the pool has not heard of.
func (r *resolver) noteSettingsOf(rel *schema.Relation, via origin) {
	if r.aside == nil {
		r.aside = newResolver(r.names, r.rules, r.filter)
		r.aside.aside = r.aside
	}
	r.aside.Acts, r.aside.place = false, r.place
	r.aside.restrict(rel, via)
	r.addSettings(r.aside.Settings)
}

func (r *resolver) addSettings(names []string) {
	for _, name := range names {
		if i, found := slices.BinarySearch(r.Settings, name); !found && name != "" {
			r.Settings = slices.Insert(r.Settings, i, name)
			r.MayBeDefinedUnseen = r.MayBeDefinedUnseen || r.code.Defines[name]
		}
	}
}

// maxUnwrapping bounds the casts and calls around a setting.
const maxUnwrapping = 8

// settingIn returns the setting whose value an expression has, unless it is NULL, when compared in the given form.
func (r *resolver) settingIn(tree *syntax.Tree, e *syntax.Expr, form schema.Form, via origin) (name string, ok bool) {
	keepsValue := func(typ string) bool { return typ == "TEXT" || plainCasts[form][typ] }
	code, otherRole := via.reading, via.otherRole
	defer r.enter(r.place)
	for range maxUnwrapping {
		switch e = e.Unwrapped(); {
		case e.Kind == syntax.Parameter:
			index, _ := tree.Argument(e)
			if index -= schema.FirstSetting; index < 0 || index >= len(code.Settings) {
				return "", false
			}
			name = code.Settings[index]
			return name, name != "" && (name != schema.RoleSetting || !otherRole)
		case e.Kind == syntax.Cast && keepsValue(plainType(tree, e)),
			e.Kind == syntax.Call && len(e.Args) == 1 && tree.Token(e).Is("CAST"),
			e.Kind == syntax.Call && len(e.Args) == 2 && tree.Token(e).Is("NULLIF") && len(tree.Name(e)) == 1:
			e = e.Args[0]
		case e.Kind == syntax.Subquery && isOneValue(e.Query):
			e = e.Query.Output[0].Expr
		case e.Kind == syntax.Call && len(e.Args) == 0:
			if code = r.soleResult(NameOf(tree.Dialect, tree.Name(e))); code == nil || !keepsValue(code.Returns) {
				return "", false
			}
			r.enter(code.Place.Within(r.place))
			otherRole, tree = otherRole || code.Place.Role != "", code.Result
			e = tree.Root.Output[0].Expr
		default:
			return "", false
		}
	}
	return "", false
}

// soleResult returns the body of a function without a namesake, if one expression gives its value.
func (r *resolver) soleResult(name schema.Name) *schema.Body {
	if r.names.Function(name) < schema.Reads {
		return nil
	}
	if bodies := r.names.Bodies(name); len(bodies) == 1 && bodies[0].Result != nil && isOneValue(bodies[0].Result.Root) {
		return bodies[0]
	}
	return nil
}

func isOneValue(query *syntax.Statement) bool {
	return query.Verb == syntax.Select && len(query.Output) == 1 && len(query.From) == 0
}

// plainType returns the type of a cast, if that is one word.
func plainType(tree *syntax.Tree, cast *syntax.Expr) string {
	if len(cast.Args) != 2 || cast.Args[1].End-cast.Args[1].Start != 1 {
		return ""
	}
	return tree.Token(cast.Args[1]).Word
}
