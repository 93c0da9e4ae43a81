package main

import (
	"fmt"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

func TestSimulateIsTheLibrarys(t *testing.T) {
	const count = 40
	d := fixture.Boston("rooms", "lstat")
	m := fixture.Must(svc.Fit(t.Context(), d, nil, &svc.Options{Fine: true}))
	draw := func(coefs bool) *predict.Draws {
		return fixture.Must(m.Simulate(t.Context(), d, &predict.DrawOptions{Draws: count, Coefs: coefs, Control: moran.Control{Seed: 3}}))
	}
	want := draw(false)
	s := newShell(t)
	s.run("fit svc @boston.csv --y log_value --x rooms,lstat --coords x,y --fine --save m.moran")
	simulate := fmt.Sprintf("simulate m.moran @boston.csv --draws %d --seed 3 --out out.csv ", count)

	s.run(simulate)
	s.same("observations", s.column("out.csv", "draw_40"), want.Observed[count-1], 0)
	s.run(simulate + "--of surface")
	s.same("the surface", s.column("out.csv", "draw_1"), want.Mean[0], 0)
	s.run(simulate + "--coef lstat")
	s.same("a coefficient", s.column("out.csv", "draw_2"), draw(true).Coefs[2].Values[1], 0)

	chances := make([]float64, d.Len())
	total := 0.0
	for _, values := range want.Observed {
		total += floats.Sum(values) / count
		for i, v := range values {
			if v > 3 {
				chances[i] += 1.0 / count
			}
		}
	}
	s.run(simulate + "--above 3")
	s.same("chances", s.column("out.csv", "chance_above"), chances, 1e-12)
	s.run(simulate + "--total")
	s.same("the total", s.column("out.csv", "total"), []float64{total}, 1e-9)
	if lo, hi := s.column("out.csv", "q_0.025")[0], s.column("out.csv", "q_0.975")[0]; !(lo < total && total < hi) {
		t.Errorf("the interval is [%g, %g]", lo, hi)
	}
	s.run(simulate + "--by town")
	totals := s.column("out.csv", "total")
	s.same("the towns and their total", []float64{float64(len(totals)), floats.Sum(totals)}, []float64{92, total}, 1e-9)

	for flags, words := range map[string]string{
		"--coef age":                `"lstat"`,
		"--coef lstat --of surface": "one of them",
		"--total --by town":         "one of them",
		"--total --draws 2":         "at least 40",
		"--by county":               "county",
		"--draws -2":                "--draws",
		"--draws 1000000000":        "fewer --draws",
	} {
		if status, _, stderr := s.try(t.Context(), simulate+flags); status == 0 || !strings.Contains(stderr, words) {
			t.Errorf("%s: status %d, %s", flags, status, stderr)
		}
	}
}
