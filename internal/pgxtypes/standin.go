package pgxtypes

import (
	"database/sql/driver"
	"fmt"
)

// standIn goes to pgx in place of a Valuer whose Value has been called. Being a Valuer,
// it takes the same route there, which a plain string would not.
type standIn struct {
	original driver.Valuer
	first    outcome
	second   *outcome
	calls    int
}

type outcome struct {
	value driver.Value
	err   error
}

// Value repeats a success, which is what was keyed. After a failure pgx asks once more, for
// its other format, and the original answers. If the call is sent again, both are repeated.
func (s *standIn) Value() (driver.Value, error) {
	if s.calls++; s.first.err == nil || s.calls%2 == 1 {
		return s.first.value, s.first.err
	}
	if s.second == nil {
		value, err := s.original.Value()
		s.second = &outcome{value, err}
	}
	return s.second.value, s.second.err
}

// Format has pgx's errors, and a tracer's log, show the original.
func (s *standIn) Format(state fmt.State, verb rune) {
	_, _ = fmt.Fprintf(state, fmt.FormatString(state, verb), s.original)
}

// MarshalText does the same for a log in JSON.
func (s *standIn) MarshalText() ([]byte, error) { return fmt.Append(nil, s.original), nil }
