package pagecache_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/cachingsql/cachingsql/pagecache"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	cache, err := pagecache.Open(pagecache.Options{})
	check(err)
	defer cache.Close()

	page, err := cache.Allocate()
	check(err)
	copy(page.Edit(), "hello")
	page.Release()

	page, err = cache.Pin(page.ID())
	check(err)
	defer page.Release()
	fmt.Printf("%s, hit rate %v\n", page.Bytes()[:5], cache.Stats().HitRate())
	// Output: hello, hit rate 1
}

func ExampleOpen_durable() {
	dir, err := os.MkdirTemp("", "pagecache")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	opts := pagecache.Options{Path: filepath.Join(dir, "pages")}

	cache, err := pagecache.Open(opts)
	check(err)
	page, err := cache.Allocate()
	check(err)
	copy(page.Edit(), "kept")
	page.Release()
	check(cache.Flush()) // from here on, the page survives a crash
	check(cache.Close())

	cache, err = pagecache.Open(opts)
	check(err)
	defer cache.Close()
	for _, id := range cache.StoredIDs() {
		page, err := cache.Pin(id)
		check(err)
		fmt.Printf("page %d: %s\n", id, page.Bytes()[:4])
		page.Release()
	}
	// Output: page 1: kept
}

// A memory-only cache drops pages, so its user rebuilds them on a miss.
func ExampleCache_AllocateKeyed() {
	cache, err := pagecache.Open(pagecache.Options{Capacity: 1})
	check(err)
	defer cache.Close()

	ids := map[uint64]pagecache.PageID{}
	for _, key := range []uint64{7, 7, 8, 7} {
		page, err := cache.Pin(ids[key])
		if errors.Is(err, pagecache.ErrNotFound) {
			fmt.Println("building", key)
			page, err = cache.AllocateKeyed(key)
			ids[key] = page.ID()
		}
		check(err)
		page.Release()
	}
	// Output:
	// building 7
	// building 8
	// building 7
}

// A compressed tier keeps the pages that do not fit in Capacity.
func ExampleOpen_compressed() {
	cache, err := pagecache.Open(pagecache.Options{Capacity: 10, MaxCompressedBytes: 1 << 20})
	check(err)
	defer cache.Close()

	var ids []pagecache.PageID
	for n := range 100 {
		page, err := cache.Allocate()
		check(err)
		copy(page.Edit(), fmt.Sprintf("row %02d", n))
		page.Release()
		ids = append(ids, page.ID())
	}

	page, err := cache.Pin(ids[42])
	check(err)
	defer page.Release()
	stats := cache.Stats()
	fmt.Printf("%s\n", page.Bytes()[:6])
	fmt.Println("compressed pages:", stats.CompressedPages, "hits:", stats.CompressedHits, "drops:", stats.Drops)
	// Output:
	// row 42
	// compressed pages: 90 hits: 1 drops: 0
}

func ExampleParsePolicy() {
	fmt.Println(pagecache.ParsePolicy("2q"))
	// Output: 2q <nil>
}
