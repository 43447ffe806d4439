package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"log"
	"net/http"
	"strconv"

	"github.com/cachingsql/cachingsql/driver"
)

type shop struct{ db *sql.DB }

func newHandler(db *sql.DB) http.Handler {
	s, mux := shop{db}, http.NewServeMux()
	mux.Handle("GET /products/{id}", serve(s.product))
	mux.Handle("GET /bestsellers", serve(s.bestsellers))
	mux.Handle("POST /orders", serve(s.order))
	mux.Handle("GET /stats", serve(s.stats))
	return mux
}

var errBadOrder = errors.New("an order needs a product's id and a positive quantity")

// serve answers in JSON. A request with Cache-Control: no-cache reads the database anew.
func serve[T any](answer func(context.Context, *http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx := r.Context()
		if r.Header.Get("Cache-Control") == "no-cache" {
			ctx = driver.RefreshResult(ctx)
		}
		body, err := answer(ctx, r)
		switch {
		case errors.Is(err, sql.ErrNoRows):
			http.Error(w, "no such product", http.StatusNotFound)
		case errors.Is(err, errBadOrder):
			http.Error(w, err.Error(), http.StatusBadRequest)
		case err != nil:
			log.Print(err)
			http.Error(w, "the database failed", http.StatusInternalServerError)
		default:
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(body) // it fails only if the client has left
		}
	}
}

type product struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
	Sold int    `json:"sold,omitempty"`
}

// product stays cached through any number of orders, which write another table.
func (s shop) product(ctx context.Context, r *http.Request) (p product, err error) {
	err = s.db.QueryRowContext(ctx, "SELECT id, name FROM products WHERE id = ?", r.PathValue("id")).Scan(&p.ID, &p.Name)
	return p, err
}

// bestsellers runs its join once after each order, however many ask at the same time.
func (s shop) bestsellers(ctx context.Context, _ *http.Request) (products []product, err error) {
	rows, err := s.db.QueryContext(ctx, `SELECT p.id, p.name, sum(o.quantity) AS sold
		FROM orders o JOIN products p ON p.id = o.product GROUP BY p.id ORDER BY sold DESC, p.id LIMIT 3`)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	for rows.Next() {
		var p product
		if err := rows.Scan(&p.ID, &p.Name, &p.Sold); err != nil {
			return nil, err
		}
		products = append(products, p)
	}
	return products, rows.Err()
}

type receipt struct {
	Order int `json:"order"`
}

func (s shop) order(ctx context.Context, r *http.Request) (made receipt, err error) {
	id, idErr := strconv.Atoi(r.FormValue("product"))
	quantity, quantityErr := strconv.ParseInt(r.FormValue("quantity"), 10, 32)
	if idErr != nil || quantityErr != nil || quantity < 1 {
		return made, errBadOrder
	}
	err = s.db.QueryRowContext(ctx, "INSERT INTO orders (product, quantity) SELECT id, ? FROM products WHERE id = ? RETURNING id",
		quantity, id).Scan(&made.Order)
	return made, err
}

type cacheStats struct {
	Hits          uint64 `json:"hits"`
	Misses        uint64 `json:"misses"`
	Invalidations uint64 `json:"invalidations"`
}

func (s shop) stats(context.Context, *http.Request) (cacheStats, error) {
	pool, err := driver.PoolOf(s.db)
	if err != nil {
		return cacheStats{}, err
	}
	stats := pool.Stats()
	return cacheStats{stats.ResultHits, stats.ResultMisses, stats.ResultInvalidations}, nil
}
