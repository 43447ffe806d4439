package postgres

import (
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// PL/pgSQL converts any value to its variable's type, by way of a text if need be. That may run a domain's
// check, or read 'now'. This file spells those conversions out as casts, which are then judged like any other.

var (
	// timelessTypes are the first words of the built-in types that hold no time, and of those to which nothing is converted.
	timelessTypes = words.Set(`bigint bool boolean bytea char character decimal double float float4 float8 inet int int2 int4 int8
		integer interval json jsonb name numeric real record refcursor smallint text trigger tsquery tsvector uuid varchar void`)
	// instantTypes convert to each other without the clock.
	instantTypes = words.Set("date timestamp timestamptz")
)

const anInstant = "instant"

// typeClass is the same for two spellings only if a value goes from one to the other without the
// clock. It is empty for a type that never needs that.
func typeClass(spelled string) string {
	t, _ := syntax.Tokenize(sql, spelled) // it is a part of what has been parsed
	first, isBuiltIn := syntax.LowerASCII(t.At(0).Word), !t.Has(".", "%")
	switch {
	case isBuiltIn && timelessTypes[first]:
		return ""
	case isBuiltIn && instantTypes[first] && !t.Has("[", "ARRAY"):
		return anInstant
	}
	var class strings.Builder
	for i := range t {
		class.WriteString(t.Identifier(i).Folded(sql))
	}
	return "=" + strings.TrimSuffix(class.String(), "%rowtype")
}

// typeChecks returns a cast to each type that may be a domain, or hold one. A column's type counts as its table's.
func typeChecks(variables []syntax.Variable) (casts []string) {
	for _, v := range variables {
		if class := typeClass(v.Type); v.Type == "" || class == "" || class == anInstant {
			continue
		}
		t, _ := syntax.Tokenize(sql, v.Type)
		end := t.EndOfName(0)
		if t.At(end).Is("%") && t.At(end+1).Is("TYPE") && end > 1 {
			end -= 2
		}
		if cast := "NULL::" + t[:end].Spelling(0); !slices.Contains(casts, cast) {
			casts = append(casts, cast)
		}
	}
	return casts
}

// maxConversionBytes bounds the text of a body's casts, each of which copies its whole statement.
const maxConversionBytes = 32 << 10

// addConversions adds a cast for each value that may become a time. Where it cannot, the body may read the clock.
func (f *function) addConversions(body *schema.Body, routine *syntax.Routine) {
	copied := 0
	for _, store := range routine.Stores {
		switch class := f.classOf(routine, store.Target); {
		case class == "", store.Value != nil && class != unknownClass && class == f.classOfValue(routine, store.Tree, store.Value):
		case store.Value == nil, class != anInstant, copied > maxConversionBytes:
			body.SaysNow = true
		default:
			key, tokens := store.Tree.Key, store.Tree.Tokens
			start, _ := tokens.Offsets(store.Value.Start)
			_, end := tokens.Offsets(store.Value.End - 1)
			end, copied = max(start, end), copied+len(key)
			body.Statements = append(body.Statements, routine.Parse(sql, key[:start]+"("+key[start:end]+")::timestamptz"+key[end:]))
		}
	}
}

// unknownClass is that of an alias, of a field, and of a name that has different types in different blocks.
const unknownClass = "?"

// classOf takes a variable, a parameter's number, or no name for the result.
func (f *function) classOf(routine *syntax.Routine, name syntax.Name) string {
	switch {
	case len(name) == 0 && f.returnsRow: // which must have the right types already
		return ""
	case len(name) == 0:
		return typeClass(f.result)
	case len(name) > 1:
		return unknownClass
	}
	word := syntax.LowerASCII(name[0].Text)
	digits, isNumbered := strings.CutPrefix(word, "$")
	if number, err := strconv.Atoi(digits); isNumbered && err == nil && number > 0 && number <= len(f.Parameters) {
		return typeClass(f.Parameters[number-1].Type)
	}
	var classes []string
	for _, v := range routine.Variables {
		if v.Name == word && v.AliasOf != "" {
			return unknownClass
		} else if v.Name == word && v.Type != "" {
			classes = append(classes, typeClass(v.Type))
		}
	}
	if classes = slices.Compact(classes); len(classes) != 1 {
		return unknownClass
	}
	return classes[0]
}

// classOfValue knows a variable, and the row or a column of a query's one table.
func (f *function) classOfValue(routine *syntax.Routine, tree *syntax.Tree, value *syntax.Expr) string {
	from := tree.Root.From
	if len(from) == 0 && value.End-value.Start == 1 {
		return f.classOf(routine, tree.Name(value))
	}
	if len(from) != 1 || from[0].Kind != syntax.TableSource || from[0].Renames || value.Source != from[0] {
		return unknownClass
	}
	table := typeClass(tree.Tokens.Spelling(from[0].Start) + "%rowtype")
	switch value.Kind {
	case syntax.Star:
		return table
	case syntax.Column:
		return table + "." + tree.Name(value).Last().Folded(sql) + "%type"
	}
	return unknownClass
}
