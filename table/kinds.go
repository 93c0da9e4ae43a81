package table

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
)

// A file's first rows say how each column is written. They settle only what they prove. At a cell that
// they leave open, all of the file is surveyed, and what that shows is taken if it changes no value
// that has been read. Otherwise the cell is refused. So no value depends on where its row lies.

// form is what a column's cells are.
type form byte

const (
	unknown form = iota // they are all missing
	numbers
	truths
	dates
	opaque // bytes of no known meaning
)

// kind is how a column's cells are read.
type kind struct {
	form form
	notation
	unit   string // of amounts
	orders orders // in which all of its dates exist

	text     bool // no cell is like a value, so a covariate is a category
	numeric  bool // every cell is a number or an amount
	quantity bool // every cell is a plain number, and loses nothing as one
	integers bool // no number has more than digits and a minus
	typed    bool // the format says which cells are numbers
	guessed  bool // no cell of its own shows that the mark in a cell such as 1.234 is one of decimals
	alone    bool // it has commas in a file of commas whose numbers have points, so it may hold lists
}

// value reads a cell.
func (k *kind) value(cell []byte, t cellType) (v float64, ok bool) {
	switch {
	case t == opaqueCell:
		return 0, false
	case k.form == numbers && t == numberCell:
		return canonical.amount(cell, k.unit)
	case k.form == numbers:
		return k.amount(cell, k.unit)
	case k.form == truths:
		return truth(cell)
	case k.form == dates:
		return parseDate(cell).in(k.orders)
	}
	return 0, false
}

// agrees reports whether another kind gives the same value to every cell that k can read.
func (k *kind) agrees(other kind) bool {
	switch {
	case k.form == unknown:
		return true
	case k.form != other.form:
		return false
	case k.form == dates:
		return other.orders != 0
	}
	return (k.mark == 0 || k.mark == other.mark) && (k.unit == other.unit || k.unit == "" && other.unit != percent)
}

// stated returns the kind with what the user has said of the file.
func (k kind) stated(c *Columns) kind {
	if c.Decimal != 0 {
		k.notation = notation{mark: byte(c.Decimal), grouped: true}
	}
	if c.DateOrder != AnyOrder {
		k.orders = 1 << c.DateOrder
	}
	return k
}

// evidence is what some of a column's cells show.
type evidence struct {
	numbers, amounts, truths, dates int // cells of each sort
	numerals, words, opaque         int // and those that cannot be read

	dots, commas           bool // a cell makes sense only with this as its decimal mark
	maybeDots, maybeCommas bool // a cell has one that could be of either use
	unit                   string
	excluded               orders // a date does not exist in these
	code                   bool   // a number has leading zeros, a plus, or more digits than a float holds
	punctuated             bool   // a number has more than digits and a minus
	hundreds               bool   // a number has three digits and no mark, as it would among thousands
}

func (e *evidence) add(cell []byte, t cellType) {
	switch {
	case t == opaqueCell:
		e.opaque++
	case absent(cell):
	case t == numberCell || e.addNumber(cell):
		e.numbers++
		e.addDigits(bytes.TrimPrefix(cell, []byte("-")))
	default:
		e.addOther(cell)
	}
}

// addDigits looks at a number without its minus.
func (e *evidence) addDigits(digits []byte) {
	punctuated := slices.ContainsFunc(digits, func(c byte) bool { return c-'0' > 9 })
	padded := len(digits) > 1 && digits[0] == '0' && digits[1]-'0' <= 9
	e.punctuated = e.punctuated || punctuated
	e.hundreds = e.hundreds || !punctuated && len(digits) == len("876")
	e.code = e.code || padded || digits[0] == '+' || !punctuated && len(digits) >= len(tens)
}

// addNumber reports whether a cell is one, with either mark.
func (e *evidence) addNumber(cell []byte) bool {
	dotValue, dot := withDot.parse(cell)
	if dot && (e.dots || !bytes.ContainsAny(cell, ".,")) {
		return true // it can show nothing new
	}
	commaValue, comma := withComma.parse(cell)
	switch {
	case dot && comma && dotValue != commaValue:
		e.maybeDots = e.maybeDots || bytes.ContainsRune(cell, '.')
		e.maybeCommas = e.maybeCommas || bytes.ContainsRune(cell, ',')
	case dot != comma:
		e.dots = e.dots || dot
		e.commas = e.commas || comma
	}
	return dot || comma
}

