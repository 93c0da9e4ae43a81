// Command compare times each workload in a process of its own, and prints it
// beside its peers.
//
//	go run ./bench/compare [-run regexp] [-count n] [-peers regexp]
//
// OpenBLAS, mgcv, spatialreg and spdep run through Rscript, if it is installed. spmoran's times are
// a recorded baseline, scaled by OpenBLAS's speed here.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"time"

	"github.com/gomoran/moran/bench/internal/workload"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// measurement is the time, the peak memory and the error of one run. What was not measured is 0.
type measurement struct{ Seconds, MB, RMSE float64 }

func main() {
	pattern := flag.String("run", "", "time only the workloads that match this `regexp`")
	count := flag.Int("count", 9, "runs of each workload, or one if that takes over 15 s; the median is shown")
	peers := flag.String("peers", "", "run the peers, which take minutes, only on the workloads that match this `regexp`")
	child := flag.String("child", "", "run the workload of this `name` here, and print JSON")
	flag.Parse()
	log.SetFlags(0)

	var err error
	if *child != "" {
		err = runHere(*child)
	} else {
		err = compare(*pattern, *peers, max(1, *count))
	}
	if err != nil {
		log.Fatal(err)
	}
}

// compare prints a Markdown table of the workloads that match pattern, each run count times. It runs the peers of
// those that also match peers.
func compare(pattern, peers string, count int) error {
	match, err := regexp.Compile(pattern)
	withPeer, peerErr := regexp.Compile(peers)
	if err := cmp.Or(err, peerErr); err != nil {
		return err
	}
	spmoranScale, hasR := describeMachine()
	fmt.Println("| Workload | Seconds | Peak MB | RMSE | spmoran s (recorded) | Ratio | Peer | Its seconds | Ratio | Its RMSE |")
	fmt.Println("|---|--:|--:|--:|--:|--:|---|--:|--:|--:|")
	for _, w := range allWorkloads() {
		if !match.MatchString(w.Name) {
			continue
		}
		m, err := medianRun(w.Name, count)
		if err != nil {
			return err
		}
		var peer measurement
		if w.Peer != "" && hasR && withPeer.MatchString(w.Name) {
			peer, err = runPeer[w.Peer](w.Prepare().Data)
			if err != nil {
				return err
			}
		}
		spmoranSeconds := w.Spmoran * spmoranScale
		fmt.Printf("| `%s` | %s | %s | %s | %s | %s | %s | %s | %s | %s |\n", w.Name,
			formatCell("%.3g", m.Seconds), formatCell("%.0f", m.MB), formatCell("%.4f", m.RMSE),
			formatCell("%.1f", spmoranSeconds), formatCell("%.0f×", spmoranSeconds/m.Seconds), w.Peer,
			formatCell("%.1f", peer.Seconds), formatCell("%.1f×", peer.Seconds/m.Seconds), formatCell("%.4f", peer.RMSE))
	}
	return nil
}

// describeMachine prints the platform and its speed at a matrix product. It returns the factor that takes spmoran's
// recorded times to this machine, and whether R with OpenBLAS is here.
func describeMachine() (spmoranScale float64, hasR bool) {
	fmt.Printf("%s/%s, %d cores, %v kernels, %s\n\n",
		runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), simd.Active(), runtime.Version())
	ours, peak := kernelGFLOPS()
	theirs, err := openBLAS()
	hasR = err == nil
	if hasR {
		fmt.Printf("Matrix product: %.1f GFLOP/s, %.0f %% of OpenBLAS's %.1f.\n\n", ours, 100*ours/theirs, theirs)
		spmoranScale = workload.BaselineGFLOPS / theirs
	} else {
		fmt.Printf("Matrix product: %.1f GFLOP/s. No peers, and spmoran's times are unscaled: %v\n\n", ours, err)
		spmoranScale = 1
	}
	fmt.Printf("That is %.0f %% of the peak, %.1f GFLOP/s, which is the micro-kernel on data in the first cache.\n\n",
		100*ours/peak, peak)
	return spmoranScale, hasR
}

func allWorkloads() []workload.Workload { return append(workload.All(), workload.Growth()...) }

