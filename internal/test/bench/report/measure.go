package main

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// client is one goroutine of a contender. Every contender's clients draw the same numbers.
type client struct {
	index  int
	random *rand.Rand
	zipf   *rand.Zipf
}

func newClient(index int, seed uint64) *client {
	random := rand.New(rand.NewPCG(uint64(index), seed))
	return &client{index: index, random: random, zipf: rand.NewZipf(random, 1.1, 10, tableRows-1)}
}

// contender is one way to do an operation.
type contender struct {
	name string
	do   func(*client)
}

// result is a contender's measurements.
type result struct {
	name  string
	rates []float64 // operations a second, in each round
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func (r result) rate() float64 { return median(r.rates) }

func (r result) mean() time.Duration { return time.Duration(float64(time.Second) / r.rate()) }

// speed is how many times faster r is than base. Dividing round by round cancels
// the machine's slow spells.
func (r result) speed(base result) float64 {
	ratios := make([]float64, len(r.rates))
	for i := range ratios {
		ratios[i] = r.rates[i] / base.rates[i]
	}
	return median(ratios)
}

const rounds = 41

// compare warms each contender up, then lets them take short turns in a shuffled order.
// A time is the median turn's mean, so a speed need not equal the ratio of two times.
func (s *suite) compare(clients int, contenders ...contender) []result {
	runs := make([]*run, len(contenders))
	for i, c := range contenders {
		runs[i] = newRun(c, clients)
		runs[i].turn(s.each / 4)
	}
	results := make([]result, len(runs))
	order := rand.New(rand.NewPCG(1, 1))
	for range rounds {
		for _, i := range order.Perm(len(runs)) {
			results[i].rates = append(results[i].rates, runs[i].turn(s.each/rounds))
		}
	}
	for i, r := range runs {
		results[i].name = r.name
	}
	return results
}

type run struct {
	contender
	clients []*client
}

func newRun(c contender, clients int) *run {
	r := &run{contender: c}
	for i := range clients {
		r.clients = append(r.clients, newClient(i, 7))
	}
	return r
}

// turn runs for about d, and returns the operations a second.
func (r *run) turn(d time.Duration) float64 {
	var group sync.WaitGroup
	var operations atomic.Int64
	start := time.Now()
	for _, c := range r.clients {
		group.Go(func() { operations.Add(r.loop(c, start, d)) })
	}
	group.Wait()
	return float64(operations.Load()) / time.Since(start).Seconds()
}

func (r *run) loop(c *client, start time.Time, d time.Duration) (operations int64) {
	batch := int64(1)
	for last := time.Since(start); last < d || operations == 0; {
		for range batch {
			r.do(c)
		}
		now := time.Since(start)
		operations += batch
		// Reading the clock would be a large part of a very short operation.
		if now-last < 4*time.Microsecond {
			batch *= 2
		}
		last = now
	}
	return operations
}
