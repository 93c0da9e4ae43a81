package table

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"unsafe"
)

// notation is how a column writes its numbers.
type notation struct {
	mark    byte // the decimal mark, or 0 if a cell such as 1,234 could be read either way
	grouped bool // the other of point and comma may set off thousands
}

var (
	plainNotation = notation{mark: '.'}                // 1234.5
	pointNotation = notation{mark: '.', grouped: true} // 1,234.5
	commaNotation = notation{mark: ',', grouped: true} // 1.234,5
)

var (
	// missingWords are what R, pandas, SAS, spreadsheets and databases write for a missing number.
	missingWords = []string{"", "NA", "NaN", "N/A", "n.a.", "<NA>", "NaT", ".", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "null", `\N`}
	infinities   = []string{"Inf", "+Inf", "-Inf", "Infinity", "+Infinity", "-Infinity"}
)

// isDigit reports whether c is an ASCII digit. A byte below '0' wraps around, so one comparison is enough.
func isDigit(c byte) bool { return c-'0' <= 9 }

// isAmong reports whether a cell is one of some words, in any letter case.
func isAmong(cell []byte, words []string) bool {
	for _, word := range words {
		if len(cell) == len(word) && bytes.EqualFold(cell, []byte(word)) {
			return true
		}
	}
	return false
}

// isMissingNumber reports whether a cell stands for a missing number. An infinity counts, since no model can use it.
func isMissingNumber(cell []byte) bool {
	return isAmong(cell, missingWords) || isAmong(cell, infinities)
}

// Spreadsheets write booleans in their user's language.
var (
	trues  = []string{"true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "waar"}
	falses = []string{"false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso", "onwaar"}
)

// parseTruth reads a word for true as 1, and a word for false as 0.
func parseTruth(cell []byte) (v float64, ok bool) {
	if isAmong(cell, trues) {
		return 1, true
	}
	return 0, isAmong(cell, falses)
}

var (
	// numerals matches digits with punctuation. Such a cell is not a name, even if it cannot be read as a number.
	numerals = regexp.MustCompile(`^[-+−(\p{Sc}\p{Zs}]*[.,]?\d[-\d.,'’/:\p{Zs}]*([eE][-+]?\d+)?[)%\p{Sc}\p{Zs}]*$`)
	// grouping holds, for each decimal mark, the pattern of a number whose digits are in groups. The groups
	// are threes, or twos before the last three, as in India.
	grouping = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?([1-9]\d{0,2}([,'’\p{Zs}]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.'’\p{Zs}]\d{3})+(,\d*)?$`),
	}
)

// maxValueBytes is more bytes than any number, amount or date has. It keeps the regular expressions off long texts.
const maxValueBytes = 400

// couldBeValue reports whether a cell is short and has a digit. It is a quick test that most words fail.
func couldBeValue(cell []byte) bool {
	return len(cell) <= maxValueBytes && bytes.ContainsAny(cell, "0123456789")
}

// exactDigits is the most digits for which every integer is exact as a float64, since 10¹⁵ < 2⁵³ < 10¹⁶.
const exactDigits = 15

var powersOfTen = [exactDigits + 1]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parse reads a number. Most have only a minus, a decimal mark and up to [exactDigits] digits. Such a number is
//
//	± significand / 10^decimals
//
// which is a quotient of two exact floats, and so is rounded correctly. Any other goes to [strconv.ParseFloat].
func (n notation) parse(cell []byte) (v float64, ok bool) {
	var significand uint64
	start := 0
	sign := 1.0
	decimals := 0
	if len(cell) > 0 && cell[0] == '-' {
		start = 1
		sign = -1
	}
	i := start
	for ; i < len(cell) && isDigit(cell[i]); i++ {
		significand = 10*significand + uint64(cell[i]-'0')
	}
	digits := i - start
	if i < len(cell) && cell[i] == n.mark && n.mark != 0 {
		i++
		for ; i < len(cell) && isDigit(cell[i]); i++ {
			significand = 10*significand + uint64(cell[i]-'0')
			decimals++
		}
	}
	digits += decimals
	if i == len(cell) && digits > 0 && digits <= exactDigits {
		v = sign * float64(int64(significand))
		if decimals > 0 {
			v /= powersOfTen[decimals]
		}
		return v, true
	}
	plain, ok := n.toPlain(cell)
	if !ok {
		return math.NaN(), false
	}
	// The string shares the cell's bytes, which saves a copy. It does not outlive the call.
	v, err := strconv.ParseFloat(unsafe.String(unsafe.SliceData(plain), len(plain)), 64)
	return v, err == nil
}

// toPlain rewrites a cell that may be a number, so that it has a hyphen for its minus, a decimal point, and no
// marks between thousands.
func (n notation) toPlain(cell []byte) (plain []byte, ok bool) {
	hasOthers := false // there are bytes other than digits, signs, the decimal mark and the e of an exponent
	for _, c := range cell {
		if !isDigit(c) && c != n.mark && c != 'e' && c != 'E' && c != '+' && c != '-' {
			hasOthers = true
			break
		}
	}
	switch {
	case !hasOthers && n.mark == ',':
		return bytes.Replace(cell, []byte(","), []byte("."), 1), true
	case !hasOthers:
		return cell, true
	case !couldBeValue(cell):
		return nil, false
	case bytes.ContainsAny(cell, "−–"): // a typographer's minus, or an en dash
		cell = bytes.ReplaceAll(cell, []byte("−"), []byte("-"))
		cell = bytes.ReplaceAll(cell, []byte("–"), []byte("-"))
		return n.toPlain(cell)
	}
	return n.ungroup(cell)
}

// ungroup takes out the marks that set off thousands. Spaces and apostrophes can mean nothing else, so every
// notation allows them.
func (n notation) ungroup(cell []byte) (plain []byte, ok bool) {
	pattern := grouping[n.mark]
	if n.mark == 0 {
		pattern = grouping['.']
	}
	if !pattern.Match(cell) {
		return nil, false
	}
	for _, c := range cell {
		switch {
		case c == n.mark:
			plain = append(plain, '.')
		case c == '-' || isDigit(c):
			plain = append(plain, c)
		case (c == '.' || c == ',') && !n.grouped:
			return nil, false
		}
	}
	return plain, true
}
