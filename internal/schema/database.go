package schema

import "os"

// Database identifies what a connection reaches, however its DSN spells that.
type Database struct {
	// Server tells one running server from any other, copies included. On PostgreSQL
	// it also tells the server's databases apart. MySQL's can reach each other's tables.
	Server string
	// Lineage lasts through a restart or a failover. It may be empty.
	Lineage string

	// Path and File are those of a SQLite file. File may be nil.
	Path string
	File os.FileInfo
	// Memory names a SQLite database in memory that other connections may open.
	Memory string
	// Main is set for the database that a SQLite DSN names.
	Main bool
}

// AnyMemory is the [Database.Memory] of one whose name is not known.
const AnyMemory = "*"

// Overlaps reports whether a write to one may be a write to the other.
func (d Database) Overlaps(other Database) bool {
	same := func(a, b string) bool { return a != "" && a == b }
	if d.Memory != "" && other.Memory != "" {
		return d.Memory == other.Memory || d.Memory == AnyMemory || other.Memory == AnyMemory
	}
	return same(d.Server, other.Server) || same(d.Lineage, other.Lineage) || same(d.Path, other.Path) ||
		(d.File != nil && other.File != nil && os.SameFile(d.File, other.File))
}

// Equal reports whether the two overlap the same databases.
func (d Database) Equal(other Database) bool {
	sameFile := (d.File == nil && other.File == nil) || (d.File != nil && other.File != nil && os.SameFile(d.File, other.File))
	sameServer := d.Lineage == other.Lineage && (d.Lineage != "" || d.Server == other.Server)
	return sameFile && sameServer && d.Path == other.Path && d.Memory == other.Memory
}
