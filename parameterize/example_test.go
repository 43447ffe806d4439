package parameterize_test

import (
	"fmt"

	"github.com/cachingsql/cachingsql/parameterize"
)

func Example() {
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, "SELECT name FROM users WHERE id IN (4, 5, 6) AND state = 'new' ORDER BY 1")
	facts := parameterize.Analyze(parameterize.PostgreSQL, string(scan.Key))
	rewrite := facts.Rewrite(&scan, []bool{true, false, true})
	args, _ := rewrite.Bind(nil, &scan, nil)

	fmt.Println(facts.Redacted())
	fmt.Println(rewrite.Text)
	fmt.Println(args[0].Value, args[3].Value, "-", facts.Slots[2].Why)
	// Output:
	// SELECT name FROM users WHERE id IN (?) AND state = ? ORDER BY ?
	// SELECT name FROM users WHERE id IN ($1::int4, $2::int4, $3::int4, $4::int4) AND state = 'new' ORDER BY 1
	// 4 6 - in GROUP BY, ORDER BY or a window
}
