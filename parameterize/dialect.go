package parameterize

import (
	"fmt"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Dialect selects the lexical rules and the safe positions of one engine.
type Dialect uint8

// The dialects. Generic finds literals well enough to redact them. Neither it nor
// MySQL lifts any.
const (
	Generic Dialect = iota
	PostgreSQL
	SQLite
	MySQL
)

// String returns the dialect's name in OpenTelemetry's db.system.name spelling.
func (d Dialect) String() string {
	switch d {
	case Generic:
		return "other_sql"
	case PostgreSQL:
		return "postgresql"
	case SQLite:
		return "sqlite"
	case MySQL:
		return "mysql"
	}
	return fmt.Sprintf("Dialect(%d)", uint8(d))
}

func (d Dialect) lexical() syntax.Dialect { return syntax.Dialect(d) }

// Limits past which a text gets an [Obstacle] and is left as it is.
const (
	MaxTextBytes = 256 << 10
	MaxLiterals  = 4096
	MaxNesting   = syntax.MaxNesting
)

// maxListItems is the longest IN list that is lifted.
const maxListItems = 1024

// Obstacle says why a text cannot be cached. The zero value is no obstacle.
type Obstacle string

// The obstacles.
const (
	Script          Obstacle = "script"
	Malformed       Obstacle = "malformed"
	TooLong         Obstacle = "too_long"
	TooManyLiterals Obstacle = "too_many_literals"
	TooDeep         Obstacle = "too_deep"
	Utility         Obstacle = "utility"
	// CommentInName means that a stripped comment is part of a column's name.
	CommentInName Obstacle = "comment_in_column_name"
)
