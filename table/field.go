package table

import (
	"context"
	"math"

	"github.com/gomoran/moran"
)

// field fills one part of the data from a column of the file. It holds numbers, labels or dummies.
type field struct {
	name                string
	column              int
	isTime, isCovariate bool
	options             *Columns
	lacking             int // the missing cells so far

	kind
	settled        bool // the whole file has been consulted about the kind
	parsesDirectly bool // any cell that the notation can parse has that value, whatever the cell's type

	// Just one of numbers, labels and levels is set.
	numbers *[]float64
	labels  *[]string
	levels  map[string]int    // the index of each level of a category
	dummies []moran.Column    // one for each of those levels but the first
	known   map[string]string // the labels so far, so that each is stored once

	latestLevel int // that of the latest cell, or -1 if it had none
}

// maxKnownLabels bounds the labels that a field remembers. A column with more has few repeats, so the map would
// cost more memory than it saves.
const maxKnownLabels = 1 << 17

// setKind adopts a kind, with what the user has stated about the file.
func (f *field) setKind(k kind) {
	f.kind = k.withOptions(f.options)
	holdsPlainNumbers := f.numbers != nil && f.form == numbers && f.unit != percent && !f.hasEightDigitDates()
	// A typed format writes its own numbers with points, even where the column's text has decimal commas.
	mixesMarks := f.mark == ',' && k.typed
	f.parsesDirectly = holdsPlainNumbers && !mixesMarks
}

// hasEightDigitDates reports whether the field takes 20240301 for a date, and not for a number.
func (f *field) hasEightDigitDates() bool { return f.isTime && f.options.DateOrder == YearFirst }

// number reads a cell of a field that holds numbers.
func (f *field) number(cell []byte, t cellType) (v float64, ok bool) {
	if f.hasEightDigitDates() && f.form == numbers && len(cell) == len("20240301") {
		return parseEightDigits(cell)
	}
	return f.value(cell, t)
}

// settle surveys the whole file if a cell holds a value that the first rows have left open. It adopts the kind
// that the survey finds, unless that would change a value that has been read.
func (f *field) settle(ctx context.Context, file *File, cell []byte, t cellType) error {
	if f.settled || f.numbers == nil || file.grid != nil || isMissingNumber(cell) {
		return nil
	}
	if _, ok := f.number(cell, t); ok {
		return nil
	}
	if f.form != unknown && !isValue(cell) {
		return nil // no survey can make a value of a word
	}
	whole, err := file.kindInWholeFile(ctx, f.column)
	if err == nil && f.agrees(whole.withOptions(f.options)) {
		f.setKind(whole)
	}
	f.settled = true
	return err
}

// add appends a cell. If the cell is neither a valid value nor missing, problem says what is wrong with it.
func (f *field) add(cell []byte, t cellType) (present bool, problem string) {
	switch {
	case f.numbers != nil:
		return f.addNumber(cell, t)
	case f.labels != nil:
		return f.addLabel(cell, t), ""
	}
	return f.addDummies(cell, t)
}

func (f *field) addNumber(cell []byte, t cellType) (present bool, problem string) {
	v, present := f.number(cell, t)
	if !present {
		v = math.NaN()
	}
	*f.numbers = append(*f.numbers, v)
	if !present && (t == opaqueCell || !isMissingNumber(cell)) {
		problem = f.explainNumber(cell, t)
	}
	return present, problem
}

// noLabel reports whether a cell stands for a missing label. Only a format without nulls needs a word for that,
// though a typed number can be NaN.
func (f *field) noLabel(cell []byte, t cellType) bool {
	if t == numberCell || (t == untyped && !f.options.NAIsLabel) {
		return len(cell) == 0 || string(cell) == "NA" || string(cell) == "NaN"
	}
	return len(cell) == 0
}

func (f *field) addLabel(cell []byte, t cellType) (present bool) {
	if f.noLabel(cell, t) {
		cell = nil
	}
	label, seen := f.known[string(cell)]
	if !seen {
		label = string(cell)
		if f.known == nil {
			f.known = map[string]string{}
		}
		if len(f.known) < maxKnownLabels {
			f.known[label] = label
		}
	}
	*f.labels = append(*f.labels, label)
	return label != ""
}

// numberLevels maps each level to its index.
func numberLevels(levels []string) map[string]int {
	numbered := make(map[string]int, len(levels))
	for k, level := range levels {
		numbered[level] = k
	}
	return numbered
}

// level returns the index of a cell's level. If the two levels are words for true and false, any other such
// word will do.
func (f *field) level(cell []byte) (level int, known bool) {
	level, known = f.levels[string(cell)]
	if known || len(f.levels) != 2 {
		return level, known
	}
	levels := f.options.Levels[f.name]
	first, firstIsTruth := parseTruth([]byte(levels[0]))
	second, secondIsTruth := parseTruth([]byte(levels[1]))
	own, cellIsTruth := parseTruth(cell)
	if own == second {
		level = 1
	}
	return level, firstIsTruth && secondIsTruth && cellIsTruth && first != second
}

// addDummies appends 1 to the dummy of the cell's level and 0 to the others, or NaN to all if the cell has no level.
func (f *field) addDummies(cell []byte, t cellType) (present bool, problem string) {
	level, present := f.level(cell)
	f.latestLevel = level
	if !present {
		f.latestLevel = -1
	}
	if !present && !f.noLabel(cell, t) {
		problem = f.explainLevel(cell)
	}
	for k := range f.dummies {
		v := 0.0
		if !present {
			v = math.NaN()
		} else if level == k+1 {
			v = 1
		}
		f.dummies[k].Values = append(f.dummies[k].Values, v)
	}
	return present, problem
}

// truncate keeps only the first rows.
func (f *field) truncate(rows int) {
	if f.numbers != nil {
		*f.numbers = (*f.numbers)[:rows]
	} else if f.labels != nil {
		*f.labels = (*f.labels)[:rows]
	}
	for k := range f.dummies {
		f.dummies[k].Values = f.dummies[k].Values[:rows]
	}
}
