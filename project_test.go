package moran_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran/internal/apicheck"
	"github.com/gomoran/moran/internal/fixture"
)

func text(path string) string {
	return strings.ReplaceAll(string(fixture.Must(os.ReadFile(path))), "\r", "")
}

func matches(pattern, text string) (all []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		all = append(all, match[1])
	}
	return all
}

func pages() []string {
	return append(fixture.Must(filepath.Glob("docs/*.md")), "README.md", "CONTRIBUTING.md")
}

func TestTheAPIIsKept(t *testing.T) {
	lines := fixture.Must(apicheck.Of("./..."))
	apicheck.Check(t, "api.txt", lines)
	if i := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, "/internal/") }); i >= 0 {
		t.Error("an internal type shows:", lines[i])
	}
}

// The manual's Go, and what that prints, is part of an example that is compiled and run.
func TestTheManualsCodeIsRun(t *testing.T) {
	squeeze := func(code string) string {
		return strings.Join(strings.Fields(strings.ReplaceAll(code, "//", " ")), " ")
	}
	run := squeeze(text("svc/example_test.go") + text("examples/tutorial/main.go") + text("examples/tutorial/main_test.go"))
	blocks := 0
	for _, page := range pages() {
		for _, code := range matches("(?s)```(?:go|text)\n(.*?)```", text(page)) {
			blocks++
			if !strings.Contains(run, squeeze(code)) {
				t.Errorf("%s has this, and no example does:\n%s", page, code)
			}
		}
	}
	if blocks == 0 {
		t.Error("no code was found")
	}
}

func TestTheManualsLinksAndNamesExist(t *testing.T) {
	promised := "\n" + text("api.txt")
	for _, page := range pages() {
		for _, link := range matches(`\]\(([^)#:]+)[)#]`, text(page)) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link)); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
		for _, name := range matches("`\\*?((?:moran|meigen|weights|predict|esf|resf|svc|lowrank|sar|stream|table|plot)(?:\\.[A-Z]\\w*)+)", text(page)) {
			if !regexp.MustCompile(`\n` + regexp.QuoteMeta(name) + `\b`).MatchString(promised) {
				t.Errorf("%s names %s", page, name)
			}
		}
	}
}
