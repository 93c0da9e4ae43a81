package parallel_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gomoran/moran/internal/sys/parallel"
)

func TestReduceMergesInOrder(t *testing.T) {
	for _, workers := range []int{1, 2, 9} {
		team := parallel.New(t.Context(), workers)
		last := parallel.NewScratch(team, func() *[2]int { return new([2]int) })
		var merged [][2]int
		team.Reduce(1000, 7,
			func(worker, lo, hi int) { *last.Of(worker) = [2]int{lo, hi} },
			func(worker int) { merged = append(merged, *last.Of(worker)) })
		var want [][2]int
		for lo := 0; lo < 1000; lo += 7 {
			want = append(want, [2]int{lo, min(1000, lo+7)})
		}
		if !slices.Equal(merged, want) {
			t.Errorf("%d workers merged %v", workers, merged)
		}
	}
}

func TestCancellationSkipsTheRest(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	team := parallel.New(ctx, 4)
	var ran atomic.Int64
	team.Reduce(1000, 1, func(_, _, _ int) {
		ran.Add(1)
		cancel()
	}, func(int) {})
	if ran.Load() > 4 || !errors.Is(team.Err(), context.Canceled) {
		t.Errorf("%d tasks ran, and the error is %v", ran.Load(), team.Err())
	}
}

// Batches come back to back, after a pause, and from within one another.
func TestEachRunsEveryTaskOnceAndLeavesNoHelper(t *testing.T) {
	before := runtime.NumGoroutine()
	team := parallel.New(t.Context(), 3)
	for round := range 2000 {
		var inUse [3]atomic.Bool
		counts := make([]int, 2*(round%7))
		team.Each(round%7, func(worker, i int) {
			if inUse[worker].Swap(true) {
				t.Errorf("two tasks have worker %d", worker)
			}
			team.Each(2, func(_, j int) { counts[2*i+j]++ })
			inUse[worker].Store(false)
		})
		if slices.ContainsFunc(counts, func(n int) bool { return n != 1 }) {
			t.Fatalf("tasks ran %v times", counts)
		}
		if round%100 == 0 {
			time.Sleep(time.Duration(round) * time.Microsecond / 2)
		}
	}
	for runtime.NumGoroutine() > before { // a helper that stayed would hang the test
		time.Sleep(time.Millisecond)
	}
}

func ExampleTeam_Each() {
	squares := make([]int, 5)
	parallel.New(context.Background(), 2).Each(len(squares), func(_, i int) { squares[i] = i * i })
	fmt.Println(squares)
	// Output: [0 1 4 9 16]
}
