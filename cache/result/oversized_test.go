package result_test

import (
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/cache/result"
)

func TestAStatementPastTheLimitsKeepsWhatIsKnownOfTheCatalog(t *testing.T) {
	c := connect(t, newCache(t, result.Options{}), newFile(t))
	c.want(readA, "[10][20]", result.Miss)
	c.want(readB, "[100]", result.Miss)
	c.asked = nil
	list := "(1" + strings.Repeat(", 0", 5000) + ")"
	c.bypassed(readA+" WHERE id IN "+list, "[10]", "not_understood")
	c.exec("DELETE FROM a WHERE id IN " + list)
	c.want(readA, "[20]", result.Miss)
	c.want(readB, "[100]", result.Hit)
	if len(c.asked) > 0 {
		t.Errorf("the catalog was asked again: %q", c.asked)
	}
}
