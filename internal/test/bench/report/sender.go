package main

import (
	"database/sql"
	"strconv"
	"strings"
)

// style is how an application hands over its values.
type style int

const (
	literals style = iota
	arguments
	handPrepared
)

// sender sends statements, written with ? for each value, in one style.
type sender struct {
	db    *sql.DB
	style style
	texts map[string]string
	stmts map[string]*sql.Stmt
}

func newSender(e *engine, db *sql.DB, style style, statements ...string) *sender {
	s := &sender{db: db, style: style, texts: map[string]string{}, stmts: map[string]*sql.Stmt{}}
	for _, statement := range statements {
		text := statement
		for n := 1; e.name == postgres && strings.Contains(text, "?"); n++ {
			text = strings.Replace(text, "?", "$"+strconv.Itoa(n), 1)
		}
		if style == handPrepared {
			// The best that can be done by hand: without the plus, SQLite compiles again for each value.
			if e.name == sqlite {
				text = strings.ReplaceAll(text, "?", "+?")
			}
			s.stmts[statement] = must(db.Prepare(text))
		}
		s.texts[statement] = text
	}
	return s
}

// interpolate takes ints and strings without quotes in them.
func interpolate(statement string, values []any) string {
	text := make([]byte, 0, 512)
	for _, value := range values {
		before, after, _ := strings.Cut(statement, "?")
		text, statement = append(text, before...), after
		switch value := value.(type) {
		case int:
			text = strconv.AppendInt(text, int64(value), 10)
		case string:
			text = append(append(append(text, '\''), value...), '\'')
		}
	}
	return string(append(text, statement...))
}

type querier interface {
	Exec(text string, args ...any) (sql.Result, error)
	Query(text string, args ...any) (*sql.Rows, error)
}

// send runs a statement, in tx unless that is nil, and reads all its rows.
func (s *sender) send(tx *sql.Tx, statement string, values ...any) {
	isQuery := strings.HasPrefix(statement, "SELECT")
	if s.style == handPrepared {
		stmt := s.stmts[statement]
		if tx != nil {
			stmt = tx.Stmt(stmt)
		}
		if isQuery {
			drain(must(stmt.Query(values...)))
		} else {
			must(stmt.Exec(values...))
		}
		return
	}
	var q querier = s.db
	if tx != nil {
		q = tx
	}
	text := s.texts[statement]
	if s.style == literals {
		text, values = interpolate(statement, values), nil
	}
	if isQuery {
		drain(must(q.Query(text, values...)))
	} else {
		must(q.Exec(text, values...))
	}
}

// discard takes any value.
type discard struct{}

func (discard) Scan(any) error { return nil }

var discards = [...]any{discard{}, discard{}, discard{}, discard{}, discard{}}

func drain(rows *sql.Rows) {
	columns := len(must(rows.Columns()))
	for rows.Next() {
		check(rows.Scan(discards[:columns]...))
	}
	check(rows.Err())
}
