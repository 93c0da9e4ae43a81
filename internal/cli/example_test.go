package cli_test

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/gomoran/moran/internal/cli"
)

func Example() {
	var t cli.Table
	flags := pflag.NewFlagSet("fit", pflag.ContinueOnError)
	t.AddVariables(flags)
	fmt.Println(flags.Parse([]string{"--y", "price", "--coords", "east,north"}), t.Settle(false), t.Y, t.Coords)
	fmt.Println(cli.Reword(cli.OneLine("moran: the fit did not converge: raise MaxIterations")))
	// Output:
	// <nil> <nil> price [east north]
	// the fit did not converge: raise --max-iterations
}
