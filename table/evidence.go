package table

import (
	"bytes"
	"slices"
)

// evidence is what some of a column's cells show about the column's [kind].
type evidence struct {
	numbers, amounts, truths, dates int // counts of the cells that can be read
	numerals, words, opaque         int // counts of the cells that cannot
	shapes                          int // those among the words that are geometries
	types                           cellTypes

	points, commas           bool     // some cell makes sense only with this as its decimal mark
	maybePoints, maybeCommas bool     // in some cell this mark could set off either decimals or thousands
	unit                     string   // the first unit that an amount has
	excluded                 orderSet // the orders in which some date does not exist
	likeCode                 bool     // some number has leading zeros, a plus, or more digits than a float holds
	punctuated               bool     // some number has more than digits and a minus
	hundreds                 bool     // some number has three digits and no mark, as it would among thousands
}

// add counts a cell, unless it is missing.
func (e *evidence) add(cell []byte, t cellType) {
	e.types.add(cell, t)
	if t == opaqueCell {
		e.opaque++
		return
	}
	if isMissingNumber(cell) {
		return
	}
	if t != numberCell && looksLikeShape(cell) {
		e.words++
		e.shapes++
		return
	}
	isNumber := t == numberCell
	if !isNumber {
		isNumber = e.noteMark(cell)
	}
	if !isNumber {
		e.addOther(cell)
		return
	}
	e.numbers++
	e.noteDigits(bytes.TrimPrefix(cell, []byte("-")))
}

// noteDigits records how a number is spelt. It is given the number without its minus.
func (e *evidence) noteDigits(digits []byte) {
	punctuated := slices.ContainsFunc(digits, func(c byte) bool { return !isDigit(c) })
	zeroPadded := len(digits) > 1 && digits[0] == '0' && isDigit(digits[1])
	tooLong := !punctuated && len(digits) > exactDigits
	if punctuated {
		e.punctuated = true
	} else if len(digits) == 3 {
		e.hundreds = true
	}
	if zeroPadded || digits[0] == '+' || tooLong {
		e.likeCode = true
	}
}

// noteMark records what a cell shows about the decimal mark, and reports whether it is a number with either mark.
func (e *evidence) noteMark(cell []byte) (isNumber bool) {
	pointValue, withPoint := pointNotation.parse(cell)
	if withPoint && (e.points || !bytes.ContainsAny(cell, ".,")) {
		return true // the cell can show nothing new
	}
	commaValue, withComma := commaNotation.parse(cell)
	switch {
	case withPoint && withComma && pointValue != commaValue:
		e.maybePoints = e.maybePoints || bytes.ContainsRune(cell, '.')
		e.maybeCommas = e.maybeCommas || bytes.ContainsRune(cell, ',')
	case withPoint && !withComma:
		e.points = true
	case withComma && !withPoint:
		e.commas = true
	}
	return withPoint || withComma
}

// addOther counts a cell that is neither missing nor a bare number.
func (e *evidence) addOther(cell []byte) {
	if _, ok := parseTruth(cell); ok {
		e.truths++
		return
	}
	if !couldBeValue(cell) && !bytes.HasSuffix(cell, []byte("-")) { // a dash is an accountant's zero
		e.words++
		return
	}
	if d := parseDate(cell); d.valid != 0 {
		e.dates++
		e.excluded |= everyOrder &^ d.valid
		return
	}
	number, unit, isAmount := cutAmount(cell)
	if isAmount {
		isAmount = e.noteMark(number)
	}
	switch {
	case isAmount:
		e.amounts++
		if e.unit == "" {
			e.unit = unit
		}
	case len(cell) <= maxValueBytes && numerals.Match(cell):
		e.numerals++
	default:
		e.words++
	}
}

// values counts the cells that are not names, whether or not they can be read.
func (e *evidence) values() int { return e.numbers + e.amounts + e.dates + e.numerals }

