// Command arena scores the option Fine on public data sets, beside the recorded scores of the best spatial predictors.
//
//	go run ./bench/arena [-run regexp] [-validate] folder
//
// The folder has a gzipped CSV file for each set, which docs/fine.md describes. One setting serves all: package svc
// with Fine and Calibrated, in which the first two covariates may vary.
//
// With -validate it never scores a test row, but holds out some of the training rows in the same pattern. That is
// the way to compare methods and constants.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

func main() {
	pattern := flag.String("run", "", "score only the sets that match this `regexp`")
	validate := flag.Bool("validate", false, "score rows that are held out of the training rows, and not the test rows")
	flag.Parse()
	log.SetFlags(0)
	if flag.NArg() != 1 {
		log.Fatal("give the folder of the data sets")
	}
	if err := run(context.Background(), flag.Arg(0), *pattern, *validate); err != nil {
		log.Fatal(err)
	}
}

// score is how well some rows were predicted, and how long the fit and the predictions took.
type score struct {
	loss                    float64 // the RMSE, or the log loss of a binary response
	crps, coverage, seconds float64
}

func (s score) String() string {
	cell := func(format string, v float64) string {
		if math.IsNaN(v) {
			return ""
		}
		return fmt.Sprintf(format, v)
	}
	return strings.Join([]string{cell("%#.4g", s.loss), cell("%#.4g", s.crps), cell("%.1f", 100*s.coverage), cell("%.1f", s.seconds)}, " | ")
}

// run prints a Markdown table.
func run(ctx context.Context, folder, pattern string, validate bool) error {
	match, err := regexp.Compile(pattern)
	if err != nil {
		return err
	}
	fmt.Println("| Set | By | RMSE, or log loss | CRPS | % inside 95 % intervals | Seconds | % in each fifth, by predicted error |")
	fmt.Println("|---|---|--:|--:|--:|--:|---|")
	for _, s := range sets {
		if !match.MatchString(s.name) {
			continue
		}
		train, test, err := s.read(ctx, folder)
		if err != nil {
			return err
		}
		if !validate {
			if err := s.report(ctx, "moran", train, test); err != nil {
				return err
			}
			for _, p := range s.peers {
				fmt.Printf("| | %s | %v | |\n", p.name, p.score)
			}
			continue
		}
		for k := range validationFolds {
			in, out, err := split(train, s.folds(train, test, k))
			if err != nil {
				return err
			}
			if err := s.report(ctx, fmt.Sprint("fold ", k+1), in, out); err != nil {
				return err
			}
		}
	}
	return nil
}

// report fits some rows, predicts others, and prints their scores.
func (s set) report(ctx context.Context, label string, train, test *moran.Data) error {
	const varying = 2
	start := time.Now()
	options := &svc.Options{Fine: true, Calibrated: true, Constant: s.covariates[min(varying, len(s.covariates)):]}
	if s.binary {
		options.Response.Family = moran.Binomial
	}
	m, err := svc.Fit(ctx, train, nil, options)
	if err != nil {
		return err
	}
	r, err := m.Predict(ctx, test, &predict.Options{SE: true})
	if err != nil {
		return err
	}
	own := score{crps: math.NaN(), coverage: math.NaN(), seconds: time.Since(start).Seconds()}
	if s.binary {
		own.loss = logLoss(r.Mean, test.Y)
		fmt.Printf("| `%s` | %s | %v | |\n", s.name, label, own)
		return nil
	}
	var failures [3]error
	own.loss, failures[0] = r.RMSE(test.Y)
	own.crps, failures[1] = r.CRPS(test.Y)
	own.coverage, failures[2] = r.Coverage(test.Y, level)
	fmt.Printf("| `%s` | %s | %v | %s |\n", s.name, label, own, coverageByFifths(r, test.Y))
	return errors.Join(failures[:]...)
}

// logLoss returns the mean of -log of the chance that was given to each outcome.
func logLoss(chances, y []float64) (loss float64) {
	for i, p := range chances {
		if y[i] == 0 {
			p = 1 - p
		}
		loss -= math.Log(p) / float64(len(y))
	}
	return loss
}

// level is that of the intervals.
const level = 0.95

// coverageByFifths sorts the rows by their standard errors, and gives the share inside the intervals in each fifth.
func coverageByFifths(r *predict.Result, y []float64) string {
	const parts = 5
	rows := make([]int, len(y))
	for i := range rows {
		rows[i] = i
	}
	slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(r.SE[a], r.SE[b]) })
	halfWidth := stat.TQuantile((1+level)/2, r.DF)
	var shares []string
	for k := range parts {
		own := rows[k*len(rows)/parts : (k+1)*len(rows)/parts]
		inside := 0.0
		for _, i := range own {
			if math.Abs(y[i]-r.Mean[i]) <= halfWidth*r.SE[i] {
				inside++
			}
		}
		shares = append(shares, fmt.Sprintf("%.1f", 100*inside/float64(len(own))))
	}
	return strings.Join(shares, ", ")
}
