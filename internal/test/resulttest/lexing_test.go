package resulttest

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const byteOrderMark = "\ufeff"

// gaps are white space or a comment to some engine, version or character set.
var gaps = []string{
	" ", "\f", "\r", "\v", " \v", "\v ", byteOrderMark, " " + byteOrderMark, " " + byteOrderMark + "\v", "\xa0", "\xff", "\u00a0", "\u0085",
	"/**/", "/**/\v", "/*/*/", "/*/**/*/", "/*\xff*/", "/* open", "/*", "--\n", "--\n\v", "--a\n", "--\v\n", "-- \r", "--\x7f\n", "--\xa0\n",
	"--\x80\n", "--;", "#\n", "#\r", ";", "; ;", ";" + byteOrderMark, "; -- a",
}

// inEachLexicalSetting gives a test a way to open new sessions, each in a pool of its own.
func inEachLexicalSetting(t *testing.T, test func(t *testing.T, connect func(*testing.T) *fixture)) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		dsn := open(t, engine).dsn
		type setting struct{ comments, charset string }
		settings := []setting{{"keep", ""}, {"strip", ""}}
		if engine.Name == mysql.Name {
			settings = append(settings, setting{"keep", "latin1"}, setting{"keep", "cp866"}, setting{"keep", "cp1250"})
		}
		for _, setting := range settings {
			t.Run(setting.comments+setting.charset, func(t *testing.T) {
				test(t, func(t *testing.T) *fixture {
					f := openDSN(t, engine, dsn, "cache_comments="+setting.comments).session()
					if setting.charset != "" {
						f.set("SET NAMES " + setting.charset)
					}
					return f
				})
			})
		}
	})
}

// forEachGap uses a new pool each time, as a run of malformed texts makes a cache pause.
func forEachGap(t *testing.T, test func(f *fixture, gap string)) {
	inEachLexicalSetting(t, func(t *testing.T, connect func(*testing.T) *fixture) {
		for _, gap := range gaps {
			t.Run(fmt.Sprintf("%x", gap), func(t *testing.T) {
				f := connect(t)
				f.warm(readA)
				test(f, gap)
			})
		}
	})
}

// agrees checks that a text gives the bare driver's answer, or fails as it does.
func (f *fixture) agrees(text string) {
	f.Helper()
	want, wantErr := ask(f.ctx, f.oracle, text)
	for range 3 {
		if got, err := ask(f.ctx, f.via, text); !reflect.DeepEqual(got, want) {
			f.Errorf("%q:\n got %+v (%v)\nwant %+v (%v)", text, got, err, want, wantErr)
			return
		}
	}
}

func TestNoWhiteSpaceOrCommentChangesAnAnswer(t *testing.T) {
	forEachGap(t, func(f *fixture, gap string) {
		f.seesVolatileCall(gap)
		for _, format := range []string{
			"%sSELECT v + 0 AS v FROM a WHERE id IN (1, 2)",
			"SELECT v + 0 AS v FROM a WHERE id IN (1,%s2)",
			"SELECT v + 0 AS v FROM a WHERE id IN (1, 2)%s",
			"SELECT v + 0%s FROM a",
			"SELECT count(*) AS n FROM a x %sJOIN b ON b.v > 200",
			"SELECT a.v + b.v AS v FROM a JOIN %sb ON b.id = 1 ORDER BY 1",
		} {
			f.agrees(fmt.Sprintf(format, " "))
			text := fmt.Sprintf(format, gap)
			f.agrees(text)
			f.exec("UPDATE b SET v = 400 - v")
			f.agrees(text)
		}
	})
}

func (f *fixture) seesVolatileCall(gap string) {
	f.Helper()
	name := "random"
	if f.is(mysql) {
		name = "rand"
	}
	for _, call := range []string{name + gap + "()", gap + name + "()"} {
		text := "SELECT " + call + " AS r FROM a"
		first, _ := ask(f.ctx, f.oracle, text)
		if second, _ := ask(f.ctx, f.oracle, text); reflect.DeepEqual(first, second) {
			f.agrees(text) // the gap is an error, or swallows the call
			continue
		}
		first, _ = f.outcome(text)
		if second, _ := f.outcome(text); reflect.DeepEqual(first, second) {
			f.Errorf("%q gave the same values twice", text)
		}
	}
}

