package moran_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// The README's program is the body of an example that is compiled and run.
func TestREADMEProgramIsTheExample(t *testing.T) {
	body := func(path, pattern string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		match := regexp.MustCompile(pattern).FindStringSubmatch(strings.ReplaceAll(string(text), "\r", ""))
		if match == nil {
			t.Fatalf("no program in %s", path)
		}
		return strings.Join(strings.Fields(match[1]), " ")
	}
	readme := body("README.md", "(?s)```go\n(.*?)```")
	if !strings.Contains(body("svc/example_test.go", `(?s)func Example\(\) (.*)`), readme) {
		t.Error("the README's program is not part of svc's Example")
	}
}
