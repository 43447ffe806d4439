package postgres

import (
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

func send(text string) (dialect.Sent, *parameterize.Scanned) {
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, text)
	return dialect.NewSent(&scan, nil), &scan
}

func TestANewRoleIsNoticedWhereverTheCallStands(t *testing.T) {
	for _, form := range []string{
		"SELECT CALL",
		"SELECT 1 FROM t WHERE EXISTS (SELECT FROM CALL)",
		"SELECT 1 FROM t TABLESAMPLE system (length(CALL))",
		"SELECT 1 FROM ROWS FROM (CALL)",
		"UPDATE t SET a[length(CALL)] = 1",
	} {
		sent, scan := send(strings.ReplaceAll(form, "CALL", "set_config('role', 'x', false)"))
		change := Dialect.Sessions.Change(footprint.Analyze(sent.Tree, Dialect.Footprints), scan)
		if !SettingsOf(sent).Role || change != schema.ScopeChange {
			t.Errorf("%s: %+v, and the change %d", form, SettingsOf(sent), change)
		}
	}
}

func TestTheFirstWordsAreKnownOfATextThatIsTooLargeToScan(t *testing.T) {
	rows := strings.Join(slices.Repeat([]string{"(1)"}, parameterize.MaxLiterals+1), ",")
	sent, _ := send("/* load */ create /* a */ temp table t AS VALUES " + rows)
	if sent.Tree != nil || dialect.SchemaEffect(sent) != dialect.OnConnection || sent.StartsWith("CREATE", "TEMPORARY") {
		t.Errorf("has a tree %t, and the effect %d", sent.Tree != nil, dialect.SchemaEffect(sent))
	}
	if cut, _ := send("CREATE /* TEMP"); cut.StartsWith("CREATE", "TEMP") {
		t.Error("a word in a comment counts")
	}
}
