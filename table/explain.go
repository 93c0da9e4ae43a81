package table

import (
	"fmt"

	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/collate"
)

// The functions here end a message that starts as: line 7: "price" is "12 kg", …

// explainLevel says why a cell is not a level of a category, and names a level that is spelt almost like it.
func (f *field) explainLevel(cell []byte) string {
	levels := f.options.Levels[f.name]
	for _, level := range levels {
		if collate.Loose(level) == collate.Loose(string(cell)) {
			return fmt.Sprintf(
				"but the fit has the level %q: spell them alike, with any leading zeros and in the same letter case", level)
		}
	}
	return "which is not among the levels of the fit: " + linear.List(levels)
}

// explainNumber says why a cell was not read as a number.
func (f *field) explainNumber(cell []byte, t cellType) string {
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
	_, withPoint := pointNotation.parse(number)
	_, withComma := commaNotation.parse(number)
	_, readable := f.parse(number)
	switch {
	case readable && f.hasEightDigitDates() && !isAmount:
		return "which is no day of the calendar: correct it"
	case readable && f.unit == "":
		return fmt.Sprintf("which is not a number like the others, but has the unit %s: give all of them one unit", unit)
	case readable:
		return fmt.Sprintf("but other cells have the unit %s: give all of them one unit", f.unit)
	case withPoint && withComma:
		return "which could have decimals or thousands: state the decimal mark"
	case (withPoint || withComma) && f.options.Decimal != 0:
		return "which lacks the decimal mark that was stated: state the other, or write all the file's numbers with one"
	case withPoint || withComma:
		return "whose decimal mark is not that of the column's other cells: write them all with one"
	case parseDate(cell).valid != 0:
		return "which is a date among numbers: write them all as dates"
	case f.isTime:
		return "which is neither a number nor a date: " + dateAdvice
	case f.isCovariate:
		return "which is not a number: correct it, empty the cell if the value is missing, " +
			"or declare the column a category if it holds labels"
	}
	return "which is not a number: correct it, or empty the cell if the value is missing"
}

const dateAdvice = "write dates as 2024-03-01, or 2024-03-01 14:30:00"

// explainDate says why a cell with these readings was not read in a column of dates.
func (f *field) explainDate(d date) string {
	switch {
	case d.valid == 0:
		return "which is not a date, as the other cells are: correct it, and " + dateAdvice
	case d.valid&f.orders != 0:
		return "whose day, month and year could be in more than one order: state the order of the dates, or " + dateAdvice
	case f.options.DateOrder != AnyOrder:
		return "which is no date in the order that was stated: state another, or " + dateAdvice
	}
	return "but the column's dates do not all have one order of day and month: " + dateAdvice
}
