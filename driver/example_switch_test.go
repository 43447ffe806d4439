package driver_test

import (
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/cachingsql/cachingsql/driver"
)

// An operator writes a mode into a file, and sends SIGHUP. A feature flag's callback can call SetResults just as well.
func ExamplePool_SetResults() {
	db := openUsers("cachingsqlite", "?cache_results=all")
	defer db.Close()
	pool, err := driver.PoolOf(db)
	if err != nil {
		log.Fatal(err)
	}
	folder, err := os.MkdirTemp("", "switch")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	file := filepath.Join(folder, "cache_results")

	reload, outcomes := make(chan os.Signal, 1), make(chan error)
	signal.Notify(reload, syscall.SIGHUP)
	go func() {
		for range reload {
			mode, err := os.ReadFile(file)
			if err == nil {
				err = pool.SetResults(driver.Results(mode))
			}
			outcomes <- err // a service would log it
		}
	}()

	// This is the operator's part: echo off >cache_results; kill -HUP $pid
	if err := os.WriteFile(file, []byte("off\n"), 0o600); err != nil {
		log.Fatal(err)
	}
	reload <- syscall.SIGHUP
	fmt.Println(<-outcomes, pool.Results())

	signal.Stop(reload)
	close(reload)
	// Output: <nil> off
}

func ExamplePool_SetExclude() {
	db := openUsers("cachingsqlite", "?cache_results=all")
	defer db.Close()
	pool, err := driver.PoolOf(db)
	if err != nil {
		log.Fatal(err)
	}
	if err := pool.SetExclude("users"); err != nil {
		log.Fatal(err)
	}
	var name string
	if err := db.QueryRow("SELECT name FROM users").Scan(&name); err != nil {
		log.Fatal(err)
	}
	fmt.Println(name, pool.Stats().ResultReasons)
	// Output: Ada map[excluded_table:1]
}
