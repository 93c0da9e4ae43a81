package main

import (
	"cmp"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/gomoran/moran"
)

// bar shows each stage in turn, on a terminal. A nil bar shows nothing.
type bar struct {
	terminal io.Writer
	stage    *progressbar.ProgressBar
}

func newBar(w io.Writer) *bar {
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		return &bar{terminal: w}
	}
	return nil
}

func (b *bar) show(p moran.Progress) {
	if b == nil {
		return
	}
	if b.stage == nil || p.Done == 0 {
		b.clear()
		b.stage = progressbar.NewOptions(cmp.Or(
			p.Total,
			-1,
		), progressbar.OptionSetWriter(b.terminal), progressbar.OptionSetDescription(p.Stage),
			progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionSetWidth(24), progressbar.OptionSetRenderBlankState(true))
	}
	_ = b.stage.Set(p.Done) // a terminal that has gone is no reason to stop
}

func (b *bar) clear() {
	if b != nil && b.stage != nil {
		_ = b.stage.Clear()
		b.stage = nil
	}
}
