// Command moran fits spatial regressions to a CSV, GeoJSON or Parquet file, predicts from them, and
// draws them. It only parses flags, and calls the library. Run it with --help.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

// grace is how long a job has to end by itself after a signal. It cannot while it waits to write to a
// full pipe, say; but any file that it was writing is removed at once.
const grace = 300 * time.Millisecond

// interrupted is the exit status after a signal.
const interrupted = 130

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, _ := signal.NotifyContext(context.Background(), signals...) // they are caught to the end
	context.AfterFunc(ctx, func() {
		time.Sleep(grace)
		os.Exit(interrupted)
	})
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// app is one run of the command.
type app struct {
	ctx      context.Context
	out, err io.Writer
	controlFlags
	bar *bar

	// What messages need to know.
	command  *cobra.Command
	input    *input
	warnings []string // the command's own, so far
}

func (a *app) root() *cobra.Command {
	root := group("moran", "Spatial regression on a CSV, GeoJSON or Parquet file", a.fit(), a.predict(), a.weights(), a.test(), a.plot())
	root.Example = `  moran fit svc sales.csv --y log_price --x age,log_area,rooms --constant rooms --coords x,y --save m.moran
  moran predict m.moran new.csv --coefs --out predictions.csv
  moran plot map predictions.csv --coords x,y --value b_age --p p_age --out age.png`
	if info, ok := debug.ReadBuildInfo(); ok {
		root.Version = info.Main.Version
	}
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.CompletionOptions.HiddenDefaultCmd = true
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error { return fmt.Errorf("%w: see %s --help", err, c.CommandPath()) })
	a.addControl(root.PersistentFlags())
	return root
}

// run returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	a := &app{ctx: ctx, out: stdout, err: stderr, bar: newBar(stderr)}
	root := a.root()
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.PersistentPreRun = func(c *cobra.Command, _ []string) { a.command = c }

	err := root.Execute()
	a.bar.clear()
	switch {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled), ctx.Err() != nil:
		_, _ = fmt.Fprintln(stderr, "moran: interrupted")
		return interrupted
	}
	_, _ = fmt.Fprintln(stderr, "moran:", a.reword(err.Error()))
	return 1
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	var names, examples []string
	for _, c := range commands {
		names = append(names, c.Name())
		examples = append(examples, c.Example)
	}
	c := &cobra.Command{
		Use: name, Short: short, Example: strings.Join(examples, "\n"), Args: cobra.ArbitraryArgs,
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE: func(c *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("%q is not a choice for %s: use %s", args[0], c.CommandPath(), strings.Join(names, ", "))
			}
			return fmt.Errorf("%s needs one of %s: see %[1]s --help", c.CommandPath(), strings.Join(names, ", "))
		},
	}
	c.AddCommand(commands...)
	return c
}

// command returns one whose usage line names its arguments.
func command(use, short, example string, do func(args []string) error) *cobra.Command {
	wanted := strings.Fields(use)[1:]
	c := &cobra.Command{Use: use, Short: short, Example: "  " + example, RunE: func(c *cobra.Command, args []string) error {
		if len(args) != len(wanted) {
			return fmt.Errorf("%s takes %s, but was given %q: see %[1]s --help", c.CommandPath(), strings.Join(wanted, " and "), args)
		}
		return do(args)
	}}
	c.Flags().SortFlags = false
	return c
}

func require(c *cobra.Command, flags ...string) {
	for _, name := range flags {
		_ = c.MarkFlagRequired(name) // it fails only for a flag that does not exist
	}
}

func (a *app) warn(format string, args ...any) {
	a.bar.clear()
	warning := fmt.Sprintf(format, args...)
	a.warnings = append(a.warnings, warning)
	_, _ = fmt.Fprintln(a.err, "moran: warning:", warning)
}

// passOn gives some of the library's warnings, where no summary will.
func (a *app) passOn(warnings []string) {
	for _, warning := range a.rewordAll(warnings) {
		a.warn("%s", warning)
	}
}

// allWarnings returns the command's own, and then some of the library's.
func (a *app) allWarnings(library []string) []string {
	return append(append([]string{}, a.warnings...), a.rewordAll(library)...)
}

func (a *app) print(text string) error {
	a.bar.clear()
	_, err := io.WriteString(a.out, text)
	return err
}
