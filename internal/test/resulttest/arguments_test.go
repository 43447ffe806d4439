package resulttest

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// gives is a Valuer, as an array or a decimal is.
type gives struct{ value any }

func (g gives) Value() (sqldriver.Value, error) { return g.value, nil }

type valuerFunc func() (sqldriver.Value, error)

func (f valuerFunc) Value() (sqldriver.Value, error) { return f() }

// fallback has a value even when it is nil.
type fallback struct{ text string }

func (f *fallback) Value() (sqldriver.Value, error) {
	if f == nil {
		return "7", nil
	}
	return f.text, nil
}

type (
	loudMood   string // its String is never sent
	storedMood string
	jsonMood   string
	rank       int // its String is sent to a text
	otherRank  int
	day        uint8
)

func (m loudMood) String() string                    { return strings.ToUpper(string(m)) }
func (m storedMood) Value() (sqldriver.Value, error) { return strings.ToLower(string(m)), nil }
func (m jsonMood) MarshalJSON() ([]byte, error)      { return json.Marshal([]string{string(m)}) }
func (r rank) String() string                        { return fmt.Sprint("rank ", int(r)) }
func (r otherRank) String() string                   { return fmt.Sprint("other ", int(r)) }
func (d day) String() string                         { return []string{"today"}[d] }

// twoFaced is encoded through pgx's own interface where that fits, and through Value elsewhere.
type twoFaced struct{ number, value int64 }

func (v twoFaced) Value() (sqldriver.Value, error) { return v.value, nil }
func (v twoFaced) Int64Value() (pgtype.Int8, error) {
	return pgtype.Int8{Int64: v.number, Valid: true}, nil
}

const oneRow = "CREATE TABLE one AS SELECT 1 AS id"

func TestArgumentsAreKeyedByWhatPgxSends(t *testing.T) {
	noon := time.Date(2024, 1, 2, 12, 30, 0, 0, time.FixedZone("", 3600))
	id := [16]byte{1, 2, 3}
	args := []any{
		nil, 7, "7", "sad", "SAD", "{{1,2},{3,4}}", noon, &noon, id,
		gives{nil}, gives{int64(7)}, gives{7}, gives{"7"}, gives{"1.50"}, gives{1.5}, gives{true}, gives{noon}, gives{[]byte("7")},
		gives{[]byte(nil)}, gives{"{1,2}"}, gives{"{{1,2},{3,4}}"}, gives{"{a, b}"}, &gives{"7"}, (*gives)(nil),
		gives{"01020300x0000x0000x0000x000000000000"}, "01020300x0000x0000x0000x000000000000",
		&fallback{"8"}, (*fallback)(nil),
		loudMood("sad"), new(loudMood("sad")), (*loudMood)(nil), storedMood("SAD"), jsonMood("7"), []loudMood{"sad"}, []loudMood{}, []loudMood(nil),
		rank(7), new(rank(7)), otherRank(7), level(7), time.March, time.Second,
		sql.NullInt64{Int64: 7, Valid: true}, sql.NullInt64{Int64: 7}, sql.NullString{String: "7", Valid: true},
		sql.NullTime{Time: noon, Valid: true}, sql.Null[storedMood]{V: "SAD", Valid: true},
		pgtype.Int8{Int64: 7, Valid: true}, &pgtype.Int4{Int32: 7, Valid: true}, pgtype.Int8{}, pgtype.Float8{Float64: 1.5, Valid: true},
		pgtype.Text{String: "7", Valid: true}, pgtype.Bool{Bool: true, Valid: true}, pgtype.UUID{Bytes: id, Valid: true},
		pgtype.Timestamptz{Time: noon, Valid: true}, pgtype.Timestamptz{InfinityModifier: pgtype.Infinity, Valid: true},
		pgtype.Timestamp{Time: noon, Valid: true}, pgtype.Date{Time: noon, Valid: true}, pgtype.Interval{Days: 1, Valid: true},
		pgtype.Numeric{Int: big.NewInt(150), Exp: -2, Valid: true}, pgtype.Numeric{Int: big.NewInt(-150), Exp: -2, Valid: true},
		pgtype.FlatArray[int64]{1, 2}, []pgtype.Int8{{Int64: 1, Valid: true}, {}},
		json.RawMessage(`{"a": 1}`), net.IPv4(10, 0, 0, 1), netip.MustParseAddr("10.0.0.2"), netip.MustParsePrefix("10.0.0.0/8"),
	}
	types := strings.Fields("int8 int4 numeric float8 bool text bytea mood mood[] int8[] text[] uuid jsonb timestamptz date interval inet")
	onEachPgx(t, func(t *testing.T, setup pgxSetup) {
		script := []string{"CREATE TYPE mood AS ENUM ('sad', 'SAD', '7')", oneRow}
		for i, name := range types {
			script = append(script, fmt.Sprintf("ALTER TABLE one ADD c%d %s", i, name))
		}
		f := setup.open(t, nil, script...)
		for i, name := range types {
			query := fmt.Sprintf("SELECT coalesce(c%d, $1) FROM one", i)
			for round := range 2 {
				for _, arg := range args {
					got, err := ask(f.ctx, f.db, query, arg)
					outcome := *f.last.Load()
					want, wantErr := ask(f.ctx, f.bare, query, arg)
					if !reflect.DeepEqual(got, want) || fmt.Sprint(err) != fmt.Sprint(wantErr) {
						t.Errorf("%T %v as %s: got %v (%v), want %v (%v)", arg, arg, name, got.Rows, err, want.Rows, wantErr)
					} else if round == 1 && err == nil && outcome != hit {
						t.Errorf("%T %v as %s: %v", arg, arg, name, outcome)
					}
				}
			}
		}
	})
}

