package parameterize

import (
	"bytes"
	"slices"
	"unsafe"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file turns the NULLs in an INSERT's rows into literals. As keywords they would
// give a batch another key for each pattern of them.

// batch is the memory that takeNulls reuses.
type batch struct {
	// columns holds the class of each column's first literal, or 0.
	columns []Class
	nulls   []nullCell
}

// nullCell is a NULL that is a whole value in a row.
type nullCell struct {
	offset   int32 // in the key
	literals int32 // how many come before it
	column   int32
}

const upperNull, lowerNull = "NULL", "null"

// takeNulls gives each NULL the class of its column. Some other row has a literal of
// that class there, so a parameter of that type fits the column wherever the text does.
func (s *Scanned) takeNulls() {
	hasNull := bytes.Contains(s.Key, []byte(upperNull)) || bytes.Contains(s.Key, []byte(lowerNull))
	if !hasNull || !bytes.Contains(s.Key, []byte("),")) {
		return
	}
	b := &s.batch
	b.columns, b.nulls = b.columns[:0], b.nulls[:0]
	// The key does not change while it is read.
	if !b.read(keyReader{dialect: s.Dialect.lexical(), key: unsafe.String(unsafe.SliceData(s.Key), len(s.Key))}) {
		return
	}
	b.nulls = slices.DeleteFunc(b.nulls, func(null nullCell) bool { return b.columns[null.column] == 0 })
	if len(b.nulls) > 0 && len(s.Literals)+len(s.items)+len(b.nulls) <= MaxLiterals {
		s.insertNulls()
		s.markNulls()
	}
}

// insertNulls works from the back, so that each literal moves once.
func (s *Scanned) insertNulls() {
	nulls, end := s.batch.nulls, len(s.Literals)
	s.Literals = slices.Grow(s.Literals, len(nulls))[:end+len(nulls)]
	for i, null := range slices.Backward(nulls) {
		at := int(null.literals)
		copy(s.Literals[at+i+1:], s.Literals[at:end])
		s.Literals[at+i], end = Literal{Raw: upperNull, Class: Null}, at
		if s.Key[null.offset] == lowerNull[0] {
			s.Literals[at+i].Raw = lowerNull
		}
	}
}

// markNulls rewrites the key in place, as a marker is shorter than the word.
func (s *Scanned) markNulls() {
	key, copied := s.Key[:0], 0
	for _, null := range s.batch.nulls {
		key = append(append(key, s.Key[copied:null.offset]...), syntax.Marker, byte(s.batch.columns[null.column]))
		copied = int(null.offset) + len(upperNull)
	}
	s.Key = append(key, s.Key[copied:]...)
}

// read finds the NULLs and the columns' classes in the rows after the outermost VALUES.
// It reports false if those are not well formed, or are too many.
func (b *batch) read(r keyReader) bool {
	for r.next(); r.depth > 0 || !r.isValues(); r.next() {
		if r.token == "" {
			return false
		}
	}
	for more := true; more; more = r.next() == "," {
		if r.next() != "(" || !b.readRow(&r) {
			return false
		}
	}
	return true
}

// readRow starts after a row's opening parenthesis, and ends on its closing one.
func (b *batch) readRow(r *keyReader) bool {
	for column := 0; r.depth > 0; column++ {
		if column == len(b.columns) {
			b.columns = append(b.columns, 0)
		}
		value, cell := r.next(), nullCell{int32(r.end - len(upperNull)), int32(r.literals), int32(column)}
		tokens := 0
		for ; r.depth > 1 || (r.depth == 1 && r.token != ","); tokens++ {
			if r.next() == "" {
				return false
			}
		}
		switch {
		case column == MaxLiterals || len(b.nulls) == MaxLiterals:
			return false
		case tokens != 1:
		case value == upperNull || value == lowerNull:
			b.nulls = append(b.nulls, cell)
		case value[0] == syntax.Marker && b.columns[column] == 0 && Class(value[1]) != Opaque:
			b.columns[column] = Class(value[1])
		}
	}
	return true
}

// keyReader reads a key's tokens without keeping them.
type keyReader struct {
	dialect syntax.Dialect
	key     string
	// token is the current one, which ends at end. It is empty after the last.
	token string
	end   int
	// These count up to the token's end.
	depth, literals int
}

func (r *keyReader) next() string {
	for r.token = syntax.CommentMarker; r.token == syntax.CommentMarker; {
		start := syntax.SkipTrivia(r.dialect, r.key, r.end)
		if r.end = start; start < len(r.key) {
			_, r.end = syntax.ReadToken(r.dialect, r.key, start)
		}
		r.token = r.key[start:r.end]
	}
	switch {
	case r.token == "(" || r.token == "[":
		r.depth++
	case r.token == ")" || r.token == "]":
		r.depth--
	case r.token != "" && r.token[0] == syntax.Marker:
		r.literals++
	}
	return r.token
}

func (r *keyReader) isValues() bool { return r.token == "VALUES" || r.token == "values" }
