package table

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/collate"
)

// field fills one part of the data from a column: numbers, labels or dummies.
type field struct {
	name                string
	column              int
	isTime, isCovariate bool
	options             *Columns
	lacking             int // cells so far

	kind
	settled bool // all of the file has had its say on the kind
	plain   bool // whatever the notation can parse is right, whatever the cell's type

	numbers *[]float64
	labels  *[]string
	dummies []moran.Column
	levels  map[string]int
	known   map[string]string // the labels so far, so that each is stored once
}

// knownLabels bounds the labels that are remembered. A column with more has few repeats.
const knownLabels = 1 << 17

func (f *field) setKind(k kind) {
	f.kind = k.stated(f.options)
	f.plain = f.numbers != nil && f.form == numbers && f.unit != percent && !f.eightDigits() && (f.mark != ',' || !k.typed)
}

// eightDigits reports that 20240301 is a date, and not a number.
func (f *field) eightDigits() bool { return f.isTime && f.options.DateOrder == YearFirst }

func (f *field) number(cell []byte, t cellType) (v float64, ok bool) {
	if f.eightDigits() && f.form == numbers && len(cell) == len("20240301") {
		return parseEightDigits(cell)
	}
	return f.value(cell, t)
}

// settle consults all of the file, if a cell holds a value that the first rows have left open.
func (f *field) settle(ctx context.Context, file *File, cell []byte, t cellType) error {
	if f.settled || f.numbers == nil || absent(cell) {
		return nil
	}
	if _, ok := f.number(cell, t); ok || f.form != unknown && !isValue(cell) {
		return nil
	}
	whole, err := file.wholeKind(ctx, f.column)
	if err == nil && f.agrees(whole.stated(f.options)) {
		f.setKind(whole)
	}
	f.settled = true
	return err
}

// add takes a cell. If that is neither present nor missing, it says what is wrong with it.
func (f *field) add(cell []byte, t cellType) (present bool, fault string) {
	switch {
	case f.numbers != nil:
		return f.addNumber(cell, t)
	case f.labels != nil:
		return f.addLabel(cell, t), ""
	}
	return f.addDummies(cell, t)
}

func (f *field) addNumber(cell []byte, t cellType) (present bool, fault string) {
	v, present := f.number(cell, t)
	if !present {
		v = math.NaN()
	}
	*f.numbers = append(*f.numbers, v)
	if !present && (t == opaqueCell || !absent(cell)) {
		fault = f.explain(cell, t)
	}
	return present, fault
}

// noLabel reports a missing one. Only a format without nulls needs a word for that.
func (f *field) noLabel(cell []byte, t cellType) bool {
	if t == numberCell || t == untyped && !f.options.NAIsLabel {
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
		if len(f.known) < knownLabels {
			f.known[label] = label
		}
	}
	*f.labels = append(*f.labels, label)
	return label != ""
}

func numberLevels(levels []string) map[string]int {
	numbered := make(map[string]int, len(levels))
	for k, level := range levels {
		numbered[level] = k
	}
	return numbered
}

// level finds that of a cell. If the levels are a truth and a falsehood, any spelling of those will do.
func (f *field) level(cell []byte) (level int, known bool) {
	level, known = f.levels[string(cell)]
	if known || len(f.levels) != 2 {
		return level, known
	}
	levels := f.options.Levels[f.name]
	first, isFirst := truth([]byte(levels[0]))
	second, isSecond := truth([]byte(levels[1]))
	own, isOwn := truth(cell)
	if own == second {
		level = 1
	}
	return level, isFirst && isSecond && isOwn && first != second
}

func (f *field) addDummies(cell []byte, t cellType) (present bool, fault string) {
	level, present := f.level(cell)
	if !present && !f.noLabel(cell, t) {
		levels := f.options.Levels[f.name]
		fault = "which is not among the levels of the fit: " + linear.List(levels)
		if k := slices.IndexFunc(levels, func(level string) bool { return collate.Loose(level) == collate.Loose(string(cell)) }); k >= 0 {
			fault = fmt.Sprintf("but the fit has the level %q: spell them alike, with any leading zeros and in the same letter case", levels[k])
		}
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
	return present, fault
}

// explain says why a cell was not read as a number.
func (f *field) explain(cell []byte, t cellType) string {
	switch {
	case f.form == opaque || t == opaqueCell:
		return "but the column has bytes of a type that is neither a number, a date nor text: convert it, or leave it out"
	case f.form == truths:
		return "which is neither true nor false, as the other cells are: correct it, or write the column as 1 and 0"
	case f.form == dates:
		return f.explainDate(parseDate(cell))
	}
	number, unit, isAmount := cutAmount(cell)
	if !isAmount {
		number = cell
	}
	_, dot := withDot.parse(number)
	_, comma := withComma.parse(number)
	_, readable := f.parse(number)
	switch {
	case readable && f.eightDigits() && !isAmount:
		return "which is no day of the calendar: correct it"
	case readable && f.unit == "":
		return fmt.Sprintf("which is not a number like the others, but has the unit %s: give all of them one unit", unit)
	case readable:
		return fmt.Sprintf("but other cells have the unit %s: give all of them one unit", f.unit)
	case dot && comma:
		return "which could have decimals or thousands: state the decimal mark"
	case (dot || comma) && f.options.Decimal != 0:
		return "which lacks the decimal mark that was stated: state the other, or write all the file's numbers with one"
	case dot || comma:
		return "whose decimal mark is not that of the column's other cells: write them all with one"
	case parseDate(cell).valid != 0:
		return "which is a date among numbers: write them all as dates"
	case f.isTime:
		return "which is neither a number nor a date: " + writeDates
	case f.isCovariate:
		return "which is not a number: correct it, empty the cell if the value is missing, or declare the column a category if it holds labels"
	}
	return "which is not a number: correct it, or empty the cell if the value is missing"
}

const writeDates = "write dates as 2024-03-01, or 2024-03-01 14:30:00"

func (f *field) explainDate(d date) string {
	switch {
	case d.valid == 0:
		return "which is not a date, as the other cells are: correct it, and " + writeDates
	case d.valid&f.orders != 0:
		return "whose day, month and year could be in more than one order: state the order of the dates, or " + writeDates
	case f.options.DateOrder != AnyOrder:
		return "which is no date in the order that was stated: state another, or " + writeDates
	}
	return "but the column's dates do not all have one order of day and month: " + writeDates
}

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
