package main

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/bench/internal/workload"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/simd"
)

var (
	//go:embed product.R
	productScript string
	//go:embed bam.R
	bamScript string
	//go:embed grid.R
	gridScript string
)

// runPeer holds the function that times each peer on a workload's rows.
var runPeer = map[workload.Peer]func(*moran.Data) (measurement, error){
	workload.Bam:        bam,
	workload.Spatialreg: onGrid(workload.Spatialreg),
	workload.Sacsarlm:   onGrid(workload.Sacsarlm),
	workload.LocalMoran: onGrid(workload.LocalMoran),
}

// runR runs a script in a new folder, beside a file "data" of the given doubles.
func runR(script string, data []float64, args ...string) (m measurement, err error) {
	dir, err := os.MkdirTemp("", "moran")
	if err != nil {
		return m, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	bytes, err := binary.Append(nil, binary.NativeEndian, data)
	err = errors.Join(err,
		os.WriteFile(filepath.Join(dir, "data"), bytes, 0o600),
		os.WriteFile(filepath.Join(dir, "peer.R"), []byte(script), 0o600))
	if err != nil {
		return m, err
	}
	cmd := exec.Command("Rscript", append([]string{"peer.R"}, args...)...)
	cmd.Dir = dir
	// OpenBLAS falls back to AVX2 on a CPU that is newer than it is.
	if simd.Active() == simd.AVX512 {
		cmd.Env = append([]string{"OPENBLAS_CORETYPE=SkylakeX"}, os.Environ()...)
	}
	err = runAndDecode(cmd, &m)
	return m, err
}

// openBLAS returns the speed of OpenBLAS's matrix product, in GFLOP/s.
func openBLAS() (float64, error) {
	m, err := runR(productScript, nil)
	return productGigaflops / m.Seconds, err
}

// bam times mgcv's bam on simulated rows, and scores its coefficients against the true ones.
func bam(d *moran.Data) (measurement, error) {
	data := slices.Concat(d.Y, d.Coords.X, d.Coords.Y)
	for _, x := range d.X {
		data = append(data, x.Values...)
	}
	for k := range len(d.X) + 1 {
		for i, x := range d.Coords.X {
			data = append(data, fixture.Beta(k, x, d.Coords.Y[i]))
		}
	}
	return runR(bamScript, data, fmt.Sprint(len(d.Y)), fmt.Sprint(len(d.X)+1), fmt.Sprint(runtime.GOMAXPROCS(0)))
}

// onGrid returns the function that times a peer of spatialreg or spdep on the rows of a square raster.
func onGrid(peer workload.Peer) func(*moran.Data) (measurement, error) {
	return func(d *moran.Data) (measurement, error) {
		data := slices.Clone(d.Y)
		for _, x := range d.X {
			data = append(data, x.Values...)
		}
		return runR(gridScript, data, fmt.Sprint(len(d.Y)), fmt.Sprint(len(d.X)), string(peer))
	}
}
