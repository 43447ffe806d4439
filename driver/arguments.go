package driver

import (
	"context"
	"database/sql/driver"
	"slices"

	"github.com/cachingsql/cachingsql/internal/pgxtypes"
)

// maxKeptArguments bounds the memory that a connection keeps for resolving arguments.
const maxKeptArguments = 256

// resolved holds a call's arguments once they are taken apart; see [pgxtypes.Argument].
// Only pgx needs that. Other drivers have database/sql convert them before the call.
type resolved struct {
	plain, sent []driver.NamedValue
	forms       []string
}

func needsResolving(arg driver.NamedValue) bool { return !pgxtypes.IsPlain(arg.Value) }

// resolveArguments gives the result cache the plain values that the server will get, and
// the driver what will send just those. The caller's slice stays as it is.
func (x *call) resolveArguments(ctx context.Context) {
	r := &x.conn.resolved
	r.plain, r.sent = append(r.plain, x.Args...), append(r.sent, x.Args...)
	r.forms = slices.Grow(r.forms, len(x.Args))[:len(x.Args)]
	for i, arg := range x.Args {
		if !needsResolving(arg) {
			continue
		}
		a := x.conn.pgx.Resolve(ctx, arg.Value, !x.Exec)
		if r.plain[i].Value, r.sent[i].Value, r.forms[i] = a.Plain, a.Sent, a.Form; a.Failed {
			break
		}
	}
	x.Args, x.Plain, x.forResults.Args, x.forResults.Forms = r.sent, r.plain, r.plain, r.forms
}

// forget keeps an idle connection from holding on to the caller's values.
func (r *resolved) forget() {
	if len(r.plain) > maxKeptArguments {
		*r = resolved{}
	}
	clear(r.plain)
	clear(r.sent)
	clear(r.forms)
	r.plain, r.sent, r.forms = r.plain[:0], r.sent[:0], r.forms[:0]
}

// unknownArguments returns arguments by which the result cache can neither key a read nor narrow a write.
func unknownArguments(count int) []driver.NamedValue {
	return numbered(slices.Repeat([]driver.Value{struct{}{}}, count))
}
