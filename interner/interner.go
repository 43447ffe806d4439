// Package interner keeps one copy of each SQL text in the process, however many
// pools and connections use it.
//
// Deprecated: Applications do not need it.
package interner

import (
	"maps"
	"runtime"
	"strings"
	"sync"
	"weak"
)

// Text is the one copy of a text. It stays in the interner for as long as the
// *Text is reachable, so keep it beside any string taken from it.
type Text struct {
	text string
}

// String returns the text, without copying it.
func (t *Text) String() string { return t.text }

// Stats is the interner's size. Texts leave it some time after the garbage
// collection that finds them unreachable.
type Stats struct {
	Entries  int
	Bytes    int64
	Hits     uint64 // calls of Intern that found the text
	Misses   uint64 // calls that copied it
	Releases uint64 // texts freed
}

// The standard unique package does the same job, but cannot report its size.
var table = struct {
	sync.Mutex
	texts map[string]weak.Pointer[Text]
	peak  int // the most texts that this map has held
	stats Stats
}{texts: map[string]weak.Pointer[Text]{}}

// Intern returns the one copy of text. It keeps no reference to its argument.
func Intern(text string) *Text {
	table.Lock()
	defer table.Unlock()
	old, listed := table.texts[text]
	if t := old.Value(); t != nil {
		table.stats.Hits++
		return t
	}
	if listed {
		remove(text)
	}
	t := &Text{text: strings.Clone(text)}
	table.texts[t.text] = weak.Make(t)
	table.peak = max(table.peak, len(table.texts))
	table.stats.Misses++
	table.stats.Bytes += int64(len(text))
	runtime.AddCleanup(t, release, t.text)
	return t
}

func release(text string) {
	table.Lock()
	defer table.Unlock()
	// The text may have been interned again since its last copy died.
	if pointer, listed := table.texts[text]; listed && pointer.Value() == nil {
		remove(text)
	}
}

func remove(text string) {
	delete(table.texts, text)
	table.stats.Releases++
	table.stats.Bytes -= int64(len(text))
	if table.peak >= minShrink && len(table.texts) <= table.peak/4 {
		shrink()
	}
}

// minShrink is the size below which a map is not worth replacing.
const minShrink = 256

// shrink moves the texts to a new map, as a map never gives back the room of deleted keys.
func shrink() {
	texts := make(map[string]weak.Pointer[Text], len(table.texts))
	maps.Copy(texts, table.texts)
	table.texts, table.peak = texts, len(texts)
}

// Size returns how much the interner holds.
func Size() Stats {
	table.Lock()
	defer table.Unlock()
	stats := table.stats
	stats.Entries = len(table.texts)
	return stats
}
