package parallel_test

import (
	"errors"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gomoran/moran/internal/sys/parallel"
)

func recovered(work func()) (value any) {
	defer func() { value = recover() }()
	work()
	return nil
}

// Whichever worker has the task, and whoever waits for it, the panic comes back and the team can be used again.
func TestAPanicReachesTheCaller(t *testing.T) {
	const tasks = 40
	fault := errors.New("fault")
	for _, workers := range []int{1, 2, 9} {
		team := parallel.New(t.Context(), workers)
		for bad := range tasks {
			var running atomic.Int64
			task := func(i int) {
				running.Add(1)
				defer running.Add(-1)
				runtime.Gosched()
				if i == bad {
					panic(fault)
				}
			}
			var relay parallel.Relay
			span := make([]int, workers)
			for name, work := range map[string]func(){
				"task": func() { team.Each(tasks, func(_, i int) { task(i) }) },
				"nested task": func() {
					team.Each(tasks/4, func(_, i int) { team.Each(4, func(_, j int) { task(4*i + j) }) })
				},
				"span":  func() { team.Reduce(tasks, 1, func(_, lo, _ int) { task(lo) }, func(int) {}) },
				"merge": func() { team.Reduce(tasks, 1, func(id, lo, _ int) { span[id] = lo }, func(id int) { task(span[id]) }) },
				"relay": func() {
					team.Each(tasks, func(_, i int) {
						relay.Step(i+1, func() {
							relay.Await(i)
							task(i)
						})
					})
				},
			} {
				got, _ := recovered(work).(error)
				if !errors.Is(got, fault) || running.Load() != 0 {
					t.Fatalf("%s %d on %d workers: got %v, with %d still running", name, bad, workers, got, running.Load())
				}
			}
		}
	}
}

// onHelper runs a task on the second of two workers.
func onHelper(t *testing.T, task func()) {
	started := make(chan struct{})
	parallel.New(t.Context(), 2).Each(2, func(worker, _ int) {
		if worker == 0 {
			<-started
			return
		}
		close(started)
		task()
	})
}

func TestAFaultKeepsItsStack(t *testing.T) {
	var none []int
	got, ok := recovered(func() { onHelper(t, func() { none[0]++ }) }).(runtime.Error)
	if !ok || !strings.Contains(got.Error(), "index out of range") || !strings.Contains(got.Error(), "TestAFaultKeepsItsStack") {
		t.Errorf("got %v", got)
	}
}

func TestAHelperThatExitsEndsTheCaller(t *testing.T) {
	wentOn := make(chan bool, 1)
	go func() {
		defer close(wentOn)
		onHelper(t, runtime.Goexit)
		wentOn <- true
	}()
	if <-wentOn {
		t.Error("the caller went on, as if the task had been done")
	}
}
