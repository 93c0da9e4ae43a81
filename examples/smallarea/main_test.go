package main

import (
	"log"
	"os"
	"testing"
)

func TestMain(m *testing.M) {
	if err := os.Chdir("../.."); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

func Example() {
	main()
	// Output:
	// Town                   Tracts   Mean     SE Spatial   Town Census
	// Arlington                   7  3.215  0.088   0.075 -0.081  3.221
	// Ashland                     2  3.130  0.109  -0.090 -0.098  3.063
	// Bedford                     2  3.393  0.106  -0.053 -0.022  3.404
	// Belmont                     8  3.509  0.075   0.099  0.098  3.572
	// Beverly                     6  3.006  0.086  -0.168 -0.054  3.024
	// Boston Allston-Brighton      8  3.036  0.075   0.124  0.052  3.033
	// Boston Back Bay             6  3.478  0.106   0.118  0.350  3.409
	// Boston Beacon Hill          3  3.621  0.141   0.099  0.403  3.912
	//
	// The survey reached 75 of the 92 towns. RMSE in those: 0.072 by the model, 0.084 by the survey alone
}
