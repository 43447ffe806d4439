package footprint_test

import "github.com/cachingsql/cachingsql/internal/schema"

// The shop has no routine that can be read. testdata/scripts/routines.txt has those.

func (shop) Procedure(schema.Name) []*schema.Body { return nil }
func (shop) Enter(schema.Place)                   {}