func (e *evidence) addOther(cell []byte) {
	if _, ok := truth(cell); ok {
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
	switch {
	case isAmount && e.addNumber(number):
		e.amounts++
		if e.unit == "" {
			e.unit = unit
		}
	case len(cell) <= longestValue && numerals.Match(cell):
		e.numerals++
	default:
		e.words++
	}
}

// values counts the cells that are not names, whether or not they can be read.
func (e *evidence) values() int { return e.numbers + e.amounts + e.dates + e.numerals }

// numeric reports that every cell is a number or an amount.
func (e *evidence) numeric() bool { return e.truths+e.dates+e.numerals+e.words+e.opaque == 0 }

// isValue reports a cell that is not a name.
func isValue(cell []byte) bool {
	var e evidence
	e.add(cell, untyped)
	return e.values() > 0
}

// habits is what all of a file's columns show of its decimal mark.
type habits struct {
	dots, commas bool
	delimiter    byte // 0 if it has none
	whole        bool // every row has been seen
}

func (e *evidence) kind(file habits) kind {
	k := kind{
		form: numbers, notation: e.notation(file), orders: everyOrder &^ e.excluded,
		text: e.words+e.truths > 0 && e.values()+e.opaque == 0, numeric: e.numeric(),
		integers: !e.punctuated, typed: file.delimiter == 0,
		guessed: (e.maybeDots || e.maybeCommas) && !e.dots && !e.commas,
		alone:   e.commas && file.dots && file.delimiter == ',',
	}
	k.quantity = k.numeric && e.amounts == 0 && !e.code
	if e.amounts >= e.numbers {
		k.unit = e.unit
	}
	switch {
	case e.opaque > 0:
		k.form = opaque
	case e.values()+e.truths+e.words == 0:
		k.form = unknown
	case e.values() == 0 && e.truths > 0:
		k.form = truths
	case e.dates > e.numbers+e.amounts:
		k.form = dates
	}
	return k
}

// notation gives a column its own decimal mark, if it shows one, or else that of the file. Thousands
// are read only where something shows that they are.
func (e *evidence) notation(file habits) notation {
	onlyDots := file.dots && !file.commas
	onlyCommas := file.commas && !file.dots
	switch {
	case e.dots:
		return notation{mark: '.', grouped: !e.commas}
	case e.commas:
		return withComma
	case e.maybeDots && e.unit != "" && e.unit != percent && !slices.Contains(dotted, e.unit): // 1.138 € is seldom about one
		return notation{}
	case e.maybeCommas && e.hundreds && !file.commas && e.unit == "":
		return notation{}
	case file.delimiter == 0 && !e.maybeCommas && !file.commas:
		return canonical
	case !file.whole && (!onlyDots || file.delimiter != ',' || e.maybeCommas):
		return notation{}
	case e.maybeDots && (e.maybeCommas || file.commas || file.delimiter == ';' && !file.dots):
		return notation{}
	case !e.maybeCommas:
		return canonical
	case onlyCommas, file.delimiter == ';' && !file.dots:
		return notation{mark: ','}
	case !file.commas && (slices.Contains(dotted, e.unit) || onlyDots && e.unit != "" && e.unit != percent):
		return withDot
	}
	return notation{}
}

// sampleRows is how many rows are surveyed when a file is opened.
const sampleRows = 2000

// survey returns the kind of each column, from at most so many rows, or from all for 0.
func (f *File) survey(ctx context.Context, most int) (kinds []kind, rows int, err error) {
	columns := make([]evidence, len(f.names))
	err = f.scan(ctx, nil, func(r *record) error {
		if rows == most && most > 0 {
			return errEnough
		}
		rows++
		if most > 0 {
			f.checkQuotes(r)
		}
		for k := range r.columns() {
			columns[k].add(r.cells[k], r.typeOf(k))
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return nil, 0, err
	}
	file := habits{whole: err == nil}
	if d, isText := f.format.(*delimited); isText {
		file.delimiter = d.delimiter
	}
	for _, e := range columns {
		file.dots = file.dots || e.dots && e.numeric()
		file.commas = file.commas || e.commas && e.numeric()
	}
	for _, e := range columns {
		kinds = append(kinds, e.kind(file))
	}
	return kinds, rows, nil
}

// census is the kinds that all of a file's rows show, once they have been needed.
type census struct {
	sync.Mutex
	kinds []kind
}

// wholeKind returns that of a column. The first call on a long file reads all of it.
func (f *File) wholeKind(ctx context.Context, column int) (k kind, err error) {
	f.census.Lock()
	defer f.census.Unlock()
	if f.census.kinds == nil {
		f.census.kinds, _, err = f.survey(ctx, 0)
		if err != nil {
			return k, err
		}
	}
	return f.census.kinds[column], nil
}