// numeric reports whether every cell is a number or an amount.
func (e *evidence) numeric() bool { return e.truths+e.dates+e.numerals+e.words+e.opaque == 0 }

// isValue reports whether a cell is a number, an amount, a date, or other digits that cannot be a name.
func isValue(cell []byte) bool {
	var e evidence
	e.add(cell, untyped)
	return e.values() > 0
}

// fileEvidence is what all of a file's columns show about its decimal mark.
type fileEvidence struct {
	points, commas bool // some numeric column proves this decimal mark
	delimiter      byte // 0 unless the file is CSV
	complete       bool // every row has been seen
}

// kind decides how the column is to be read.
func (e *evidence) kind(file fileEvidence) kind {
	k := kind{
		form:        e.form(),
		notation:    e.notation(file),
		orders:      everyOrder &^ e.excluded,
		text:        e.words+e.truths > 0 && e.values()+e.opaque == 0,
		numeric:     e.numeric(),
		quantity:    e.numeric() && e.amounts == 0 && !e.likeCode,
		integers:    !e.punctuated,
		shapes:      e.shapes > 0 && 2*e.shapes >= e.words+e.values()+e.truths,
		typed:       file.delimiter == 0,
		markGuessed: (e.maybePoints || e.maybeCommas) && !e.points && !e.commas,
		mayBeLists:  e.commas && file.points && file.delimiter == ',',
	}
	k.stored = e.types.storage(&k)
	if e.amounts >= e.numbers {
		k.unit = e.unit
	}
	return k
}

// form decides what sort of value the column holds. A column of words has the form of numbers, so that its
// cells are refused as such wherever numbers are needed.
func (e *evidence) form() form {
	switch {
	case e.opaque > 0:
		return opaque
	case e.values()+e.truths+e.words == 0:
		return unknown
	case e.values() == 0 && e.truths > 0:
		return truths
	case e.dates > e.numbers+e.amounts:
		return dates
	}
	return numbers
}

// notation gives a column its own decimal mark, if its cells show one, and otherwise the file's. Marks between
// thousands are read only where something shows that they are such. The first case that applies decides.
func (e *evidence) notation(file fileEvidence) notation {
	undecided := notation{} // this reads only the cells that have neither a point nor a comma
	onlyPoints := file.points && !file.commas
	onlyCommas := file.commas && !file.points
	// A file is usually separated by semicolons because its decimal mark is the comma.
	semicolonsSuggestCommas := file.delimiter == ';' && !file.points
	isMoney := e.unit != "" && e.unit != percent
	isPointCurrency := slices.Contains(pointCurrencies, e.unit)
	switch {
	// The column's own cells prove its mark.
	case e.points:
		return notation{mark: '.', grouped: !e.commas}
	case e.commas:
		return commaNotation

	// The column's own cells hint at thousands: 1.138 € is seldom about one euro, nor is 1,234 about one beside 876.
	case e.maybePoints && isMoney && !isPointCurrency:
		return undecided
	case e.maybeCommas && e.hundreds && !file.commas && e.unit == "":
		return undecided

	// GeoJSON and Parquet write their own numbers with points.
	case file.delimiter == 0 && !e.maybeCommas && !file.commas:
		return plainNotation

	// A sample is enough only in a comma-separated file with points. Otherwise later rows could prove another mark.
	case !file.complete && (!onlyPoints || file.delimiter != ',' || e.maybeCommas):
		return undecided

	// The point in 1.234 is decimal, unless something suggests decimal commas.
	case e.maybePoints && (e.maybeCommas || file.commas || semicolonsSuggestCommas):
		return undecided
	case !e.maybeCommas:
		return plainNotation

	// The comma in 1,234 is decimal if the file's commas are, and sets off thousands in money that has points.
	case onlyCommas || semicolonsSuggestCommas:
		return notation{mark: ','}
	case !file.commas && (isPointCurrency || (onlyPoints && isMoney)):
		return pointNotation
	}
	return undecided
}
