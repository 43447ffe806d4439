// Package pagecache measures the page cache beside otter and golang-lru.
//
// Hit ratios do not depend on the machine, so they are tests:
//
//	CACHINGSQL_CORPUS=DIR go test -v ./pagecache
//
// Speed and memory are benchmarks:
//
//	go test -run '^$' -bench . -cpu 1,2 ./pagecache
package pagecache
