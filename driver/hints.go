package driver

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
)

type hints struct {
	result result.Hint
	bypass bool
}

type hintsKey struct{}

func hintsOf(ctx context.Context) hints {
	h, _ := ctx.Value(hintsKey{}).(hints)
	return h
}

func withHint(ctx context.Context, set func(*hints)) context.Context {
	h := hintsOf(ctx)
	set(&h)
	return context.WithValue(ctx, hintsKey{}, h)
}

// Bypass returns a context whose calls send their original text, and neither use
// nor fill any cache. Their writes still invalidate cached results.
func Bypass(ctx context.Context) context.Context {
	return withHint(ctx, func(h *hints) { h.bypass, h.result.Skip = true, true })
}

// CacheResult returns a context whose reads are cached under cache_results=hinted.
// The comment /* cache:on */ in a text does the same.
func CacheResult(ctx context.Context) context.Context {
	return withHint(ctx, func(h *hints) { h.result.Cache = true })
}

// SkipResult returns a context whose reads neither use nor fill the result cache.
// The comment is /* cache:skip */.
func SkipResult(ctx context.Context) context.Context {
	return withHint(ctx, func(h *hints) { h.result.Skip = true })
}

// RefreshResult returns a context whose reads ask the database, and cache the
// answer. The comment is /* cache:refresh */.
func RefreshResult(ctx context.Context) context.Context {
	return withHint(ctx, func(h *hints) { h.result.Refresh = true })
}

// MaxAge is CacheResult with an age limit in place of cache_ttl, longer or shorter,
// up to 24 hours. An age of zero or less is RefreshResult. The comment is
// /* cache:max_age=30s */.
func MaxAge(ctx context.Context, age time.Duration) context.Context {
	if age <= 0 {
		return RefreshResult(ctx)
	}
	return withHint(ctx, func(h *hints) { h.result.MaxAge = age })
}

// Writes returns a context that declares what its statements write beyond what their text
// shows: through a trigger, a function or a procedure that the cache cannot read. Such a
// statement then invalidates its own tables and these, and not everything. With no tables,
// it declares that there are none.
//
// Name each table, as cascades from them are not followed. One that is left out stays stale
// until cache_ttl ends. The comment is /* cache:writes=a,b */, or /* cache:writes=none */.
func Writes(ctx context.Context, tables ...string) context.Context {
	return withHint(ctx, func(h *hints) { h.result.Writes = cmp.Or(strings.Join(tables, ","), result.WritesNone) })
}
