package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/gomoran/moran/internal/cli"
)

// contextualAdvice returns the rewordings that depend on the subcommand's flags, and on its input.
func (a *app) contextualAdvice() []cli.Rewording {
	hasFlag := func(flag string) bool { return a.command != nil && a.command.Flags().Lookup(flag) != nil }
	in := cmp.Or(a.input, new(input))
	group := "move it from --x to the --group of moran fit resf or svc"
	if hasFlag("group") {
		group = "name it in --group instead"
	}
	category := ""
	if hasFlag("category") {
		category = ", or name the column in --category if it holds labels"
	}
	constant := ""
	if hasFlag("constant") {
		constant = "name some covariates in --constant, "
	}
	rows := "name the column of the graph's ids in --site"
	if in.Site != "" {
		rows = "keep one row for each site, or run moran fit resf or svc, which take several; for a panel, run moran fit sar with --time"
	}
	response := strconv.Quote(in.Y)
	rewordings := []cli.Rewording{
		{"make it a group", group},
		{"make that a group", "name the column of the places in --group"},
		{", or declare the column a category if it holds labels", category},
		{", or declare the column a category", category},
		{"hold some coefficients constant, ", constant},
		{"give one row for each site, or cut the graph with Subset or Align", rows},
		{`explain "Y" exactly`, "explain " + response + " exactly"},
		{" of Y is", " of " + response + " is"},
		{"where Y has", "where it has"},
	}
	if len(in.Time) > 0 { // then the labels cannot be left out
		rewordings = append(rewordings, cli.Rewording{"or name the graph's sites with WithIDs", "or name the column that has its ids in --site"})
	}
	return append(rewordings, a.lonLatAdvice(in)...)
}

// lonLatAdvice returns the rewordings about longitude and latitude.
func (a *app) lonLatAdvice(in *input) []cli.Rewording {
	swap := "name the longitude first in --coords, or leave out --lonlat"
	projected := "leave out --lonlat for projected coordinates"
	if in.Coords[0] == "" {
		swap = "the geometry must have the longitude first, or else leave out --lonlat"
	}
	if a.command != nil && slices.Contains([]string{"predict", "simulate"}, a.command.Name()) {
		projected = "give degrees if the model was fitted to those, and otherwise leave out --lonlat"
		swap = "if the model was fitted to degrees, name the longitude first in --coords, and otherwise leave out --lonlat"
	}
	return []cli.Rewording{
		{"swap X and Y, or unset LonLat", swap},
		{"unset LonLat for projected coordinates", projected},
		{
			"Coords.LonLat is true but the basis was built with false: give coordinates of the same kind",
			"the model was not fitted with --lonlat: leave it out",
		},
		{
			"Coords.LonLat is false but the basis was built with true: give coordinates of the same kind",
			"the model was fitted to degrees: pass --lonlat",
		},
	}
}

// indexPattern matches the index from 0 that the library gives after the number of a row.
var indexPattern = regexp.MustCompile(` \(index \d+\)`)

// reword returns an error or a warning of the library on one line, with flags and the user's columns.
func (a *app) reword(message string) string {
	message = indexPattern.ReplaceAllLiteralString(cli.OneLine(message), a.rowNumberNote())
	return cli.Reword(a.nameColumn(message), a.contextualAdvice()...)
}

// rowNumberNote returns the words that follow a row's number in a message, if rows were dropped and so that may
// not be the row's number in the file.
func (a *app) rowNumberNote() string {
	if a.input != nil && a.input.dropped {
		return " of those kept"
	}
	return ""
}

// nameColumn puts the user's column in place of the part of [moran.Data] with which a message starts.
func (a *app) nameColumn(message string) string {
	in := a.input
	quoted, err := strconv.QuotedPrefix(message)
	if in == nil || err != nil {
		return message
	}
	part, _ := strconv.Unquote(quoted) // QuotedPrefix has checked the quotes
	columns := map[string]string{
		"Y":           in.Y,
		"Weight":      in.Weight,
		"Offset":      in.Offset,
		"Coords.Site": in.Site,
		"IDs":         in.Site,
		"Coords.X":    in.Coords[0],
		"Coords.Y":    in.Coords[1],
	}
	if len(in.X) == 0 {
		columns["x"] = in.Y // the variable of a test
	}
	column, isPart := columns[part]
	rest := message[len(quoted):]
	switch {
	case !isPart || slices.Contains(in.X, part):
		return message
	case column == "" && part == "Coords.X":
		return "the geometry's first coordinate" + rest
	case column == "" && part == "Coords.Y":
		return "the geometry's second coordinate" + rest
	default:
		return fmt.Sprintf("%q%s", cmp.Or(column, part), rest)
	}
}

// rewordAll is [app.reword] for some warnings. It never returns nil, which JSON would write as null.
func (a *app) rewordAll(warnings []string) []string {
	reworded := []string{}
	for _, warning := range warnings {
		reworded = append(reworded, a.reword(warning))
	}
	return reworded
}

// rewordSummary is [app.reword] for the warnings that end a summary.
func (a *app) rewordSummary(summary string) string {
	return cli.RewordSummary(summary, a.reword)
}
