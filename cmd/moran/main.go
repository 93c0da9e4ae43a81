// Command moran fits spatial regressions to a table, a layer or a raster, predicts from them, and
// draws them. It only parses flags, and calls the library. Run it with --help.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran/internal/cli"
)

func main() {
	i := newInterruption()
	os.Exit(runWith(i.listen(os.Stderr), i, os.Args[1:], os.Stdout, os.Stderr))
}

// app is one run of the command.
type app struct {
	ctx          context.Context
	args         []string
	out, err     io.Writer
	limits       cli.Limits
	bar          *progressBar
	interruption *interruption

	// The wording of messages depends on the subcommand that is running, and on the file that it has opened.
	command *cobra.Command
	input   *input

	warnings []string // the warnings that the command has printed so far
}

// root returns the command moran, with all its subcommands.
func (a *app) root() *cobra.Command {
	root := group("moran", "Spatial regression on CSV, xlsx, Parquet, GeoJSON, shapefile, GeoPackage and GeoTIFF files",
		a.fit(), a.validate(), a.predict(), a.simulate(), a.weights(), a.test(), a.plot())
	root.Example = `  moran fit svc sales.csv --y log_price --x age,log_area,rooms --constant rooms --coords x,y --save m.moran
  moran predict m.moran new.csv --coefs --out predictions.csv
  moran plot map predictions.csv --coords x,y --value b_age --p p_age --out age.png`
	if info, ok := debug.ReadBuildInfo(); ok {
		root.Version = info.Main.Version
	}
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.CompletionOptions.HiddenDefaultCmd = true
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error {
		return fmt.Errorf("%w: see %s --help", err, c.CommandPath())
	})
	a.limits.Add(root.PersistentFlags())
	return root
}

// run runs a command line, and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	return runWith(ctx, newInterruption(), args, stdout, stderr)
}

func runWith(ctx context.Context, i *interruption, args []string, stdout, stderr io.Writer) int {
	a := &app{ctx: ctx, interruption: i, args: args, out: stdout, err: stderr, bar: newProgressBar(stderr)}
	root := a.root()
	root.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.PersistentPreRun = func(c *cobra.Command, _ []string) { a.command = c }

	err := root.Execute()
	a.bar.clear()
	switch {
	case err == nil && i.wasAsked(): // the model is written, but a script must not take it for a finished one
		return statusInterrupted
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled), ctx.Err() != nil:
		_, _ = fmt.Fprintln(stderr, "moran: interrupted")
		return statusInterrupted
	}
	_, _ = fmt.Fprintln(stderr, "moran:", a.reword(err.Error()))
	return 1
}

// group returns a command that only holds subcommands.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	var names, examples []string
	for _, c := range commands {
		names = append(names, c.Name())
		examples = append(examples, c.Example)
	}
	c := &cobra.Command{
		Use:     name,
		Short:   short,
		Example: strings.Join(examples, "\n"),
		// Any arguments and flags are let through, so that RunE can list the choices.
		Args:               cobra.ArbitraryArgs,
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

// command returns a subcommand that calls do. It takes the arguments that its usage line names, as in
// "predict MODEL [FILE]", where the last may be left out.
func command(use, short, example string, do func(args []string) error) *cobra.Command {
	wanted := strings.Fields(use)[1:]
	c := &cobra.Command{
		Use:     use,
		Short:   short,
		Example: "  " + example,
		RunE: func(c *cobra.Command, args []string) error {
			if len(args) == len(wanted)-1 && strings.HasSuffix(use, "]") {
				args = append(args, "")
			}
			if len(args) != len(wanted) {
				return fmt.Errorf("%s takes %s, but was given %q: see %[1]s --help",
					c.CommandPath(), strings.Join(wanted, " and "), args)
			}
			return do(args)
		},
	}
	c.Flags().SortFlags = false
	return c
}

// require marks some of a command's flags as required.
func require(c *cobra.Command, flags ...string) {
	for _, name := range flags {
		_ = c.MarkFlagRequired(name) // it fails only for a flag that does not exist
	}
}

// warn prints a warning at once, and keeps it for any JSON report.
func (a *app) warn(format string, args ...any) {
	a.bar.clear()
	warning := fmt.Sprintf(format, args...)
	a.warnings = append(a.warnings, warning)
	_, _ = fmt.Fprintln(a.err, "moran: warning:", warning)
}

// warnAll prints some of the library's warnings, for a command that prints no summary to hold them.
func (a *app) warnAll(warnings []string) {
	for _, warning := range a.rewordAll(warnings) {
		a.warn("%s", warning)
	}
}

// allWarnings returns the command's own warnings, and then some of the library's. It never returns nil, which
// JSON would write as null.
func (a *app) allWarnings(library []string) []string {
	all := append([]string{}, a.warnings...)
	return append(all, a.rewordAll(library)...)
}

func (a *app) print(text string) error {
	a.bar.clear()
	_, err := io.WriteString(a.out, text)
	return err
}
