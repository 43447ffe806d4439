package dsn

import (
	"regexp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/typed"
)

// keywordSyntax is libpq's: host=db password='a b'.
var keywordSyntax = syntax{
	decode: func(value string) (string, error) {
		if singleQuoted.MatchString(value) {
			value = value[1 : len(value)-1]
		}
		return escaped.ReplaceAllString(value, "$1"), nil
	},
	placing:  "options are separated by spaces, and an empty value is written ''",
	escaping: "put a value with spaces in single quotes",
}

const keywordQuotes = `'(?:\\.|[^'\\])*'`

var (
	startsAsKeywords = regexp.MustCompile(`^[\w.-]+[\s\pZ]*=`)
	keywordField     = regexp.MustCompile(`(?s)\s*([^\s=]*)(?:\s*(=)\s*(` + keywordQuotes + `|(?:\\.|\S)*))?`)
	singleQuoted     = regexp.MustCompile(`(?s)^` + keywordQuotes + `$`)
	escaped          = regexp.MustCompile(`(?s)\\(.)`)
)

// keywords leaves the spaces ahead of a field in its raw text.
func keywords(name string) []field {
	var fields []field
	for _, match := range keywordField.FindAllStringSubmatch(name, -1) {
		fields = append(fields, field{
			raw: match[0], key: match[1], value: match[3],
			assigned: match[2] != "", quoted: singleQuoted.MatchString(match[3]),
		})
	}
	return fields
}

// propertySyntax is that of ADO and ODBC: user id=app;password={a;b}.
var propertySyntax = syntax{
	separator: ";",
	decode: func(value string) (string, error) {
		if value = typed.Trim(value); quotedProperty.MatchString(value) {
			closer := value[len(value)-1:]
			value = strings.ReplaceAll(value[1:len(value)-1], closer+closer, closer)
		}
		return value, nil
	},
	hasFlags: true,
	placing:  "options are separated by ;",
	escaping: "put a value with ; in single quotes",
}

const propertyQuotes = `(?:(?:'[^']*')+|(?:"[^"]*")+|\{(?:\}\}|[^}])*\})`

var (
	startsAsProperties = regexp.MustCompile(`^(odbc:)?[\w.-][\w.\s\pZ-]*=`)
	propertyField      = regexp.MustCompile(`^(?:=\s*` + propertyQuotes + `|[^;])*`)
	quotedProperty     = regexp.MustCompile(`^` + propertyQuotes + `$`)
)

func properties(name string) []field {
	var fields []field
	for more := true; more; {
		f := newField(propertyField.FindString(name))
		f.quoted = quotedProperty.MatchString(typed.Trim(f.value))
		fields = append(fields, f)
		name, more = strings.CutPrefix(name[len(f.raw):], ";")
	}
	return fields
}
