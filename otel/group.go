package otel

import (
	"context"
	"reflect"
	"slices"
	"sync"

	global "go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// groups gathers the pools that share their series: those with one provider and equal
// attributes. The SDK would sum their counters, and keep the gauge of whichever came last.
// Metrics for which that is wrong are observed once for a whole group. M stands for one pool.
type groups[M comparable] struct {
	// mu is never taken in a collection, since registering a callback may wait for one.
	mu  sync.Mutex
	all []*group[M]
}

type group[M comparable] struct {
	provider     metric.MeterProvider
	attributes   attribute.Set
	registration metric.Registration

	mu      sync.Mutex // held throughout a collection
	members []M
}

// collector observes a group's instruments. Its calls do not overlap.
type collector[M any] func(observer metric.Observer, members []M)

// join adds a member to its group. Only the first member's collect is used.
func (gs *groups[M]) join(c config, meter metric.Meter, member M, collect collector[M], instruments []metric.Observable) (leave func() error, err error) {
	gs.mu.Lock()
	defer gs.mu.Unlock()
	attributes := attribute.NewSet(slices.Clone(c.attributes)...)
	i := slices.IndexFunc(gs.all, func(g *group[M]) bool {
		return g.attributes.Equals(&attributes) && sameProvider(g.provider, c.meters)
	})
	if i < 0 {
		g := &group[M]{provider: c.meters, attributes: attributes}
		g.registration, err = meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
			g.mu.Lock()
			defer g.mu.Unlock()
			collect(observer, g.members)
			return nil
		}, instruments...)
		if err != nil {
			return nil, err
		}
		i, gs.all = len(gs.all), append(gs.all, g)
	}
	g := gs.all[i]
	g.mu.Lock()
	defer g.mu.Unlock()
	g.members = append(g.members, member)
	return func() error { return gs.leave(g, member) }, nil
}

func (gs *groups[M]) leave(g *group[M], member M) error {
	gs.mu.Lock()
	defer gs.mu.Unlock()
	g.mu.Lock()
	g.members = without(g.members, member)
	isEmpty := len(g.members) == 0
	g.mu.Unlock()
	if !isEmpty {
		return nil
	}
	gs.all = without(gs.all, g)
	return g.registration.Unregister()
}

// without removes one occurrence: a pool that was attached twice leaves twice.
func without[T comparable](list []T, item T) []T {
	i := slices.Index(list, item)
	return slices.Delete(list, i, i+1)
}

// placeholder is the global provider until one is set, and forwards to it afterwards.
var placeholder = global.GetMeterProvider()

func sameProvider(a, b metric.MeterProvider) bool {
	identity := func(p metric.MeterProvider) any {
		if reflect.ValueOf(p).Comparable() && p == placeholder {
			p = global.GetMeterProvider()
		}
		if !reflect.ValueOf(p).Comparable() {
			return new(byte) // == would panic, so it is like no other
		}
		return p
	}
	return identity(a) == identity(b)
}
