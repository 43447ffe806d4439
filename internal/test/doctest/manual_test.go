package doctest

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func manual(t *testing.T) []string {
	t.Helper()
	return append(pages(t), root+"/README.md")
}

func TestTheManualCanBeReadInOneSitting(t *testing.T) {
	const most = 13_000
	total := 0
	for _, page := range manual(t) {
		words := len(strings.Fields(read(t, page))) // as wc -w counts them
		t.Logf("%5d %s", words, filepath.Base(page))
		total += words
	}
	if total > most {
		t.Errorf("the manual has %d words, and may have %d: move fine print to the package that it describes", total, most)
	}
}

var packageMention = regexp.MustCompile("`go doc \\./([\\w/]+)`")

func TestEachPackageThatTheManualSendsAReaderToHasItsComment(t *testing.T) {
	for _, page := range manual(t) {
		for _, match := range packageMention.FindAllStringSubmatch(read(t, page), -1) {
			if _, err := os.Stat(filepath.Join(root, match[1], "doc.go")); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}

var pageMention = regexp.MustCompile(`docs/[\w-]+\.md`)

func TestEachPageThatTheCodeNamesExists(t *testing.T) {
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		for _, page := range pageMention.FindAllString(read(t, path), -1) {
			if _, err := os.Stat(filepath.Join(root, page)); err != nil {
				t.Errorf("%s names %s", path, page)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
