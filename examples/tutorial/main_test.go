package main

import (
	"context"
	"os"
)

func Example() {
	folder := must(os.MkdirTemp("", "tutorial"))
	run(context.Background(), "../../testdata/boston.csv", folder)
	check(os.RemoveAll(folder))
	// Output:
	// Moran's I 0.54, z 23.0
	// rooms  0.122 ± 0.015
	// lstat -0.026 ± 0.002
	// crim  -0.010 ± 0.001
	// nox   -1.098 ± 0.179
	// [rooms lstat] vary; BIC -277 against -214
	// fine false RMSE 0.166, coverage 0.93
	// fine true  RMSE 0.139, coverage 0.95
	// crim  -0.007 ± 0.001
	// nox   -0.539 ± 0.157
	// 3.17, from 3.05 to 3.30
	// all three are above 20 in 0.9 of the draws
}
