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
	// BIC -214.3  process among tracts
	// BIC -311.0  process among tracts, and town effects
	// BIC -320.4  process among towns, and town effects
	//
	// Random effects eigenvector spatial filtering, by REML, on 506 rows
	// Basis: 17 eigenvectors on 92 sites (exact; exponential kernel, range 6.342)
	//
	// Coefficients:
	//               Estimate        SE       t         p
	// (Intercept)      3.005    0.1328   22.62   < 2e-16
	// crim         -0.006670  0.001045  -6.384  4.50e-10
	// nox            -0.8315    0.1703  -4.881  1.49e-06
	// rooms           0.1273   0.01404   9.064   < 2e-16
	// lstat         -0.02399  0.001692  -14.18   < 2e-16
	//
	// Spatial variation:
	//                  SD  Alpha  Moran I / max    EDF
	// (Intercept)  0.1939  2.146         0.8355  5.467
	//
	// Group effects:
	//                       SD    EDF
	// town (92 levels)  0.1491  66.69
	//
	// Residual SE (calibrated) 0.1360, adjusted R² 0.9040, effective degrees of freedom 77.2
	// Restricted log-likelihood 188.20, AIC -358.40, BIC -320.36
	// Warning: the size of the noise follows "crim", "nox", "lstat", so doubt the standard errors, the intervals of new rows, and any finding that a coefficient varies: set the option Noise (--noise crim,nox,lstat)
	//
	// Towns that stand out:
	// Boston Back Bay         0.294 ± 0.069
	// Boston Beacon Hill      0.563 ± 0.087
	// Boston Charlestown     -0.190 ± 0.069
	// Boston Downtown         0.177 ± 0.063
	// Boston North End        0.320 ± 0.091
	// Boston Roxbury         -0.339 ± 0.054
	// Boston Savin Hill      -0.189 ± 0.053
	// Boston South Boston    -0.437 ± 0.056
	// Brookline               0.200 ± 0.060
	// Chelsea                -0.257 ± 0.070
}
