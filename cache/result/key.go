package result

import (
	"bytes"
	"database/sql/driver"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// protocol tells apart the calls for which the driver may give other Go values.
func (r *request) protocol() (protocol uint64) {
	if !r.conn.view.traits.TwoProtocols && !r.conn.preparedDiffers() {
		return 0
	}
	if r.call.Prepared {
		protocol |= 1
	}
	if len(r.call.Args) > 0 {
		protocol |= 2
	}
	return protocol
}

// withoutTrace cuts off a final block comment, where tracers put theirs, if the
// scan has stripped it.
func withoutTrace(text string, scanned *parameterize.Scanned) string {
	if !scanned.StripComments {
		return text
	}
	body, closed := strings.CutSuffix(strings.TrimSuffix(text, ";"), "*/")
	start := strings.LastIndex(body, "/*")
	if !closed || start < 0 || bytes.HasSuffix(bytes.TrimSuffix(scanned.Key, []byte(";")), []byte("*/")) {
		return text
	}
	// The text may end in a line comment that only looks like the end of a block.
	if comment := body[start:]; strings.Contains(comment, "--") || strings.Contains(comment, "#") {
		return text
	}
	return text[:start]
}

// These lead the parts of a key's context. The byte that follows a context is always lower.
const trialMark, tenantMark = 0xff, 0xfe

// appendContext adds what sets a call apart from others of its session with the same text and arguments.
func (r *read) appendContext(key []byte) []byte {
	if r.conn.isTrial() {
		key = append(key, trialMark)
	}
	if r.plan.Secured {
		key = appendTenant(key, r.conn.tenant)
	}
	return key
}

// usualArguments is how many can be copied without an allocation.
const usualArguments = 16

func (r *read) makeKey() Reason {
	key := binary.AppendUvarint(r.conn.key[:0], r.conn.view.profileID())
	r.textStart = len(key)
	key = r.appendContext(key)
	r.contextEnd = len(key)
	if !r.shape.namedByComment {
		r.text = withoutTrace(r.text, r.call.Scanned)
	}
	var standIn driver.Value
	if len(r.shape.Bounds) > 0 {
		if reason := r.findServerTime(); reason != "" {
			return r.refuse(reason)
		}
	}
	if len(r.plan.Expiries) > 0 && r.moment.kind != serverTime {
		r.moment, standIn = r.findMoment()
	}
	args := r.call.Args
	if (len(r.shape.Lists) > 0 || len(r.shape.Switches) > 0 || standIn != nil) && r.hasPlainArguments() {
		args = append(make([]driver.NamedValue, 0, usualArguments), args...)
		r.sortArguments(args)
		r.foldSwitches(args)
		for i := 0; standIn != nil && i < len(r.plan.Expiries); i++ {
			if r.moment.has(i) {
				args[r.plan.Expiries[i].Argument].Value = standIn
			}
		}
	}
	key = binary.AppendUvarint(append(key, byte(r.protocol())|r.moment.tests<<2), uint64(len(r.text)))
	if key = append(key, r.text...); len(r.shape.Lists) > 0 {
		r.sortLiterals(key[len(key)-len(r.text):])
	}
	arguments := codec.Arguments{Monotonic: r.conn.view.traits.TimesAsText, Forms: r.call.Forms}
	if r.shape.ParsesTimes {
		arguments.SaysNow, arguments.Trusted = dialect.SaysNow, uint64(r.plan.PlainTexts.Arguments(len(r.call.Args)))
	}
	var verdict codec.Verdict
	r.conn.key, verdict = arguments.Append(key, args)
	switch {
	case verdict == codec.Inexact:
		return reasonBadArgument
	case verdict == codec.ReadsClock:
		return reasonClock
	case len(r.conn.key) >= r.cache.store.Limit():
		return reasonTooLarge
	}
	if r.hash = xxh3.Hash(r.conn.key); r.moment.kind == serverTime && !r.mayServeServerTime() {
		return reasonClock
	}
	return ""
}

// refuse also keeps the read from running apart from a transaction that is held back.
func (r *read) refuse(reason Reason) Reason {
	r.refusal = reason
	return reason
}

// hasPlainArguments reports whether each argument goes to the placeholder of its position.
func (r *read) hasPlainArguments() bool {
	return len(r.call.Args) == r.plan.Keys.Arguments && !slices.ContainsFunc(r.call.Args, func(arg driver.NamedValue) bool { return arg.Name != "" })
}

// foldSwitches puts the outcome of its tests in the place of each argument that is only tested.
func (r *read) foldSwitches(args []driver.NamedValue) {
	for i := 0; i < len(r.shape.Switches) && r.conn.view.session.ExactText; i++ {
		s := &r.shape.Switches[i]
		if outcome, certain := s.Outcome(args[s.Argument].Value, r.call.Scanned.Literals); certain {
			args[s.Argument].Value = codec.Outcome(outcome)
		}
	}
}