func TestNoWhiteSpaceOrCommentHidesATransaction(t *testing.T) {
	forEachGap(t, func(f *fixture, gap string) {
		reader := *f
		reader.via, reader.oracle = f.db, f.bare
		for _, text := range []string{gap + "BEGIN", "BEGIN" + gap, "SELECT 1;" + gap + "BEGIN"} {
			_, wantErr := f.oracle.ExecContext(f.ctx, text)
			_, _ = f.oracle.ExecContext(f.ctx, "ROLLBACK") // fails if nothing began
			if _, err := f.via.ExecContext(f.ctx, text); (err == nil) != (wantErr == nil) {
				f.Fatalf("%q: got %v, want %v", text, err, wantErr)
			} else if err == nil {
				f.exec("UPDATE a SET v = v + 1")
				f.outcome(readA)
				reader.read(readA)
			}
			_, _ = f.via.ExecContext(f.ctx, "ROLLBACK") // as above
			f.read(readA)
		}
	})
}

func TestCertainWhiteSpaceKeepsAReadCached(t *testing.T) {
	for gap, engine := range map[string]difftest.Engine{" " + byteOrderMark: sqlite, " \v": sqlite, "\v": mysql} {
		f := open(t, engine)
		f.changedBy(gap+strings.ReplaceAll(readA, " ", gap), "UPDATE a SET v = v + 1")
		if f.is(sqlite) {
			f.changedBy(readA+" /* open", "UPDATE a SET v = v + 1")
		}
	}
}

func TestAHintWorksWhereverItStands(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		afterSelect := strings.TrimPrefix(readA, "SELECT ")
		formats := []string{
			"/* cache: %s */ " + readA, "-- name: Get :many\n-- CACHE:%s\n" + readA, "SELECT /* cache:%s */ " + afterSelect,
			"SELECT/*cache:%s*/" + afterSelect, readA + " /* cache:%s */", readA + "\n-- cache:%s\n",
			strings.Replace(readA, " ORDER", " -- cache:%s\n ORDER", 1),
		}
		if engine.Name == mysql.Name {
			formats = append(formats, "#cache:%s\n"+readA)
		} else {
			formats = append(formats, "--cache:%s\n"+readA, "--name: Get\n/* cache:%s */ "+readA)
		}
		for _, comments := range []string{"keep", "strip"} {
			f := open(t, engine, "cache_results=hinted", "cache_comments="+comments)
			optedIn := f.with(driver.CacheResult(f.ctx))
			optedIn.warm(readA)
			for _, format := range formats {
				f.hit(fmt.Sprintf(format, "on"))
				f.hit(fmt.Sprintf(format, "max-age = 1d"))
				optedIn.refused("skip_hint", fmt.Sprintf(format, "SKIP"))
				optedIn.refused("bad_hint", fmt.Sprintf(format, "writes="))
				if _, err := f.bare.Exec("UPDATE a SET v = v + 1"); err != nil {
					t.Fatal(err)
				}
				f.miss(fmt.Sprintf(format, "refresh"))
				optedIn.hit(readA)
			}
			optedIn.warm("SELECT v + 0 AS v FROM a WHERE '/* cache:skip */' <> '-- cache:skip' /*controller='cache'*/")
		}
	})
}

func TestAHintThatIsPartOfAColumnsNameStaysInIt(t *testing.T) {
	inEachLexicalSetting(t, func(t *testing.T, connect func(*testing.T) *fixture) {
		f := connect(t)
		for _, format := range []string{
			"SELECT %s v + 0 FROM a", "SELECT v + %s 0 FROM a", "SELECT v + 0 %s FROM a", "SELECT id, %s v + 0 FROM a",
			"SELECT (SELECT max(v) FROM a) %s", "SELECT v + 0 FROM a; %s",
		} {
			f.warm(fmt.Sprintf(format, ""))
			f.warm(strings.Join(strings.Fields(fmt.Sprintf(format, "")), " "))
			f.agrees(fmt.Sprintf(format, "/* cache:on */"))
		}
	})
}
