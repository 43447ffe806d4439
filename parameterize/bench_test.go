package parameterize

import "testing"

func BenchmarkScan(b *testing.B) {
	for name, text := range map[string]string{
		"arguments": `SELECT "users"."id", "users"."name", count(*) FROM "users" WHERE "users"."id" = $1 AND t2.c3 > $2 LIMIT $3`,
		"literals":  "SELECT id, name, email FROM users WHERE org = 1042 AND state IN ('new', 'paid') AND score > -1.5 ORDER BY id LIMIT 20",
		"comments":  "-- name: GetUser :one\nSELECT id, name FROM users WHERE id = $1 /*controller='users',action='show'*/",
	} {
		b.Run(name, func(b *testing.B) {
			var s Scanned
			b.ReportAllocs()
			for b.Loop() {
				s.Scan(PostgreSQL, text)
			}
		})
	}
}
