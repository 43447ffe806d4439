package difftest

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A script marks a column whose values no two runs share by the start of its name.
const (
	randomColumn = "varying_random"
	clockColumn  = "varying_clock"
)

// clockTick is the resolution of SQLite's clock, the coarsest that a script may read.
const clockTick = time.Millisecond

// firstUserOID is the lowest OID that PostgreSQL hands out after initdb.
const firstUserOID = 16384

// normaliser rewrites what differs between twins into what they have in common.
// It serves one run, and sees nothing of the other.
type normaliser struct {
	dsn     string
	catalog *sql.DB // a bare pool of its own, so that no session notices; nil but on PostgreSQL

	types     map[uint64]string // by OID
	firstCall map[cell]int
}

// cell is a value at its place in an answer. The place counts because a clock
// may or may not tick between the rows of one call.
type cell struct {
	column   string
	set, row int
	text     string
}

func (e Engine) newNormaliser(dsn string) (n *normaliser, err error) {
	n = &normaliser{dsn: dsn, types: map[uint64]string{}, firstCall: map[cell]int{}}
	if e.Name == Postgres.Name {
		n.catalog, err = e.OpenBare(dsn)
	}
	return n, err
}

func (n *normaliser) close() error {
	if n.catalog == nil {
		return nil
	}
	return n.catalog.Close()
}

// awaitTick keeps the speed of a run from deciding whether two calls read the same time.
func awaitTick(step Step) {
	if strings.Contains(step.SQL, clockColumn) {
		time.Sleep(clockTick)
	}
}

// normalise rewrites the outcome of a run's call-th step.
func (n *normaliser) normalise(ctx context.Context, call int, o *Outcome) error {
	failure := o.Failure
	o.Failure.Message, o.Failure.Fields = n.unnumber(failure.Message), n.unnumber(failure.Fields)
	o.normalised = o.Failure != failure

	for s, set := range o.Sets {
		for c := range set.Columns {
			column := &set.Columns[c]
			if oid, ok := n.userOID(column.DatabaseType); ok {
				name, err := n.typeName(ctx, oid, call, c)
				if err != nil {
					return err
				}
				column.DatabaseType, o.normalised = name, true
			}
			if !strings.HasPrefix(column.Name, randomColumn) && !strings.HasPrefix(column.Name, clockColumn) {
				continue
			}
			for r, row := range set.Rows {
				if value := &row[c]; value.Type != nil { // NULL stays
					value.Text, o.varying = n.valueName(cell{column.Name, s, r, value.Text}, call), true
				}
			}
		}
	}
	return nil
}

// valueName names a value after the call that first gave it. So twins agree only
// if their values change, and stay, at the same calls.
func (n *normaliser) valueName(c cell, call int) string {
	if _, seen := n.firstCall[c]; !seen {
		n.firstCall[c] = call
	}
	return fmt.Sprintf("<new in call %d>", n.firstCall[c])
}

// userOID recognises the number by which pgx names a type that a script has made.
func (n *normaliser) userOID(databaseType string) (uint64, bool) {
	oid, err := strconv.ParseUint(databaseType, 10, 32)
	return oid, n.catalog != nil && err == nil && oid >= firstUserOID
}

// typeName names a type as the catalog does. The place that first showed it tells
// it from a dropped type of that name, and from others that are not committed.
func (n *normaliser) typeName(ctx context.Context, oid uint64, call, column int) (string, error) {
	if _, seen := n.types[oid]; !seen {
		name := "an uncommitted type"
		err := n.catalog.QueryRowContext(ctx, fmt.Sprintf(
			"SELECT typnamespace::regnamespace || '.' || typname FROM pg_catalog.pg_type WHERE oid = %d", oid)).Scan(&name)
		if err != nil && !errors.Is(err, sql.ErrNoRows) {
			return "", fmt.Errorf("naming a column's type: %w", err)
		}
		n.types[oid] = fmt.Sprintf("<%s, new in call %d, column %d>", n.unnumber(name), call, column+1)
	}
	return n.types[oid], nil
}

var numberedName = regexp.MustCompile(`\b(test|pg_temp)_\d+\b`)

// unnumber takes the number out of the twin's database name, and out of
// PostgreSQL's temporary schema, which is named after a server slot.
func (n *normaliser) unnumber(text string) string {
	return numberedName.ReplaceAllStringFunc(text, func(name string) string {
		if strings.HasPrefix(name, "pg_temp_") || strings.Contains(n.dsn, "/"+name+"?") {
			return numberedName.ReplaceAllString(name, "${1}_N")
		}
		return name
	})
}
