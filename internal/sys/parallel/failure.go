package parallel

import (
	"runtime"
	"runtime/debug"
)

// failure is a task that did not return: it panicked, or it ended its goroutine, as a test's Fatal does.
type failure struct {
	value any // the value of the panic, or nil for runtime.Goexit
}

// newFailure returns the failure for a value from recover. It must be called while the task's stack is being
// unwound. A fault of the runtime, such as an index out of range, says nothing without that stack, so the stack is
// attached to it. Any other value stays as it is, since the caller may compare it.
func newFailure(recovered any) *failure {
	if fault, ok := recovered.(runtime.Error); ok {
		return &failure{workerFault{fault, debug.Stack()}}
	}
	return &failure{recovered}
}

// repeat fails in the same way, on the calling goroutine.
func (f *failure) repeat() {
	if f.value == nil {
		runtime.Goexit()
	}
	panic(f.value)
}

// workerFault is a runtime.Error, with the stack of the goroutine on which it arose.
type workerFault struct {
	fault runtime.Error
	stack []byte
}

func (w workerFault) Error() string {
	return w.fault.Error() + "\n\nin a worker's " + string(w.stack)
}

func (w workerFault) Unwrap() error { return w.fault }
func (workerFault) RuntimeError()   {}
