package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/gomoran/moran"
)

// gracePeriod is how long a job has to end by itself after a signal, before the process exits anyway. A job cannot
// end while it waits to write to a full pipe, say; but any file that it was writing is removed at once. The period
// is short enough for the command to end within half a second.
const gracePeriod = 300 * time.Millisecond

// statusInterrupted is the exit status after a signal. It is what shells report for Ctrl-C: 128 + SIGINT.
const statusInterrupted = 130

// interruption lets the first Ctrl-C end a fit's search, and keep its best model so far.
type interruption struct {
	finish chan struct{}

	mu          sync.Mutex
	isFitting   bool // a fit is running whose model will be printed
	hasSearched bool // it has started to search, and so has a model to give
	isAsked     bool
}

func newInterruption() *interruption { return &interruption{finish: make(chan struct{})} }

// during runs a fit that may be asked to finish early.
func (i *interruption) during(fit func() (model, error)) (model, error) {
	i.setFitting(true)
	defer i.setFitting(false)
	return fit()
}

func (i *interruption) setFitting(isFitting bool) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.isFitting = isFitting
}

// watch notes the start of a search.
func (i *interruption) watch(p moran.Progress) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.hasSearched = i.hasSearched || p.Stage == "likelihood"
}

// ask asks the fit to finish, and reports whether there was one that had not been asked before.
func (i *interruption) ask() bool {
	i.mu.Lock()
	defer i.mu.Unlock()
	if !i.isFitting || !i.hasSearched || i.isAsked {
		return false
	}
	i.isAsked = true
	close(i.finish)
	return true
}

func (i *interruption) wasAsked() bool {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.isAsked
}

// listen returns a context that any signal cancels, but for a first Ctrl-C that a fit takes. The signals stay caught until the process exits.
func (i *interruption) listen(stderr io.Writer) context.Context {
	signals := make(chan os.Signal, 2) // room for both presses
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // nohup ignores it, and to catch it would undo that
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		for <-signals == os.Interrupt && i.ask() {
			_, _ = fmt.Fprintln(stderr, "\nmoran: finishing with the best model so far: press Ctrl-C again to stop at once")
		}
		cancel()
		time.Sleep(gracePeriod)
		os.Exit(statusInterrupted)
	}()
	return ctx
}
