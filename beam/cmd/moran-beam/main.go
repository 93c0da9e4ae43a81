// Command moran-beam fits or predicts a pattern of files on any runner of Apache Beam, with the flags of the command moran.
//
//	moran-beam fit svc 'gs://b/sales/*.parquet' --y log_price --x age,area --coords x,y --save gs://b/m.moran --runner dataflow …
//	moran-beam predict gs://b/m.moran 'gs://b/new/*.csv' --se --out gs://b/predicted --runner dataflow …
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/spf13/cobra"

	"github.com/gomoran/moran/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

// app is one run of the command.
type app struct {
	ctx      context.Context
	out, err io.Writer

	limits    cli.Limits
	staging   string
	megabytes float64
	isVerbose bool
}

// run runs a command line, and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	a := &app{ctx: ctx, out: stdout, err: stderr}
	root := a.root()
	root.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	if err := root.Execute(); err != nil {
		_, _ = fmt.Fprintln(stderr, "moran-beam:", cli.Reword(cli.OneLine(err.Error())))
		return 1
	}
	return 0
}

func (a *app) root() *cobra.Command {
	fit := &cobra.Command{Use: "fit", Short: "Fit a Gaussian model, and print its summary", RunE: needsChoice("resf or svc")}
	fit.AddCommand(a.fitRESF(), a.fitSVC())
	root := &cobra.Command{
		Use:   "moran-beam",
		Short: "Spatial regression on a cluster",
		Long: "Spatial regression on a cluster. It also takes Beam's own flags, such as --runner, --endpoint and --project.\n" +
			"Without them it runs on this machine.",
		RunE:          needsChoice("fit or predict"),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRun: func(*cobra.Command, []string) {
			beam.Init() // a runner starts its workers with this program, and in those the call never returns
			if !a.isVerbose {
				slog.SetDefault(slog.New(slog.DiscardHandler)) // errors come back from the run
			}
		},
	}
	root.AddCommand(fit, a.predict())
	root.CompletionOptions.DisableDefaultCmd = true
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error {
		return fmt.Errorf("%w: not every flag of moran applies on a cluster: see %s --help", err, c.CommandPath())
	})

	flags := root.PersistentFlags()
	a.limits.Add(flags)
	flags.Lookup("workers").Usage = "the most CPUs for each piece of a file, and for the fit (default all)"
	flags.StringVar(&a.staging, "staging", "", "a `folder` that the workers can write (default Beam's --temp_location or --staging_location)")
	flags.Float64Var(&a.megabytes, "piece-size", 256, "cut larger CSV and Parquet files into pieces of so many `MB`")
	flags.BoolVar(&a.isVerbose, "verbose", false, "print the runner's log")
	flag.VisitAll(func(f *flag.Flag) {
		own := flags.VarPF(beamFlag{f}, f.Name, "", f.Usage)
		own.Hidden = true
		if boolean, ok := f.Value.(interface{ IsBoolFlag() bool }); ok && boolean.IsBoolFlag() {
			own.NoOptDefVal = "true"
		}
	})
	return root
}

func needsChoice(choices string) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, _ []string) error {
		return errors.New(c.CommandPath() + " needs " + choices + ": see its --help")
	}
}

// beamFlag is a flag of Beam's. It is set through package flag, which Beam asks what was given.
type beamFlag struct{ *flag.Flag }

func (f beamFlag) Set(value string) error { return flag.Set(f.Name, value) }
func (f beamFlag) String() string         { return f.Value.String() }
func (beamFlag) Type() string             { return "value" }

func (a *app) warn(warnings ...string) {
	for _, warning := range warnings {
		_, _ = fmt.Fprintln(a.err, "moran-beam: warning:", cli.Reword(cli.OneLine(warning)))
	}
}
