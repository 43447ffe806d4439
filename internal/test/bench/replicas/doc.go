// Package replicas measures what several processes gain and pay: the lag of
// notifications, the cost to writers and to hits, and the database's saved work.
//
//	go test -run '^$' -bench . ./replicas
//
// The benchmarks start their own PostgreSQL and Redis on loopback.
package replicas
