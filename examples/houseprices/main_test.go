package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestRun(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out, "../../testdata/house.csv"); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"on 20286 rows", "Local coefficients", `5071 held-out sales: RMSE 0\.2(8|90)`} {
		if !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}
