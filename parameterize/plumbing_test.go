package parameterize

import (
	"reflect"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

func TestATokenHasTheLayoutOfTheLexers(t *testing.T) {
	exported, own := reflect.TypeFor[Token](), reflect.TypeFor[syntax.Token]()
	if exported.NumField() != own.NumField() {
		t.Fatalf("%d fields for %d", exported.NumField(), own.NumField())
	}
	for i := range own.NumField() {
		a, b := exported.Field(i), own.Field(i)
		if a.Name != b.Name || a.Offset != b.Offset || a.Type.Kind() != b.Type.Kind() {
			t.Errorf("field %d is %+v, and the lexer's is %+v", i, a, b)
		}
	}
}
