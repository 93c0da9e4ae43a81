// Command compare times each workload in a process of its own, and prints it
// beside its peers.
//
//	go run ./bench/compare [-run regexp] [-count n] [-peers regexp]
//
// OpenBLAS, mgcv and spatialreg run through Rscript, if it is installed. spmoran's times are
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

// measure is one run. What was not measured is 0.
type measure struct{ Seconds, MB, RMSE float64 }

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

func compare(pattern, peers string, count int) error {
	match, err := regexp.Compile(pattern)
	withPeer, peerErr := regexp.Compile(peers)
	err = cmp.Or(err, peerErr)
	if err != nil {
		return err
	}
	fmt.Printf("%s/%s, %d cores, %v kernels, %s\n\n", runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), simd.Active(), runtime.Version())
	ours, peak := kernelGFLOPS()
	scale := 1.0
	if theirs, err := openBLAS(); err != nil {
		fmt.Printf("Matrix product: %.1f GFLOP/s. No peers, and spmoran's times are unscaled: %v\n\n", ours, err)
		withPeer = nil
	} else {
		fmt.Printf("Matrix product: %.1f GFLOP/s, %.0f %% of OpenBLAS's %.1f.\n\n", ours, 100*ours/theirs, theirs)
		scale = workload.BaselineGFLOPS / theirs
	}

	fmt.Printf("That is %.0f %% of the peak, %.1f GFLOP/s, which is the micro-kernel on data in the first cache.\n\n", 100*ours/peak, peak)

	fmt.Println("| Workload | Seconds | Peak MB | RMSE | spmoran s (recorded) | Ratio | Peer | Its seconds | Ratio | Its RMSE |")
	fmt.Println("|---|--:|--:|--:|--:|--:|---|--:|--:|--:|")
	for _, w := range all() {
		if !match.MatchString(w.Name) {
			continue
		}
		m, err := median(w.Name, count)
		if err != nil {
			return err
		}
		var peer measure
		if w.Peer != "" && withPeer != nil && withPeer.MatchString(w.Name) {
			peer, err = runPeer[w.Peer](w.Prepare().Data)
			if err != nil {
				return err
			}
		}
		fmt.Printf("| `%s` | %s | %s | %s | %s | %s | %s | %s | %s | %s |\n", w.Name,
			cell("%.3g", m.Seconds), cell("%.0f", m.MB), cell("%.4f", m.RMSE),
			cell("%.1f", w.Spmoran*scale), cell("%.0f×", w.Spmoran*scale/m.Seconds), w.Peer,
			cell("%.1f", peer.Seconds), cell("%.1f×", peer.Seconds/m.Seconds), cell("%.4f", peer.RMSE))
	}
	return nil
}

func all() []workload.Workload { return append(workload.All(), workload.Growth()...) }

func cell(format string, v float64) string {
	if v == 0 {
		return ""
	}
	return fmt.Sprintf(format, v)
}

// median returns the run with the middle time, and the most memory of any.
func median(name string, count int) (measure, error) {
	self, err := os.Executable()
	if err != nil {
		return measure{}, err
	}
	var runs []measure
	for len(runs) == 0 || len(runs) < count && runs[0].Seconds < 15 {
		var m measure
		if err := decode(exec.Command(self, "-child", name), &m); err != nil {
			return measure{}, err
		}
		runs = append(runs, m)
	}
	most := slices.MaxFunc(runs, func(a, b measure) int { return cmp.Compare(a.MB, b.MB) }).MB
	slices.SortFunc(runs, func(a, b measure) int { return cmp.Compare(a.Seconds, b.Seconds) })
	runs[len(runs)/2].MB = most
	return runs[len(runs)/2], nil
}

func decode(cmd *exec.Cmd, m *measure) error {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return err
	}
	return json.Unmarshal(out, m)
}

func runHere(name string) error {
	all := all()
	i := slices.IndexFunc(all, func(w workload.Workload) bool { return w.Name == name })
	if i < 0 {
		return fmt.Errorf("no workload is named %q", name)
	}
	d := all[i].Prepare()
	start := time.Now()
	rmse, err := all[i].Run(context.Background(), d)
	if err != nil {
		return err
	}
	m := measure{Seconds: time.Since(start).Seconds(), MB: peakMB()}
	if rmse != nil {
		m.RMSE = rmse()
	}
	return json.NewEncoder(os.Stdout).Encode(m)
}

// peakMB returns the peak resident memory of this process, on Linux.
func peakMB() float64 {
	status, _ := os.ReadFile("/proc/self/status")
	var kB float64
	if _, err := fmt.Sscanf(string(regexp.MustCompile(`VmHWM:.*`).Find(status)), "VmHWM: %f", &kB); err != nil {
		return 0
	}
	return kB * 1024 / 1e6
}

// productFLOPs is the work of a 2,000 × 2,000 product, in billions.
const productFLOPs = 16

// kernelGFLOPS returns the best of 15 products, as product.R does, and of as many runs of the micro-kernel
// alone on every core. They take turns, since a shared machine's speed drifts.
func kernelGFLOPS() (product, peak float64) {
	const depth, repeats = 128, 20_000
	d := fixture.Simulate(2000*2000, 1, 1)
	team := parallel.New(context.Background(), 0)
	rows, cols := simd.TileShape()
	for range 15 {
		start := time.Now()
		dense.Mul(team, dense.View(2000, 2000, d.Coords.X), dense.View(2000, 2000, d.Coords.Y))
		product = max(product, productFLOPs/time.Since(start).Seconds())
		start = time.Now()
		team.Each(team.Size(), func(_, _ int) {
			a := make([]float64, rows*depth)
			b := make([]float64, depth*cols)
			c := make([]float64, rows*cols)
			for range repeats {
				simd.Tile(depth, 1, a, depth, b, c, cols, 0)
			}
		})
		peak = max(peak, 2e-9*float64(team.Size()*rows*cols)*depth*repeats/time.Since(start).Seconds())
	}
	return product, peak
}
