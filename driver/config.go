package driver

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/internal/typed"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Config holds a pool's options. The zero value gives the defaults. Each field
// but Dialect and Logger has a DSN key, named in its comment.
type Config struct {
	// Dialect names the SQL that a wrapped driver speaks. Without it, statements
	// are cached by exact text. The engine packages set it themselves.
	Dialect parameterize.Dialect

	// Statements is the most prepared statements kept per connection
	// (cache_statements). The default is 256. NoStatements prepares none.
	Statements int
	// Policy chooses which of them to evict (cache_policy).
	Policy Policy
	// Shapes is the most shapes kept per pool (cache_shapes). The default is 8192.
	Shapes int
	// Parameterize chooses which literals become parameters (cache_parameterize).
	Parameterize Parameterize
	// PrepareAfter is the use, counted pool-wide, at which a statement is prepared
	// (cache_prepare_after). The default is 2.
	PrepareAfter int
	// Comments says whether cached statements keep their comments (cache_comments).
	Comments Comments
	// Pipeline says whether cachingpg may put off waiting for the server (cache_pipeline).
	Pipeline Pipeline

	// Results chooses which reads' rows are cached (cache_results).
	Results Results
	// Transactions serves results inside a transaction, until it writes or locks something
	// (cache_transactions). Its BEGIN may then reach the server late, or never.
	Transactions bool
	// Verify is the share of result hits, from 0 to 1, that go to the database anyway and are
	// compared (cache_verify). The caller then gets the database's answer.
	Verify float64
	// TTL is the age of the oldest result served (cache_ttl). The default is five
	// minutes, and the most is 24 hours.
	TTL time.Duration
	// Memory bounds the result cache, in bytes (cache_memory). The default is 80 MB.
	Memory int64
	// PagePolicy chooses which results to evict (cache_page_policy).
	PagePolicy PagePolicy
	// Compress says whether cold results are compressed (cache_compress).
	Compress Compress
	// Dir, if set, is where result pages spill (cache_dir).
	Dir string
	// Disk bounds what spills, in bytes (cache_disk). The default is 1 GB.
	Disk int64
	// Include, if not empty, lists the only tables whose results are cached
	// (cache_include), each as "table" or "schema.table". Here and in the next two,
	// an entry may be a list itself, and a name with punctuation needs double quotes.
	// [Stats.ResultUnmatchedNames] has those that match nothing.
	Include []string
	// Exclude lists tables whose results are never cached (cache_exclude).
	Exclude []string
	// ExactColumns lists columns, each as "table.column", whose conditions are
	// never applied to a wider cached result (cache_exact_columns).
	ExactColumns []string

	// Watch notices writes made outside this pool (cache_watch).
	Watch bool
	// WatchStream notices them through PostgreSQL's logical replication, whatever Watch
	// says (cache_watch=stream).
	WatchStream bool
	// Publication is the one that it reads (cache_publication). The default is cachingsql.
	Publication string
	// WatchDSN is where PostgreSQL's listener or stream connects, if not where the pool does
	// (cache_watch_dsn).
	WatchDSN string
	// Redis is the URL of a Redis or Valkey server through which processes share
	// results (cache_redis). The program must import package rediscache.
	Redis string
	// RedisNamespace keeps this application's keys apart (cache_redis_namespace).
	RedisNamespace string

	// Logger hears when the watcher, Redis or the loader fails or recovers, of mismatches, and of a set-up
	// that costs much. The default is [slog.Default]. A healthy pool logs nothing.
	Logger *slog.Logger
}

// NoStatements is the Config.Statements that stands for cache_statements=0.
const NoStatements = -1

// Policy is the value of cache_policy.
type Policy string

// The policies. MRU suits loops over more statements than the cache holds.
const (
	LRU Policy = "lru" // the default
	MRU Policy = "mru"
)

// Parameterize is the value of cache_parameterize.
type Parameterize string

