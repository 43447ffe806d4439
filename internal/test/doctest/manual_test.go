package doctest

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func manual(t *testing.T) []string {
	t.Helper()
	return append(pages(t), root+"/README.md")
}

var reasonConstant = regexp.MustCompile(`(?:\breason\w+|\b(?:Reason|Obstacle)) += "([a-z_]+)"`)

func TestTheManualListsEachReasonThatTheCodeDeclares(t *testing.T) {
	page, found := read(t, root+"/docs/reasons.md"), 0
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		for _, match := range reasonConstant.FindAllStringSubmatch(read(t, path), -1) {
			if found++; !strings.Contains(page, "`"+match[1]+"`") {
				t.Errorf("docs/reasons.md lacks %s, of %s", match[1], path)
			}
		}
		return nil
	})
	if err != nil || found == 0 {
		t.Fatalf("found %d reasons: %v", found, err)
	}
}

var quotedName = regexp.MustCompile("`[a-z_]+`")

func TestTroubleshootingHasARowForEachReason(t *testing.T) {
	var rows string
	for line := range strings.Lines(read(t, root+"/docs/troubleshooting.md")) {
		if cells := strings.Split(line, "|"); len(cells) > 2 {
			rows += cells[1]
		}
	}
	found, isHit := 0, false
	for line := range strings.Lines(read(t, root+"/docs/reasons.md")) {
		if strings.HasPrefix(line, "#") {
			isHit = strings.Contains(line, "Hits")
		}
		if !strings.HasPrefix(line, "| `") || isHit {
			continue
		}
		for _, reason := range quotedName.FindAllString(strings.Split(line, "|")[1], -1) {
			if found++; !strings.Contains(rows, reason) {
				t.Errorf("docs/troubleshooting.md has no row for %s", reason)
			}
		}
	}
	if found == 0 {
		t.Fatal("found no reason")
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

func TestTheArchitectureNamesEachPackage(t *testing.T) {
	const module = "github.com/cachingsql/cachingsql/"
	list, err := exec.Command("go", "list", module+"...").Output()
	if err != nil || len(list) == 0 {
		t.Fatal(err)
	}
	page := read(t, root+"/docs/architecture.md")
	for _, path := range strings.Fields(strings.ReplaceAll(string(list), module, "")) {
		isProduct := !strings.HasPrefix(path, "internal/test") && !strings.HasPrefix(path, "examples/")
		if isProduct && !strings.Contains(page, "`"+path+"`") {
			t.Errorf("docs/architecture.md lacks %s", path)
		}
	}
}
