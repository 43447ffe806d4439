package postgres

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// pgPolicies takes a table's OID and a role's. It gives the policies of reads, and whether the role is under each.
// One without a USING lets no row through, or keeps none out.
const pgPolicies = `SELECT polname::text, (NOT polpermissive)::text,
	(NOT (rolsuper OR rolbypassrls OR (pg_catalog.pg_has_role(r.oid, relowner, 'USAGE') AND NOT relforcerowsecurity))
		AND EXISTS (SELECT FROM pg_catalog.unnest(polroles) grantee
			WHERE CASE grantee WHEN 0 THEN true ELSE pg_catalog.pg_has_role(r.oid, grantee, 'USAGE') END) OR r.oid IS NULL)::text,
	pg_catalog.format('SELECT 1 FROM %%s WHERE ', polrelid::pg_catalog.regclass) || pg_catalog.pg_get_expr(polqual, polrelid)
	FROM pg_catalog.pg_policy JOIN pg_catalog.pg_class c ON c.oid = polrelid LEFT JOIN pg_catalog.pg_roles r ON r.oid = %[2]s
	WHERE polrelid = %[1]s::oid AND polcmd IN ('r', '*') AND polqual IS NOT NULL ORDER BY polname`

func readSecurity(q *schema.Inquiry, oid string) *schema.Security {
	code := newWalk(q)
	code.add(toRead, oid)
	security := &schema.Security{Code: code.grade()}
	for _, r := range spell(q, 4, fmt.Sprintf(pgPolicies, oid, pgRole(q.Session))) {
		condition := ParseBody(r[3], syntax.Signature{Plain: true})
		security.Policies = append(security.Policies, schema.Policy{Name: r[0], Restrictive: r.Flag(1), Applies: r.Flag(2), Condition: condition})
	}
	return security
}

var (
	roleWords = words.Set("CURRENT_ROLE CURRENT_USER USER")
	// followedSettings are not custom, but in every key.
	followedSettings = words.Set("role session_authorization")
)

// withPlaceholders returns a text's key with a placeholder for each setting that it reads, and lists those.
func withPlaceholders(scan *parameterize.Scanned) (_ string, settings []string) {
	key := string(scan.Key)
	t, _ := syntax.Tokenize(sql, key) // a flaw shows again when it is parsed
	var out strings.Builder
	copied := 0
	for i := 0; i < len(t); i++ {
		name, last, isSetting := settingAt(t, i, scan.Literals)
		if !isSetting {
			continue
		}
		start, _ := t.Offsets(i)
		out.WriteString(key[copied:start] + " $" + strconv.Itoa(1+schema.FirstSetting+len(settings)) + " ")
		_, copied = t.Offsets(last)
		settings, i = append(settings, name), last
	}
	return out.String() + key[copied:], settings
}

// settingAt reads the role, or a call of current_setting with a constant name, and returns the index of its last token.
func settingAt(t syntax.Tokens, i int, literals []parameterize.Literal) (name string, last int, ok bool) {
	switch {
	case t.At(i - 1).Is("."), t.At(i - 1).Is("AS"):
		return "", 0, false
	case roleWords[t[i].Word]:
		return schema.RoleSetting, i, true
	case t[i].Is("SESSION_USER"):
		return "", i, true
	case t[i:].StartWith("PG_CATALOG", "."):
		i += 2
	}
	if !t.At(i).Is("CURRENT_SETTING") || !t.At(i+1).Is("(") {
		return "", 0, false
	}
	name, ok = literalText(dialect.Sent{Literals: literals}, t.At(i+2))
	last = i + 3
	if t.At(last).Is("::") && t.At(last+1).Is("TEXT") {
		last += 2
	}
	if missingOK := t.At(last + 1); t.At(last).Is(",") && (missingOK.Is("TRUE") || missingOK.Is("FALSE")) {
		last += 2
	}
	if name = syntax.LowerASCII(name); followedSettings[name] {
		return "", last, ok && t.At(last).Is(")")
	}
	isCustom := strings.Contains(name, ".") && !strings.Contains(name, ",") && syntax.IsASCII(name) && len(name) <= 2*pgMaxName
	return name, last, ok && isCustom && t.At(last).Is(")")
}

// castsPlaceholderToTime reports whether a setting or an argument may be read as a time, and so as 'now'.
func castsPlaceholderToTime(tree *syntax.Tree) bool {
	for e := range tree.Nodes {
		if operand, _, ok := castToTime(tree, e); ok && slices.ContainsFunc(tree.In(operand.Span), isPlaceholder) {
			return true
		}
	}
	return false
}

func isPlaceholder(token syntax.Token) bool { return strings.HasPrefix(token.Text, "$") }
