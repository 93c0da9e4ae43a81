package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// goWords matches what only a Go program could act on: a field, a function, an option or a package.
var goWords = regexp.MustCompile(`\b(Coords|Data|Control|Response|Options|weights|meigen|table)\.[A-Z]|\b[A-Z][a-z]+[A-Z][A-Za-z]*\b|\boptions? [A-Z]|\bpackage \w|"[XY]"`)

// properNames are those that goWords would take for Go's.
var properNames = strings.NewReplacer("GeoJSON", "", "GeoPackage", "", "GeoTIFF", "", "GeoDa", "", "MiB", "", "NaN", "")

func TestAdviceWorksWhenFollowed(t *testing.T) {
	s := newShell(t)
	rows := "x,y,v,when,amount,kind,town,offset\n"
	for i := range 40 {
		kind := []string{"1", "2", "other"}[i%3]
		rows += fmt.Sprintf("%d,%d,%d,%d/%d/2020,\"%d,%03d\",%s,t%d,%d\n",
			1000+i*7%23, i*11%17, i*i%13, 1+i%12, 1+i*5%11, 1+i%7, i*37%1000, kind, i%5, 20+i)
	}
	s.write("d.csv", rows)
	many := "x,y,v,town\n"
	for i := range 900 {
		many += fmt.Sprintf("%d,%d,%d,t%d\n", 1000+i%9, i%7, i*i%13, i%300)
	}
	s.write("many.csv", many)

	const (
		own    = "fit resf d.csv --y v --coords x,y "
		boston = " @boston.csv --y log_value --x rooms,lstat --coords x,y "
		na     = "fit resf @cases/dropped-rows/d.csv --y v --x a,region --coords x,y "
		areas  = " @cases/go-names/d.geojson --queen "
	)
	// A line draws the advice. To follow it, the line loses some words and gains others.
	for _, c := range []struct{ line, advice, loses, gains string }{
		{na, "pass --drop-incomplete", "", "--drop-incomplete"},
		{"fit resf @formats/layers.zip --y crime", "name one in --layer", "", "--layer columbus"},
		{"fit resf @formats/columbus.parquet --y crime --sheet 1", "leave out --sheet", "--sheet 1", ""},
		{"fit resf @formats/columbus.csv --y crime --out o.tif", "name a .gpkg file in --out", "--out o.tif", "--out o.gpkg"},
		{"fit resf @formats/strips.tif --y log(band1)", "use log1p", "--y log(band1)", "--y log1p(band1)"},
		{own + "--x x*y", "write a:b", "x*y", "x:y"},
		{na, "pass --na-is-label", "", "--na-is-label"},
		{own + "--x when", "pass --date-order dmy, mdy or ymd", "", "--date-order mdy"},
		{own + "--x amount", "pass --decimal . or --decimal ,", "", "--decimal ."},
		{own + "--x kind", "name the column in --category", "", "--category kind"},
		{own + "--category kind", "not in --x: add it there", "", "--x kind"},
		{own + "--offset offset", "pass --response poisson", "", "--response poisson"},
		{own + "--overdispersed", "pass --response poisson", "", "--response poisson"},
		{own + "--response boxcox", "pass --response sal", "--response boxcox", "--response sal"},
		{own + "--period offset=4", "--time", "", "--time offset"},
		{"fit resf many.csv --y v --x town --coords x,y", "name it in --group instead", "--x town", "--group town"},
		{"fit resf d.csv --y v", "--coords", "", "--coords x,y"},
		{"fit resf @cases/go-names/d.csv --y v --coords lat,long --lonlat", "name the longitude first in --coords", "--coords lat,long", "--coords long,lat"},
		{"fit resf @cases/go-names/d.csv --y v --coords long,lat", "pass --lonlat", "", "--lonlat"},
		{"fit resf" + boston + "--lonlat", "leave out --lonlat", "--lonlat", ""},
		{"fit svc" + boston + "--max-iterations 1", "raise --max-iterations", "--max-iterations 1", "--max-iterations 500"},
		{"fit svc" + boston + "--max-memory 0.001", "raise --max-memory", "--max-memory 0.001", "--max-memory 1"},
		{"fit svc" + boston + "--constant rooms --keep rooms", "--constant and --keep", "--keep rooms", ""},
		{"fit resf" + boston + "--knn 4 --kernel gaussian", "leave out --kernel", "--kernel gaussian", ""},
		{"fit sar" + boston, "--knn", "", "--knn 4"},
		{"fit sar" + boston + "--band 0.001", "a larger --band", "--band 0.001", "--band 5"},
		{"fit sar" + boston + "--knn 600", "--knn is 600", "--knn 600", "--knn 6"},
		{"fit sar @cases/islands/all.geojson --y v --x a --queen", "pass --islands drop", "", "--islands drop"},
		{"test @cases/islands/all.geojson --y v --queen", "--islands link", "", "--islands link"},
		{"fit sar @cases/null-geometry/d.geojson --y v --x a --queen", "pass --drop-incomplete", "", "--drop-incomplete"},
		{"fit sar @cases/panel/panel.csv --y v --x a --coords x,y --knn 4", "run moran fit resf or svc with the column of the places in --site", "sar", "resf --site unit"},
		{"test @cases/gwt-distances/d.csv --y v --graph @cases/gwt-distances/k4.gwt", "pass --graph-weights binary, inverse or file", "", "--graph-weights inverse"},
		{"test" + areas + "--y v --x a --permutations 99", "leave out --permutations", "--permutations 99", ""},
		{"weights" + areas + "--site name --out w.gal", "or leave that out to number the rows", "--site name", ""},
		{"weights" + areas + "--standardize --out w.gal", "name a .gwt file in --out", "--out w.gal", "--out w.gwt"},
		{"fit sar @columbus.csv --y crime --graph @columbus_queen.gal --out o.geojson", "name a .csv file in --out", "--out o.geojson", "--out o.csv"},
	} {
		_, stdout, stderr := s.try(t.Context(), c.line)
		message := stderr
		for line := range strings.Lines(stdout) {
			if strings.HasPrefix(line, "Warning") {
				message += line
			}
		}
		if !strings.Contains(message, c.advice) || goWords.MatchString(properNames.Replace(message)) {
			t.Errorf("%s: want %q, and no word of Go, in %q", c.line, c.advice, message)
		}
		followed := c.line + " " + c.gains
		if c.loses != "" {
			followed = strings.Replace(c.line, c.loses, c.gains, 1)
		}
		if status, stdout, stderr := s.try(t.Context(), followed); status != 0 || strings.Contains(stdout+stderr, c.advice) {
			t.Errorf("%s: status %d: %s", followed, status, stderr)
		}
	}
}
