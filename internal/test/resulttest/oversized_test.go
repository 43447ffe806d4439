package resulttest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/difftest"
	"github.com/cachingsql/cachingsql/parameterize"
)

// numbered joins n items, each with its number from first on in place of #.
func numbered(item string, first, n int) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.ReplaceAll(item, "#", fmt.Sprint(first+i))
	}
	return strings.Join(items, ", ")
}

// keepsAll checks that a query gives the right answer, and leaves other results cached.
func (f *fixture) keepsAll(text string, args ...any) {
	f.Helper()
	f.warm(readA)
	f.warm(readB)
	f.read(text, args...)
	f.hit(readA)
	f.hit(readB)
}

func TestAReadPastTheLimitsInvalidatesNothing(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		const read = "SELECT v + 0 FROM a WHERE id IN (%s) ORDER BY id"
		f.keepsAll(fmt.Sprintf(read, numbered("#", 2, 5000)))
		f.keepsAll(fmt.Sprintf(read, numbered("#", 2, 50_000)))
		f.keepsAll("SELECT length('" + strings.Repeat("a;", parameterize.MaxTextBytes) + "') AS n FROM a")

		placeholder, args := "?", make([]any, 5000)
		if f.is(postgres) {
			placeholder = "$#"
		}
		for i := range args {
			args[i] = i + 2
		}
		f.keepsAll(fmt.Sprintf(read, numbered(placeholder, 1, len(args))), args...)
		f.keepsAll(fmt.Sprintf(read, numbered(placeholder+strings.Repeat(" ", 60), 1, len(args))), args...)
	})
}

func TestAWritePastTheLimitsInvalidatesOnlyItsTable(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm(readB)
		for _, write := range []string{
			"INSERT INTO a VALUES " + numbered("(#, #)", 10, 3000),
			"INSERT INTO a VALUES " + numbered("(#, abs(-#))", 10_000, 20_000),
			"DELETE FROM a WHERE id IN (" + numbered("#", 10, 5000) + ")",
		} {
			f.changedBy("SELECT count(*) FROM a", write)
			f.hit(readB)
		}
		writer := f.session()
		f.changes("SELECT count(*) FROM a", func() {
			writer.exec("BEGIN", "DELETE FROM a WHERE id IN ("+numbered("#", 10_000, 5000)+")", "COMMIT")
		})
		f.hit(readB)
	})
}

func TestAWriteAtTheEndOfALongTextIsNoticed(t *testing.T) {
	list := numbered("#", 1, 50_000)
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.changedBy(readB, "DELETE FROM a WHERE id IN ("+list+"); UPDATE b SET v = v + 1")
		switch {
		case f.is(postgres):
			f.exec("INSERT INTO a VALUES (1, 1)",
				"CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS 'UPDATE b SET v = v + 1 RETURNING 1'")
			f.changedBy(readB, "SELECT v FROM a WHERE id IN ("+list+") AND bump() = 1")
			f.exec("SELECT set_config('search_path', 'public', false) FROM a WHERE id IN (" + list + ")")
			f.warm(readB)
		case f.is(mysql):
			// The scanner takes the second statement for part of a string.
			writer := f.session()
			writer.exec("SET sql_mode = 'NO_BACKSLASH_ESCAPES'")
			f.changes(readB, func() {
				writer.exec("SELECT v FROM a WHERE id IN (" + list + `) AND '\' <> ''; UPDATE b SET v = v + 1 -- '`)
			})
		}
	})
}
