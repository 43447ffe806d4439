package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"
)

// rawTrace is ten laps of ten keys, so that a cache of ten pages hits 90%.
func rawTrace() []byte {
	var trace []byte
	for i := range uint32(100) {
		trace = binary.BigEndian.AppendUint32(trace, i%10*0x1c71c71c)
	}
	return trace
}

func compress(t *testing.T, data []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w, err := xz.WriterConfig{BlockSize: 200, DictCap: 4096}.NewWriter(&out)
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.Write(data)
	if err = errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func runOn(t *testing.T, name string, data []byte, args ...string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	err := run(append(args, path), &out)
	return out.String(), err
}

func TestLastLineIsTheHitRatio(t *testing.T) {
	packed := compress(t, rawTrace())
	for name, data := range map[string][]byte{
		"raw": rawTrace(), "trace.xz": packed, "misnamed": packed, "padded.xz": slices.Concat(packed, make([]byte, 8)),
	} {
		for _, policy := range [][]string{nil, {"-policy", "clock"}, {"-policy", "2q"}, {"-policy", "tinylfu"}} {
			out, err := runOn(t, name, data, append(policy, "-pages", "10")...)
			if err != nil || !strings.HasSuffix(out, "\n90.00\n") {
				t.Errorf("%s %v: got %q, %v", name, policy, out, err)
			}
		}
	}
}

func TestPolicyAndPagesReachTheCache(t *testing.T) {
	out, err := runOn(t, "raw", rawTrace(), "-policy", "clock", "-pages", "9")
	if want := "clock, 9 pages: 100 accesses, 0 hits, 91 evictions\n0.00\n"; err != nil || out != want {
		t.Fatalf("got %q, %v; want %q", out, err, want)
	}
}

func TestDamagedTraceGivesAnErrorAndNoRatio(t *testing.T) {
	check := func(what, name string, data []byte) {
		t.Helper()
		if out, err := runOn(t, name, data, "-pages", "10"); !errors.Is(err, errDamaged) || out != "" {
			t.Errorf("%s, %d bytes: got %q, %v", what, len(data), out, err)
		}
	}
	check("part of a key", "raw", rawTrace()[:399])
	check("part of a key, compressed", "trace.xz", compress(t, rawTrace()[:399]))
	check("not compressed", "trace.xz", rawTrace())
	packed := compress(t, rawTrace())
	check("trailing junk", "trace.xz", slices.Concat(packed, []byte("junk")))
	for n := range packed {
		check("cut", "trace.xz", packed[:n])
	}
	packed[50] ^= 0x10
	check("flipped bit", "trace.xz", packed)
}

func TestBadArgumentsAreExplained(t *testing.T) {
	for want, args := range map[string][]string{
		"clock, 2q or tinylfu": {"-policy", "lru"},
		"-pages is 0":          {"-pages", "0"},
		"PageSize is 100":      {"-page-size", "100"},
		"one trace file":       {"extra"},
		"not defined":          {"-size"},
		"the trace is empty":   nil,
	} {
		if _, err := runOn(t, "empty", nil, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
}