func TestAValueWithSideEffectsIsCalledOnceAndItsResultIsSent(t *testing.T) {
	onEachPgx(t, func(t *testing.T, setup pgxSetup) {
		f := setup.open(t, nil, oneRow)
		var calls int64
		next := valuerFunc(func() (sqldriver.Value, error) { calls++; return calls % 3, nil })
		for n := range int64(9) {
			got, outcome := f.outcome("SELECT id * $1 FROM one", next)
			dbtest.Equal(t, "calls", calls, n+1)
			dbtest.Equal(t, "answer", got.Rows[0][0], any(calls%3))
			dbtest.Equal(t, "hit", outcome == hit, n >= 3)
		}
		for range 4 {
			before := calls
			dbtest.Exec(t, f.db, "UPDATE one SET id = $1", next)
			dbtest.Equal(t, "calls of a write", calls, before+1)
			dbtest.Equal(t, "written", dbtest.Text(t, f.bare, "SELECT id FROM one"), dbtest.Text(t, f.bare, "SELECT $1::int", calls%3))
		}
	})
}

func TestValuersMayShareABuffer(t *testing.T) {
	f := onCachingpg.open(t, nil, oneRow)
	buffer := make([]byte, 1)
	writing := func(b byte) valuerFunc {
		return func() (sqldriver.Value, error) { buffer[0] = b; return buffer, nil }
	}
	f.warm("SELECT $1::bytea, $2::bytea FROM one", writing(1), writing(2))
}

func TestAFailingValueFailsAsOnBarePgx(t *testing.T) {
	errValue := errors.New("no value")
	onEachPgx(t, func(t *testing.T, setup pgxSetup) {
		f := setup.open(t, nil, oneRow)
		const query = "SELECT id + $1 + $2 FROM one"
		for range 4 {
			f.read(query, gives{int64(1)}, gives{int64(1)})
		}
		for _, failures := range []int{1, 100} {
			try := func(db *sql.DB) string {
				var calls, laterCalls int
				got, err := ask(f.ctx, db, query, valuerFunc(func() (sqldriver.Value, error) {
					if calls++; calls <= failures {
						return nil, errValue
					}
					return int64(2), nil
				}), valuerFunc(func() (sqldriver.Value, error) { laterCalls++; return int64(1), nil }))
				return fmt.Sprint(got.Rows, err, errors.Is(err, errValue), calls, laterCalls)
			}
			dbtest.Equal(t, "outcome", try(f.db), try(f.bare))
		}
		f.hit(query, gives{int64(1)}, gives{int64(1)})
	})
}

