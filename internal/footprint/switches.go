package footprint

import (
	"cmp"
	"database/sql/driver"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Switch is an argument that is only tested against literals or for NULL, as in "$1 IS NULL" or
// "$2::int > 0". Its value reaches no row, so all that counts is how those tests come out.
type Switch struct {
	Argument int

	tests   []switchTest
	dialect syntax.Dialect
}

type switchTest struct {
	// literal is -1 in a test for NULL.
	literal int
	// bits is the width of the integer that the argument is made, or 0. isText is set if it is made a text.
	bits   int
	isText bool
}

const (
	// maxSwitchTests is as many as an outcome has room for.
	maxSwitchTests = 3
	// maxSwitchText is far below any server's limit on a request.
	maxSwitchText = 1024
)

var integerBits = map[string]int{"SMALLINT": 16, "INT2": 16, "INT": 32, "INTEGER": 32, "INT4": 32, "BIGINT": 64, "INT8": 64}

func findSwitches(tree *syntax.Tree) (switches []Switch) {
	if tree.Parameters.Count == 0 || hasStrayEnd(tree.Tokens) {
		return nil
	}
	tests := map[int][]switchTest{}
	for e := range tree.Nodes {
		var operand, other *syntax.Expr
		switch {
		case e.Kind == syntax.IsNull:
			operand = e.Args[0]
		case e.Kind != syntax.Comparison:
			continue
		case e.Args[0].Kind == syntax.Literal:
			other, operand = e.Args[0], e.Args[1]
		default:
			operand, other = e.Args[0], e.Args[1]
		}
		// MySQL has a mode in which NOT takes the operand alone.
		if argument, test, ok := readSwitchTest(tree, e, operand, other); ok && !tree.Tokens.At(e.Start-1).Is("NOT") && !namesColumn(tree, e) {
			tests[argument] = append(tests[argument], test)
		}
	}
	for argument, uses := range countUses(tree) {
		if uses > 0 && uses <= maxSwitchTests && uses == len(tests[argument]) {
			switches = append(switches, Switch{argument, tests[argument], tree.Dialect})
		}
	}
	return switches
}

// readSwitchTest takes a nil literal for a test for NULL.
func readSwitchTest(tree *syntax.Tree, e, operand, literal *syntax.Expr) (argument int, test switchTest, ok bool) {
	if operand = operand.Unwrapped(); operand.Kind == syntax.Call && tree.Token(operand).Is("CAST") && len(operand.Args) == 1 {
		operand = operand.Args[0]
	}
	if operand.Kind == syntax.Cast {
		target := plainType(tree, operand)
		test.bits, test.isText, operand = integerBits[target], target == "TEXT" || target == "VARCHAR", operand.Args[0]
		if !tree.Dialect.CastsStrictly() || (test.bits == 0 && !test.isText) {
			return 0, test, false
		}
	}
	if argument, ok = tree.Argument(operand); !ok || literal == nil {
		test.literal = -1
		return argument, test, ok
	}
	token := tree.Token(literal)
	switch test.literal = token.Link; {
	case literal.Kind != syntax.Literal:
		return 0, test, false
	case token.Class == syntax.String: // only a collation knows the order of texts
		return argument, test, test.bits == 0 && slices.Contains([]string{"=", "<>", "!="}, tree.Operator(e))
	case token.Class == syntax.Int32: // whose type the argument takes
		test.bits = cmp.Or(test.bits, 32)
	case token.Class == syntax.Int64:
		test.bits = cmp.Or(test.bits, 64)
	default:
		return 0, test, false
	}
	return argument, test, !test.isText
}

// Outcome returns a number that two values share only if they are of one type, are taken or refused alike,
// and give each test the same answer. It reports false if that is not certain. The session's text must be exact.
func (s *Switch) Outcome(value driver.Value, literals []parameterize.Literal) (outcome uint8, ok bool) {
	var n int64
	switch v := value.(type) {
	case string:
		return 0, s.differsFromAll(v, literals)
	case int64:
		n, outcome = v, 1
	case int:
		n, outcome = int64(v), 2
	case int32:
		n, outcome = int64(v), 3
	default:
		return 0, false
	}
	for _, test := range s.tests {
		var other int64 // MySQL reads '' as 0, and on the others no number equals it
		switch {
		case test.bits > 0 && n>>(test.bits-1) != n>>63:
			return 0, false
		case test.literal < 0:
			// A driver may have made it an int4, for want of a type.
			if n != int64(int32(n)) && test.bits == 0 {
				return 0, false
			}
			continue
		case test.bits > 0:
			other, _ = syntax.ParseInt(literals[test.literal].Raw) // the scanner checked the range
		case literals[test.literal].Text() != "":
			return 0, false
		}
		outcome = outcome<<2 | uint8(2+cmp.Compare(n, other))
	}
	return outcome, true
}

// differsFromAll reports whether the server takes a text, and finds it equal to none of the literals.
func (s *Switch) differsFromAll(text string, literals []parameterize.Literal) bool {
	if len(text) > maxSwitchText || strings.IndexByte(text, 0) >= 0 || !utf8.ValidString(text) {
		return false
	}
	// MySQL's collations pad, ignore some characters, and take others for equal. None ignores a letter or a digit.
	isLoose := s.dialect.ComparesLoosely()
	if isLoose && (!syntax.IsASCII(text) || !strings.ContainsFunc(text, isAlphanumeric)) {
		return false
	}
	for _, test := range s.tests {
		if test.bits > 0 {
			return false
		}
		if test.literal < 0 {
			continue
		}
		if other := literals[test.literal].Text(); other == text || (isLoose && other != "") {
			return false
		}
	}
	return true
}

func isAlphanumeric(r rune) bool { return (r >= '0' && r <= '9') || (r|0x20 >= 'a' && r|0x20 <= 'z') }
