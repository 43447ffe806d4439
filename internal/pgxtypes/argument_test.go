package pgxtypes

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"reflect"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

func newConn(tb testing.TB) (*Conn, *pgtype.Map) {
	m := pgtype.NewMap()
	p, ok := newPlanner(reflect.ValueOf(m))
	if !ok {
		tb.Fatal("pgtype.Map is not built as expected")
	}
	return &Conn{scanner: m, planner: p}, m
}

type (
	mood  string
	rank  int16
	array string
)

func (m mood) String() string                { return "mood" }
func (r rank) String() string                { return "rank" }
func (a array) Value() (driver.Value, error) { return "{" + string(a) + "}", nil }

func TestResolveGivesPlainValues(t *testing.T) {
	c, _ := newConn(t)
	now := time.Now()
	date := pgtype.Date{Time: now, Valid: true}
	for _, test := range []struct{ arg, want any }{
		{mood("sad"), "sad"}, {new(mood("sad")), "sad"}, {(*mood)(nil), nil}, {[]mood{"sad"}, []string{"sad"}},
		{rank(3), int64(3)}, {array("1,2"), "{1,2}"}, {(*array)(nil), nil}, {&now, now},
		{sql.NullInt64{Int64: 3, Valid: true}, int64(3)}, {sql.NullString{}, nil}, {sql.Null[int64]{V: 3, Valid: true}, int64(3)},
		{pgtype.Int4{Int32: 3, Valid: true}, int64(3)}, {pgtype.Text{String: "a", Valid: true}, "a"},
		{pgtype.UUID{Valid: true}, "00000000-0000-0000-0000-000000000000"},
		{date, date}, {pgx.QueryExecModeExec, pgx.QueryExecModeExec}, {pgx.NamedArgs(nil), pgx.NamedArgs(nil)},
		{new(time.Second), new(time.Second)},
	} {
		if got := c.Resolve(t.Context(), test.arg, true).Plain; !reflect.DeepEqual(got, test.want) {
			t.Errorf("%T: got %#v, want %#v", test.arg, got, test.want)
		}
	}
}

func TestALaterRegistrationIsNoticed(t *testing.T) {
	c, m := newConn(t)
	c.Resolve(t.Context(), array("1"), true)
	m.RegisterDefaultPgType(array(""), "_int8")
	if got := c.Resolve(t.Context(), array("1"), true); got != asItIs(array("1")) {
		t.Errorf("got %+v", got)
	}
}

func TestValueIsNotCalledOnceTheContextHasEnded(t *testing.T) {
	c, _ := newConn(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got := c.Resolve(ctx, array("1"), true); got != asItIs(array("1")) {
		t.Errorf("got %+v", got)
	}
}

func BenchmarkResolve(b *testing.B) {
	for _, arg := range []any{mood("sad"), rank(3), array("1,2"), sql.NullInt64{Int64: 300, Valid: true}, pgtype.UUID{Valid: true}} {
		b.Run(reflect.TypeOf(arg).Name(), func(b *testing.B) {
			c, _ := newConn(b)
			ctx := b.Context()
			for b.Loop() {
				c.Resolve(ctx, arg, true)
			}
		})
	}
	b.Run("first on a connection", func(b *testing.B) {
		c, _ := newConn(b)
		for b.Loop() {
			c.Changed()
			c.Resolve(b.Context(), array("1"), true)
		}
	})
}