// cents is sent in whole units by a codec of the application's.
type cents int64

func (c cents) Value() (sqldriver.Value, error) { return int64(c), nil }

type centsCodec struct{ pgtype.Int8Codec }

func (c centsCodec) PlanEncode(m *pgtype.Map, oid uint32, format int16, value any) pgtype.EncodePlan {
	if _, ok := value.(cents); ok {
		return &centsPlan{c.Int8Codec.PlanEncode(m, oid, format, int64(0))}
	}
	return c.Int8Codec.PlanEncode(m, oid, format, value)
}

type centsPlan struct{ next pgtype.EncodePlan }

func (p *centsPlan) SetNext(next pgtype.EncodePlan) { p.next = next }

func (p *centsPlan) Encode(value any, buf []byte) ([]byte, error) {
	return p.next.Encode(int64(value.(cents))/100, buf)
}

func TestAnArgumentThatPgxEncodesByAnotherRouteIsLeftAlone(t *testing.T) {
	const query = "SELECT id + $1::int8 FROM one"
	refused := driver.Outcome{Status: driver.Bypassed, Reason: "argument_type"}
	for name, register := range map[string]func(*pgtype.Map){
		"codec": func(m *pgtype.Map) {
			m.RegisterType(&pgtype.Type{Name: "int8", OID: pgtype.Int8OID, Codec: centsCodec{}})
		},
		"wrapper": func(m *pgtype.Map) {
			m.TryWrapEncodePlanFuncs = append(m.TryWrapEncodePlanFuncs, func(value any) (pgtype.WrappedEncodePlanNextSetter, any, bool) {
				_, ok := value.(cents)
				return &centsPlan{}, int64(0), ok
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := onCachingpg.open(t, func(_ context.Context, conn *pgx.Conn) error { register(conn.TypeMap()); return nil }, oneRow)
			f.warm(query, gives{int64(500)})
			for range 2 {
				f.want(refused, query, cents(500))
				f.want(refused, query, twoFaced{1, 500})
				f.want(refused, query, twoFaced{2, 500})
				f.want(refused, query, pgx.QueryExecModeExec, 1)
			}
		})
	}
}

func TestAStringMethodIsTreatedWithCare(t *testing.T) {
	f := onCachingpg.open(t, nil, oneRow, "ALTER TABLE one ADD at date")
	f.refused("clock", "SELECT coalesce(at, $1) FROM one", day(0))
	f.refused("argument_type", "SELECT id + $1 FROM one", day(1)) // its String panics, and pgx never calls it
}

func TestWiderResultsAnswerForResolvedArguments(t *testing.T) {
	f := onCachingpg.open(t, nil, "CREATE TABLE w (id int PRIMARY KEY, kind int, name text)",
		"INSERT INTO w VALUES (1, 7, 'rank 7'), (2, 7, 'other 7'), (3, 8, 'sad')")
	f.miss("SELECT * FROM w WHERE name = $1 ORDER BY id", rank(7))
	f.want(widerHit, "SELECT id FROM w WHERE name = $1 ORDER BY id", rank(7))
	f.miss("SELECT id FROM w WHERE name = $1 ORDER BY id", otherRank(7))
	f.miss("SELECT * FROM w ORDER BY id")
	f.want(widerHit, "SELECT id FROM w WHERE kind = $1 ORDER BY id", rank(7))
	f.want(widerHit, "SELECT id FROM w WHERE name = $1 AND kind = $2 ORDER BY id", storedMood("SAD"), pgtype.Int4{Int32: 8, Valid: true})
}
