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

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C does not wait
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// app is one run of the command.
type app struct {
	ctx      context.Context
	out, err io.Writer
	controlFlags
	bar *bar
}

// inFlags turns the cures that the library suggests into the command's.
var inFlags = strings.NewReplacer(
	"\n\n", " ", "\n\t", " ", "\n", " ", ": moran: ", ": ",
	"drop incomplete rows", "pass --drop-incomplete",
	"state the decimal mark", "pass --decimal . or --decimal ,", "or state it", "or pass --decimal",
	"declare the column a category", "name the column in --category",
	"Data.Offset", "--offset", "set Response.Overdispersed", "pass --overdispersed", "Coords.Time", "--time", "Time.Periods", "--period",
	"make it a group", "pass it as --group",
	"Control.MaxMemory", "--max-memory", "unset LonLat", "leave out --lonlat",
	"set Coords.X and Coords.Y", "pass --coords", "set Coords.Site", "set --site", "set a lower Rank", "set a lower --rank")

func (a *app) root() *cobra.Command {
	root := group("moran", "Spatial regression on a CSV, GeoJSON or Parquet file", a.fit(), a.predict(), a.weights(), a.test(), a.plot())
	root.Example = `  moran fit svc sales.csv --y log_price --x age,log_area,rooms --constant rooms --coords x,y --save m.moran
  moran predict m.moran new.csv --coefs --out predictions.csv
  moran plot map predictions.csv --coords x,y --value b_age --p p_age --out age.png`
	if info, ok := debug.ReadBuildInfo(); ok {
		root.Version = info.Main.Version
	}
	root.SilenceErrors, root.SilenceUsage, root.CompletionOptions.HiddenDefaultCmd = true, true, true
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

	err := root.Execute()
	switch a.bar.clear(); {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled):
		_, _ = fmt.Fprintln(stderr, "moran: interrupted")
		return 130
	}
	_, _ = fmt.Fprintln(stderr, "moran:", strings.TrimSpace(strings.TrimPrefix(inFlags.Replace(err.Error()), "moran: ")))
	return 1
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	var names, examples []string
	for _, c := range commands {
		names, examples = append(names, c.Name()), append(examples, c.Example)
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
	_, _ = fmt.Fprintf(a.err, "moran: warning: "+format+"\n", args...)
}

func (a *app) print(text string) error {
	a.bar.clear()
	_, err := io.WriteString(a.out, text)
	return err
}
