package table

import (
	"strconv"
	"time"
)

// storage is the type of a column in a file that is written with types.
type storage byte

const (
	asText storage = iota
	asInteger
	asReal
	asTruth
	asDate
	asInstant
)

// cellTypes is what some of a column's cells show about its [storage].
type cellTypes struct {
	numbers, truths, texts bool // some cell has that type. An untyped one counts as text.
	typedTexts             bool // some cell is text by its format's word, and is not a word for a missing value
	fractions, hugeDigits  bool // some number is no integer; some is one beyond 64 bits
	nonDates, nonInstants  bool // some text is not so written, in ISO 8601
}

func (c *cellTypes) add(cell []byte, t cellType) {
	switch {
	case len(cell) == 0:
	case t == truthCell:
		c.truths = true
	case t == numberCell:
		c.numbers = true
		c.addNumber(cell)
	case t == untyped && isMissingNumber(cell):
	default:
		c.texts = true
		c.typedTexts = c.typedTexts || t != untyped && !isMissingNumber(cell)
		c.nonDates = c.nonDates || !isISODate(cell)
		if !c.nonInstants {
			_, ok := parseISO(cell)
			c.nonInstants = !ok
		}
	}
}

func (c *cellTypes) addNumber(cell []byte) {
	const safeDigits = 18
	for _, b := range cell {
		if !isDigit(b) && b != '-' {
			c.fractions = true
			return
		}
	}
	if len(cell) > safeDigits {
		_, err := strconv.ParseInt(string(cell), 10, 64)
		c.hugeDigits = c.hugeDigits || err != nil
	}
}

// storage returns the narrowest type that loses nothing of a column of some kind.
func (c *cellTypes) storage(k *kind) storage {
	isUntypedNumbers := !k.typed && k.quantity && k.form == numbers
	switch {
	case c.truths && !c.numbers && !c.texts:
		return asTruth
	case c.truths, c.hugeDigits:
		return asText
	case c.numbers && !c.typedTexts && !c.fractions && (k.typed || k.integers), isUntypedNumbers && k.integers:
		return asInteger
	case c.numbers && !c.typedTexts, isUntypedNumbers:
		return asReal
	case c.numbers, !c.texts, c.nonInstants:
		return asText
	case c.nonDates:
		return asInstant
	}
	return asDate
}

func isISODate(cell []byte) bool { return len(cell) == len(time.DateOnly) && cell[4] == '-' }

// parseISO reads a date, perhaps with a time and a zone. Without a zone it is in UTC.
func parseISO(cell []byte) (t time.Time, ok bool) {
	if len(cell) < len(time.DateOnly) || cell[4] != '-' {
		return t, false
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339, time.DateTime, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, string(cell)); err == nil {
			return t.UTC(), true
		}
	}
	return t, false
}
