package main

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/fileio"
)

// --report writes a fit as one page. Its pictures are inside it, it has no scripts, and the template escapes all text.

//go:embed page.html
var pageTemplate string

// page is what the template shows.
type page struct {
	Title, Model, Source string
	Command              string
	Warnings             []advisory
	Coefs                []coefRow
	CoefNote             string
	Sections             []section
	Summary              string
}

// advisory is a warning, parted from the cure that ends it.
type advisory struct{ Finding, Cure string }

type coefRow struct{ Name, Estimate, SE, P string }

type section struct {
	Title   string
	Figures []figure
}

// figure is a picture with its caption. Where none could be drawn, the caption says why.
type figure struct {
	Title, Caption string
	Picture        template.URL
	IsWide         bool
}

// checkPageOutput is like [app.checkOutput], and also refuses a path that a browser would not show.
func (a *app) checkPageOutput(path string, inputs ...string) error {
	if extension := strings.ToLower(filepath.Ext(path)); path != "" && extension != ".html" && extension != ".htm" {
		return fmt.Errorf("--report names %s: it must name an .html file", path)
	}
	return a.checkOutput(path, inputs...)
}

// writePage writes the report of a fit to the file at some path.
func (a *app) writePage(f *fitting, path string, m model) error {
	summary := a.rewordSummary(m.String())
	kind, _, _ := strings.Cut(summary, "\n")
	p := page{Title: f.Y, Model: kind, Source: filepath.Base(path), Command: commandLine(a.args), Summary: summary}
	for _, warning := range a.allWarnings(m.Warnings()) {
		p.Warnings = append(p.Warnings, newAdvisory(warning))
	}
	for _, c := range m.Coefs() {
		p.Coefs = append(p.Coefs, newCoefRow(c))
	}
	p.CoefNote = coefNote(m)
	var err error
	p.Sections, err = a.drawSections(f, m)
	if err != nil {
		return err
	}
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return fileio.WriteAtomically(a.ctx, f.page, func(w io.Writer) error { return t.Execute(w, p) })
}

func newAdvisory(warning string) advisory {
	finding, cure, _ := strings.Cut(warning, ": ")
	if strings.Count(finding, `"`)%2 == 1 { // the colon is in a name
		return advisory{Finding: sentence(warning)}
	}
	return advisory{Finding: sentence(finding), Cure: sentence(cure)}
}

// sentence gives a clause its full stop, and its capital unless it starts with the name of a file.
func sentence(clause string) string {
	if clause == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(clause)
	if word, _, _ := strings.Cut(clause, " "); !strings.ContainsAny(word, "./") {
		first = unicode.ToUpper(first)
	}
	return string(first) + clause[size:] + "."
}

func newCoefRow(c moran.Coef) coefRow {
	const leastP = 1e-4 // below which no model is right enough for the digits to matter
	row := coefRow{Name: c.Name, Estimate: fmt.Sprintf("%#.4g", c.Estimate), SE: fmt.Sprintf("%#.4g", c.SE), P: fmt.Sprintf("%.4f", c.P)}
	if c.P < leastP {
		row.P = fmt.Sprint("< ", leastP)
	}
	return row
}

// coefNote returns what a reader must know of some models' coefficients.
func coefNote(m model) string {
	switch m := m.(type) {
	case quantileFits:
		return fmt.Sprintf("These are of the quantile %v.", m.Tau())
	case interface{ Varying() []string }:
		return "A coefficient that varies is given at its mean."
	case interface{ Effects() []moran.Effect }:
		return "Where a covariate spills over to the neighbours, its whole effect is not its coefficient: see any effects in the summary."
	}
	return ""
}

// commandLine returns some arguments as a POSIX shell would need them.
func commandLine(args []string) string {
	needsQuotes := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.,/:=", r)
	}
	words := []string{"moran"}
	for _, arg := range args {
		if arg == "" || strings.ContainsFunc(arg, needsQuotes) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		words = append(words, arg)
	}
	return strings.Join(words, " ")
}
