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
	// Effects on the quantiles of log value, with 95 % bootstrap intervals
	// τ = 0.1  crime -0.025 [-0.037, -0.018]  rooms -0.03 [-0.09,  0.07]
	// τ = 0.2  crime -0.013 [-0.019, -0.008]  rooms -0.10 [-0.17, -0.03]
	// τ = 0.3  crime -0.004 [-0.008, -0.001]  rooms -0.06 [-0.10, -0.01]
	// τ = 0.4  crime -0.003 [-0.007, -0.000]  rooms  0.00 [-0.03,  0.05]
	// τ = 0.5  crime -0.002 [-0.006,  0.000]  rooms  0.07 [ 0.03,  0.11]
	// τ = 0.6  crime -0.002 [-0.005,  0.001]  rooms  0.11 [ 0.07,  0.15]
	// τ = 0.7  crime -0.002 [-0.006,  0.001]  rooms  0.18 [ 0.14,  0.24]
	// τ = 0.8  crime -0.005 [-0.013,  0.000]  rooms  0.45 [ 0.34,  0.60]
	// τ = 0.9  crime -0.004 [-0.013,  0.002]  rooms  0.57 [ 0.42,  0.77]
}
