module github.com/cachingsql/cachingsql/examples/replay

go 1.26.0

require (
	github.com/cachingsql/cachingsql v0.0.0
	github.com/ulikunitz/xz v0.5.17
)

require (
	github.com/edsrzf/mmap-go v1.2.0 // indirect
	github.com/pierrec/lz4/v4 v4.2.0 // indirect
	github.com/zeebo/xxh3 v1.2.1 // indirect
	go.uber.org/goleak v1.3.0 // indirect
	golang.org/x/sys v0.51.0 // indirect
)

replace github.com/cachingsql/cachingsql => ../..
