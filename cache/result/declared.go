package result

import (
	"github.com/cachingsql/cachingsql/cache/result/internal/hint"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// WritesNone is the [Hint.Writes] of a statement that writes only what its text shows.
const WritesNone = hint.WritesNone

// runsCode holds the first words of the statements that show nothing but code to run.
var runsCode = words.Set("CALL DO EXECUTE")

// showsCode reports whether a text that may do anything is more than DDL.
func showsCode(scan *parameterize.Scanned) bool {
	for statement := range parameterize.Split(scan.Dialect, scan.Text) {
		if keyword, _ := parameterize.Classify(scan.Dialect, statement); runsCode[keyword] || keyword == "SELECT" {
			return true
		}
	}
	return false
}

// declaredTables returns the tables that the caller says a statement writes beyond its text.
func declaredTables(writes string) (f footprint.Footprint) {
	if writes == WritesNone {
		return f
	}
	return byName(typed.List(writes))
}

// byName stands for each table that has one of the names, in any schema.
func byName(names []string) (f footprint.Footprint) {
	for _, name := range names {
		parts := typed.Parts(name)
		f.Tables = append(f.Tables, schema.Table{Name: parts[len(parts)-1]})
	}
	return f
}

// takesCallersWord reports whether a declaration stands in for the code that the call runs.
// What its own text does must be known.
func (r *request) takesCallersWord() bool { return r.hint.Writes != "" && r.mayBeDeclared() }

func (r *request) mayBeDeclared() bool {
	scan := r.call.Scanned
	switch {
	case r.shape.Incomplete:
		return false
	case r.shape.Anything:
		return scan.Obstacle == "" && !scan.EscapedQuote && runsCode[scan.Keyword]
	}
	return true
}
