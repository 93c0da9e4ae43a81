package main

import (
	"context"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
)

func TestAWarningsCureEndsIt(t *testing.T) {
	for name, c := range map[string]struct{ line, wrong, cure string }{
		"overdispersed": {"--y count --x a", "--response poisson", "--response negbin"},
		"uneven-noise":  {"--y v --x a,b", "", "--noise a"},
	} {
		t.Run(name, func(t *testing.T) {
			s := inCase(t, name)
			for _, where := range []string{"", "--stream "} {
				line := "fit svc d.csv --coords x,y --calibrated " + where + c.line + " "
				s.says(strings.TrimSpace(line+c.wrong), 0, "pass "+c.cure)
				var r report
				fixture.Must(0, json.Unmarshal([]byte(s.run(line+c.cure+" --json --save m.moran")), &r))
				if len(r.Warnings)+len(r.Varying) > 0 || r.Response.Shape == 0 && len(r.Noise) == 0 {
					t.Errorf("%+v", r)
				}
			}
			s.quiet("plot diagnostics m.moran d.csv --out d.svg")
			if figure := string(fixture.Must(os.ReadFile("d.svg"))); !strings.Contains(figure, "Normal quantile") {
				t.Error("the figure has no panel of quantiles")
			}
		})
	}
}

func TestADummyIsSummarisedWhereItActs(t *testing.T) {
	s := inCase(t, "regional-dummy")
	s.says("fit svc d.csv --y v --x a,bay --coords x,y", 0, "bay=yes (where 1)      35       0      0       0")
	s.says("validate svc d.csv --y v --x a,bay --coords x,y --folds 2 --blocks 2", 0, `"bay=yes" is constant or collinear in some folds`)
	s.says("validate svc d.csv --y v --x a,bay --coords x,y --folds 2 --blocks 0 --constant bay --noise bay", 0, "least squares")
}

func TestAMapMarksItsOutliers(t *testing.T) {
	s := inCase(t, "one-colour")
	for flags, want := range map[string]bool{"": true, "--min 1 --max 5000": false} {
		s.quiet(strings.TrimSpace("plot map d.csv --coords x,y --value price --out m.svg " + flags))
		figure := string(fixture.Must(os.ReadFile("m.svg")))
		if strings.Contains(figure, "Magenta: 2 above the scale") != want || !strings.Contains(figure, ">4000<") {
			t.Errorf("with %q, the scale or its note is wrong", flags)
		}
	}
}

func TestValidationIsTheLibrarys(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	s := newShell(t)
	line := "validate resf " + s.data + "/boston.csv --y log_value --x rooms,lstat --coords x,y --folds 3"
	var got struct{ Scores []validation }
	fixture.Must(0, json.Unmarshal([]byte(s.run(line+" --json")), &got))
	if len(got.Scores) != 4 {
		t.Fatal(got)
	}
	fit := func(ctx context.Context, train *moran.Data) (*resf.Model, error) {
		return resf.Fit(ctx, train, nil, nil)
	}
	for k, blocks := range []int{0, 12} {
		o := &predict.ValidationOptions{Folds: 3, Blocks: blocks}
		own := fixture.Must(predict.CrossValidate(t.Context(), d, fit, o))
		fixture.Near(t, "RMSE", got.Scores[2*k].RMSE, own.RMSE, 1e-9)
		fixture.Near(t, "coverage", got.Scores[2*k].Coverage, own.Coverage, 1e-9)
		fixture.Near(t, "the baseline's CRPS", got.Scores[2*k+1].CRPS, fixture.Must(predict.CrossValidate(t.Context(), d, predict.LeastSquares, o)).CRPS, 1e-9)
	}
	if printed := s.says(line+" --blocks 0", 0, "at random", "least squares"); strings.Contains(printed, "regions") {
		t.Error(printed)
	}
	s.says(line+" --blocks 2", 1, "--blocks is 2")
	s.says(line+" --folds 1", 1, "--folds is 1")
	s.says(line+" --knn 4", 1, "--coords")
	s.says(line+" --save m.moran", 1, "unknown flag")
}
