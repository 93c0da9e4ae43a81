package csr

import "github.com/gomoran/moran/internal/sys/parallel"

// Sweep does so many steps of a recurrence, a span of rows at a time. When it visits some rows for one step, those rows and all
// their neighbours have had the step before, and none has had the step after. Visits run at the same time. Each may
// write to its own rows alone, and may read what the step before wrote to them and to their neighbours.
//
// If links join only rows that are near in number, as on a raster, each step follows close behind the one before. All the steps
// then find their rows in cache, and the vectors come from memory only once.
func (a *Matrix) Sweep(t parallel.Team, steps int, visit func(step, lo, hi int)) {
	const (
		rowsPerTask = 512 // of which a few strips fit the second cache
		lag         = 2   // blocks, so that steps which run at one time share no neighbours that they write
	)
	type task struct{ step, lo, hi int }
	n := a.Len()
	blockRows := max(rowsPerTask, a.bandwidth()) // so that no link passes over a block
	var tasks []task
	for front := 0; (front-lag*(steps-1))*blockRows < n && t.Err() == nil; front++ {
		tasks = tasks[:0]
		for step := range min(steps, front/lag+1) {
			start := (front - lag*step) * blockRows
			end := min(n, start+blockRows)
			for lo := start; lo < end; lo += rowsPerTask {
				tasks = append(tasks, task{step, lo, min(end, lo+rowsPerTask)})
			}
		}
		t.Each(len(tasks), func(_, k int) { visit(tasks[k].step, tasks[k].lo, tasks[k].hi) })
	}
}

// bandwidth returns the greatest distance of an element from the diagonal.
func (a *Matrix) bandwidth() (widest int) {
	for i := range a.Len() {
		if columns, _ := a.Row(i); len(columns) > 0 {
			widest = max(widest, i-int(columns[0]), int(columns[len(columns)-1])-i)
		}
	}
	return widest
}
