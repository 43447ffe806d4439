package postgres

import (
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

func TestConversionsDoNotMultiplyABodysSize(t *testing.T) {
	const columns = 1600
	source := "DECLARE t date; BEGIN SELECT " + strings.Repeat("a,", columns) + "a INTO " + strings.Repeat("t,", columns) + "t FROM b; END"
	body, size := ParseBody(source, syntax.Signature{}), 0
	for _, tree := range body.Statements {
		size += tree.Size()
	}
	if size > 8<<20 || !body.SaysNow {
		t.Errorf("got %d bytes and SaysNow %t, want a few megabytes and true", size, body.SaysNow)
	}
}