// The ways to lift literals.
const (
	ParameterizeAdaptive Parameterize = "adaptive" // those seen to vary; the default
	ParameterizeAlways   Parameterize = "always"   // every safe one
	ParameterizeOff      Parameterize = "off"
)

// Comments is the value of cache_comments.
type Comments string

// What to do with comments.
const (
	CommentsKeep  Comments = "keep"  // the default
	CommentsStrip Comments = "strip" // texts that differ only in comments share a statement
)

// Pipeline is the value of cache_pipeline.
type Pipeline string

// When to wait for the replies to BEGIN and to the ping of an idle connection.
const (
	PipelineOn  Pipeline = "on"  // with the first call that needs the server; the default
	PipelineOff Pipeline = "off" // at once, as pgx does
)

// Results is the value of cache_results.
type Results string

// Which results to cache.
const (
	ResultsOff    Results = "off"    // the default
	ResultsHinted Results = "hinted" // only where the caller asks
	ResultsAll    Results = "all"    // every safe read
	// ResultsShadow is ResultsAll with a Verify of 1: the caller always gets the database's
	// answer, and hits and the time saved are those that there would have been.
	ResultsShadow Results = "shadow"
)

// PagePolicy is the value of cache_page_policy.
type PagePolicy string

// The policies. The last three are those of package pagecache: they choose a page, by its use
// alone, and the whole of its result goes with it.
const (
	PagesSaving  PagePolicy = "saving" // keeps what saves the most database time for each byte; the default
	PagesTinyLFU PagePolicy = "tinylfu"
	PagesClock   PagePolicy = "clock"
	Pages2Q      PagePolicy = "2q"
)

// Compress is the value of cache_compress.
type Compress string

// How to keep results that are neither hot nor small, once memory is short, and those in Redis.
const (
	CompressLZ4 Compress = "lz4" // the default
	CompressOff Compress = "off"
)

// mode returns what the result cache does under a value of cache_results.
func (c Config) mode(results Results) host.Mode {
	mode := host.Mode{Off: results == ResultsOff, HintedOnly: results == ResultsHinted, Verify: c.Verify}
	if results == ResultsShadow {
		mode.Verify = 1
	}
	return mode
}

// hasOthers reports whether the pool is one of several that hear of each other's writes.
func (c Config) hasOthers() bool { return c.Watch || c.WatchStream || c.Redis != "" }

// withDefaults also cleans the texts, which often come from a file or the environment.
func (c Config) withDefaults() Config {
	c.Statements = cmp.Or(c.Statements, 256)
	c.Policy = cmp.Or(cleanChoice(c.Policy), LRU)
	c.Shapes = cmp.Or(c.Shapes, 8192)
	c.Parameterize = cmp.Or(cleanChoice(c.Parameterize), ParameterizeAdaptive)
	c.PrepareAfter = cmp.Or(c.PrepareAfter, 2)
	c.Comments = cmp.Or(cleanChoice(c.Comments), CommentsKeep)
	c.Pipeline = cmp.Or(cleanSwitch(c.Pipeline, PipelineOn), PipelineOn)
	c.Results = cmp.Or(cleanChoice(c.Results), ResultsOff)
	c.TTL = cmp.Or(c.TTL, result.DefaultTTL)
	c.Memory = cmp.Or(c.Memory, result.DefaultMemory)
	c.PagePolicy = cmp.Or(cleanChoice(c.PagePolicy), PagesSaving)
	c.Compress = cmp.Or(cleanSwitch(c.Compress, CompressLZ4), CompressLZ4)
	c.Disk = cmp.Or(c.Disk, result.DefaultDisk)
	c.Dir, c.WatchDSN, c.Publication = typed.Text(c.Dir), typed.Text(c.WatchDSN), typed.Text(c.Publication)
	c.Redis, c.RedisNamespace = typed.Text(c.Redis), typed.Text(c.RedisNamespace)
	return c
}