// formatCell formats a cell of the table, which is empty for what was not measured.
func formatCell(format string, v float64) string {
	if v == 0 {
		return ""
	}
	return fmt.Sprintf(format, v)
}

// longRunSeconds is the time from which a workload is run only once. Repeats steady the figure, but would take minutes.
const longRunSeconds = 15

// medianRun runs a workload count times, each in a new process. It returns the run with the middle time, but with
// the most memory of any run.
func medianRun(name string, count int) (measurement, error) {
	self, err := os.Executable()
	if err != nil {
		return measurement{}, err
	}
	var runs []measurement
	for range count {
		var m measurement
		if err := runAndDecode(exec.Command(self, "-child", name), &m); err != nil {
			return measurement{}, err
		}
		runs = append(runs, m)
		if runs[0].Seconds >= longRunSeconds {
			break
		}
	}
	slices.SortFunc(runs, func(a, b measurement) int { return cmp.Compare(a.Seconds, b.Seconds) })
	median := runs[len(runs)/2]
	for _, run := range runs {
		median.MB = max(median.MB, run.MB)
	}
	return median, nil
}

// runAndDecode runs a command that prints a measurement as JSON.
func runAndDecode(cmd *exec.Cmd, m *measurement) error {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return err
	}
	return json.Unmarshal(out, m)
}

// runHere runs one workload in this process, and prints its measurement as JSON.
func runHere(name string) error {
	all := allWorkloads()
	i := slices.IndexFunc(all, func(w workload.Workload) bool { return w.Name == name })
	if i < 0 {
		return fmt.Errorf("no workload is named %q", name)
	}
	d := all[i].Prepare()
	runtime.GC() // as a Go benchmark does, so that the run neither pays for the garbage of its input nor profits by it
	start := time.Now()
	rmse, err := all[i].Run(context.Background(), d)
	if err != nil {
		return err
	}
	m := measurement{Seconds: time.Since(start).Seconds(), MB: peakMB()}
	if rmse != nil {
		m.RMSE = rmse()
	}
	return json.NewEncoder(os.Stdout).Encode(m)
}

// peakMB returns the peak resident memory of this process, on Linux.
func peakMB() float64 {
	status, _ := os.ReadFile("/proc/self/status")
	line := regexp.MustCompile(`VmHWM:.*`).Find(status)
	var kB float64
	if _, err := fmt.Sscanf(string(line), "VmHWM: %f", &kB); err != nil {
		return 0
	}
	return kB * 1024 / 1e6
}

// These describe the product that is timed, and must match product.R.
const (
	productSide      = 2000
	productTrials    = 15
	productGigaflops = 2 * productSide * productSide * productSide / 1e9 // a multiplication and an addition for each term
)

// kernelGFLOPS returns the best speed of some matrix products, as product.R does, and the best of as many runs of
// the micro-kernel alone on every core. They take turns, since a shared machine's speed drifts.
func kernelGFLOPS() (product, peak float64) {
	const (
		depth   = 128    // the panels of a tile are short enough to stay in the first cache
		repeats = 20_000 // a run is long enough to hide the cost of starting the workers
	)
	d := fixture.Simulate(productSide*productSide, 1, 1) // its coordinates serve as two random matrices
	left := dense.View(productSide, productSide, d.Coords.X)
	right := dense.View(productSide, productSide, d.Coords.Y)
	team := parallel.New(context.Background(), 0)
	rows, cols := simd.TileShape()
	for range productTrials {
		start := time.Now()
		dense.Mul(team, left, right)
		product = max(product, productGigaflops/time.Since(start).Seconds())

		start = time.Now()
		team.Each(team.Size(), func(_, _ int) {
			a := make([]float64, rows*depth)
			b := make([]float64, depth*cols)
			c := make([]float64, rows*cols)
			for range repeats {
				simd.Tile(depth, 1, a, depth, b, c, cols, 0)
			}
		})
		gigaflops := 2e-9 * float64(team.Size()*rows*cols) * depth * repeats
		peak = max(peak, gigaflops/time.Since(start).Seconds())
	}
	return product, peak
}
