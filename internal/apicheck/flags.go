package apicheck

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Flags returns a line for each flag of a command and of its subcommands. A hidden one, such as Beam's own, is not promised.
func Flags(c *cobra.Command) (lines []string) {
	c.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s --%s %s %s", c.CommandPath(), f.Name, f.Value.Type(), f.DefValue)))
		}
	})
	for _, sub := range c.Commands() {
		lines = append(lines, Flags(sub)...)
	}
	return lines
}
