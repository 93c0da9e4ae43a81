package main

import (
	"cmp"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/gomoran/moran"
)

// progressBar shows each stage of a job in turn, on a terminal. A nil progressBar shows nothing.
type progressBar struct {
	terminal io.Writer
	stage    *progressbar.ProgressBar
	term     string // that was last shown
}

const (
	redrawInterval = 100 * time.Millisecond // this looks smooth, and keeps fast stages from flooding the terminal
	barWidth       = 24                     // this leaves room in 80 columns for the stage's name and its counts
	unknownTotal   = -1                     // given this total, package progressbar draws a spinner
)

// newProgressBar returns a bar that draws on w, or nil if w is not a terminal.
func newProgressBar(w io.Writer) *progressBar {
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		return &progressBar{terminal: w}
	}
	return nil
}

// show draws some progress. A stage that has done nothing yet replaces the stage before.
func (b *progressBar) show(p moran.Progress) {
	if b == nil {
		return
	}
	if b.stage == nil || p.Done == 0 && p.Term == "" {
		b.clear()
		b.stage = progressbar.NewOptions(
			cmp.Or(p.Total, unknownTotal),
			progressbar.OptionSetWriter(b.terminal),
			progressbar.OptionSetDescription(p.Stage),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(redrawInterval),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionSetWidth(barWidth),
			progressbar.OptionSetRenderBlankState(true),
		)
	}
	if p.Term != b.term && p.Term != "" {
		b.stage.Describe(p.Stage + ", trying " + printable(p.Term))
	}
	b.term = p.Term
	_ = b.stage.Set(p.Done) // a terminal that has gone is no reason to stop
}

// clear takes the bar off the terminal, so that something else can be printed.
func (b *progressBar) clear() {
	if b != nil && b.stage != nil {
		_ = b.stage.Clear()
		b.stage = nil
	}
}

// printable returns a name without the characters that would steer a terminal.
func printable(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return -1
	}, name)
}
