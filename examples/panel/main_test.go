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
	// BIC -1957.5  pooled
	// BIC -2711.2  state effects
	// BIC -1959.0  year effects
	// BIC -2799.4  both
	//
	// Random effects eigenvector spatial filtering, by REML, on 816 rows
	// Basis: 10 eigenvectors on 48 sites (exact; exponential kernel, range 584.3)
	//
	// Coefficients:
	//               Estimate        SE       t         p
	// (Intercept)      2.391    0.1474   16.22   < 2e-16
	// log_pcap       0.02381   0.02346   1.015     0.310
	// log_pc          0.2536   0.02277   11.14   < 2e-16
	// log_emp         0.7506   0.02514   29.85   < 2e-16
	// unemp        -0.004399  0.001066  -4.125  4.12e-05
	//
	// Spatial variation:
	//                   SD   Alpha  Moran I / max    EDF
	// (Intercept)  0.07383  0.4306         0.4541  4.762
	//
	// Group effects:
	//                         SD    EDF
	// state (48 levels)  0.08192  40.79
	// year (17 levels)   0.01637  14.35
	//
	// Residual SE (calibrated) 0.03481, adjusted R² 0.9989, effective degrees of freedom 64.9
	// Restricted log-likelihood 1433.20, AIC -2846.40, BIC -2799.36
	// Warning: the size of the noise follows "log_pcap", "log_pc", "log_emp", so doubt the standard errors, the intervals of new rows, and any finding that a coefficient varies: set the option Noise (--noise log_pcap,log_pc,log_emp)
	//
	// Year effects:
	// 1970 -0.010 ± 0.008
	// 1971 -0.001 ± 0.007
	// 1972  0.009 ± 0.007
	// 1973  0.017 ± 0.007
	// 1974 -0.012 ± 0.007
	// 1975 -0.016 ± 0.007
	// 1976 -0.013 ± 0.006
	// 1977 -0.007 ± 0.006
	// 1978 -0.003 ± 0.006
	// 1979 -0.008 ± 0.007
	// 1980 -0.020 ± 0.007
	// 1981 -0.007 ± 0.007
	// 1982 -0.012 ± 0.007
	// 1983  0.002 ± 0.007
	// 1984  0.020 ± 0.007
	// 1985  0.026 ± 0.007
	// 1986  0.033 ± 0.007
}
