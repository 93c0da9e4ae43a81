package main

import (
	"context"
	"os"
)

func Example() {
	folder := must(os.MkdirTemp("", "tutorial"))
	run(context.Background(), "../../testdata/boston_tracts.zip", folder)
	check(os.RemoveAll(folder))
	// Output:
	// 506 tracts in EPSG:4267, degrees: true
	// Moran's I 0.54, z 20.5
	// rm     0.123 ± 0.015
	// lstat -0.026 ± 0.002
	// crim  -0.010 ± 0.001
	// nox   -0.978 ± 0.175
	// [rm lstat] vary; BIC -284 against -220
	// fine false RMSE 0.164, coverage 0.93
	// fine true  RMSE 0.140, coverage 0.93
	// crim  -0.008 ± 0.001
	// nox   -0.478 ± 0.149
	// 2.87, from 2.72 to 3.01
	// all three are above 16 in 0.9 of the draws
}
