package table

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unsafe"
)

// kind is how a column's cells are read.
type kind struct {
	mark     byte // of decimals; 0 if a cell such as 1,234 could be read either way
	grouped  bool // thousands may be set off
	text     bool // no cell is like a number
	quantity bool // every cell is a number, and loses nothing as one
}

// noLabel reports a missing label.
func noLabel(cell []byte) bool {
	return len(cell) == 0 || string(cell) == "NA" || string(cell) == "NaN"
}

// absent reports a missing number. An infinity is no more use.
func absent(cell []byte) bool {
	for _, word := range []string{"", "NA", "NaN", "N/A", "#N/A", "null", "Inf", "+Inf", "-Inf", "Infinity", "-Infinity"} {
		if len(cell) == len(word) && bytes.EqualFold(cell, []byte(word)) {
			return true
		}
	}
	return false
}

var (
	// Amounts, percentages and dates are not numbers, but neither are they names.
	numerals = regexp.MustCompile(`^[-+−(\p{Sc}\p{Zs}]*[.,]?\d[-\d.,'’/:\p{Zs}]*([eE][-+]?\d+)?[)%\p{Sc}\p{Zs}]*$`)
	grouping = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,'’\p{Zs}]\d{3})+(\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.'’\p{Zs}]\d{3})+(,\d*)?$`),
	}
)

func numeral(cell []byte) bool { return numerals.Match(cell) }

var tens = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parse reads a number. One of up to 15 digits is a quotient of two exact floats, and so is rounded right.
func (k kind) parse(cell []byte) (v float64, ok bool) {
	var whole uint64
	start, sign, decimals := 0, 1.0, 0
	if len(cell) > 0 && cell[0] == '-' {
		start, sign = 1, -1
	}
	i := start
	for ; i < len(cell) && cell[i]-'0' <= 9; i++ {
		whole = 10*whole + uint64(cell[i]-'0')
	}
	digits := i - start
	if i < len(cell) && cell[i] == k.mark {
		for i++; i < len(cell) && cell[i]-'0' <= 9; i++ {
			whole, decimals = 10*whole+uint64(cell[i]-'0'), decimals+1
		}
	}
	if digits += decimals; i == len(cell) && digits > 0 && digits < len(tens) {
		if v = sign * float64(int64(whole)); decimals > 0 {
			v /= tens[decimals]
		}
		return v, true
	}
	for _, c := range cell[i:] {
		if c-'0' > 9 && c != 'e' && c != 'E' && c != '+' && c != '-' && (c != k.mark || cell[0] != '+') {
			return k.parseRare(cell)
		}
	}
	if k.mark == ',' {
		cell = bytes.Replace(cell, []byte(","), []byte("."), 1)
	}
	v, err := strconv.ParseFloat(unsafe.String(unsafe.SliceData(cell), len(cell)), 64)
	return v, err == nil
}

// parseRare allows for a typographer's minus, and for thousands.
func (k kind) parseRare(cell []byte) (float64, bool) {
	if minus := []byte("−"); bytes.Contains(cell, minus) {
		return k.parse(bytes.ReplaceAll(cell, minus, []byte("-")))
	}
	if !k.grouped || !grouping[k.mark].Match(cell) {
		return math.NaN(), false
	}
	return kind{mark: k.mark}.parse(bytes.Map(func(r rune) rune {
		if r == '-' || r == rune(k.mark) || '0' <= r && r <= '9' {
			return r
		}
		return -1
	}, cell))
}

// days returns an ISO 8601 date in days since 1970, or NaN. One with no zone is in UTC.
func days(cell []byte) float64 {
	text := strings.Replace(string(cell), " ", "T", 1)
	for _, layout := range []string{time.DateOnly, "2006-01-02T15:04:05", time.RFC3339, "2006-01-02T15:04", "2006-01-02T15:04:05Z07", "2006/01/02"} {
		if t, err := time.Parse(layout, text); err == nil {
			return (float64(t.Unix()) + float64(t.Nanosecond())/1e9) / 86400
		}
	}
	return math.NaN()
}

// evidence is what a column's first cells show.
type evidence struct {
	dots, commas             bool // a cell makes sense only with this as its decimal mark
	maybeDots, maybeCommas   bool // a cell has one that could be of either use
	numerals, words, fragile bool
}

func (e *evidence) add(cell []byte) {
	if absent(cell) {
		return
	}
	withDot, dot := kind{mark: '.', grouped: true}.parse(cell)
	withComma, comma := kind{mark: ',', grouped: true}.parse(cell)
	switch {
	case dot && comma && withDot != withComma:
		e.maybeDots, e.maybeCommas = e.maybeDots || bytes.ContainsRune(cell, '.'), e.maybeCommas || bytes.ContainsRune(cell, ',')
	case dot != comma:
		e.dots, e.commas = e.dots || dot, e.commas || comma
	case !dot:
		e.words = true
	}
	e.numerals = e.numerals || dot || comma || numeral(cell)
	// A code has leading zeros, or more digits than a float holds.
	e.fragile = e.fragile || len(cell) > 1 && cell[0] == '0' && cell[1]-'0' <= 9 || len(cell) > 15 && !bytes.ContainsAny(cell, ".,eE")
}

// decide gives each column its own decimal mark, if it shows one, or else that of the file. Thousands
// are read only in a column that shows its mark.
func decide(columns []evidence, isText, semicolons bool) (kinds []kind) {
	var dots, commas bool
	for _, e := range columns {
		dots, commas = dots || e.dots && !e.words, commas || e.commas && !e.words
	}
	for _, e := range columns {
		k := kind{mark: '.', grouped: e.dots != e.commas, text: e.words && !e.numerals, quantity: !e.words && !e.fragile}
		switch {
		case !isText:
			k.grouped = false
		case e.dots:
		case e.commas, !e.maybeDots && !dots && (commas || semicolons && e.maybeCommas):
			k.mark = ','
		case e.maybeCommas, e.maybeDots && commas:
			k.mark = 0
		}
		kinds = append(kinds, k)
	}
	return kinds
}
