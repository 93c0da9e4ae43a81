package table

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const percent = "%"

// currency matches a currency's sign, which may have its country before it, or a common code or abbreviation.
// To match any three letters would also take labels such as "TRK 12" for money.
const currency = `[A-Z]{0,3}\p{Sc}|` +
	`USD|EUR|GBP|JPY|CNY|RMB|INR|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|RUB|TRY|BRL|MXN|ZAR|KRW|HKD|SGD|` +
	`[kK]r\.?|Fr\.|Rs\.?|Rp|zł|Kč|Ft|lei|円|元`

// amountPattern matches a sum of money or a percentage, such as -$5, $(5.00), (12,50 €) or 66%.
var amountPattern = regexp.MustCompile(`^` +
	`(\(?)` + // outerOpen
	`([-+−–]?)\p{Zs}*` + // outerSign
	`(` + currency + `)?\p{Zs}*` + // unitBefore
	`([-+−–(]?)\p{Zs}*` + // innerSignOrOpen
	`([.,]?\d[\d.,'’\p{Zs}]*?|-)` + // amountDigits
	`(\)?)\p{Zs}*` + // innerClose
	`(` + currency + `|%)?` + // unitAfter
	`(\)?)$`) // outerClose

// These are the groups of amountPattern.
const (
	outerOpen = 1 + iota
	outerSign
	unitBefore
	innerSignOrOpen
	amountDigits
	innerClose
	unitAfter
	outerClose
)

// pointCurrencies are the currencies whose countries write a decimal point, so that $1,234 is over a thousand.
var pointCurrencies = []string{"$", "US$", "£", "¥", "￥", "₹", "USD", "GBP", "JPY"}

// cutAmount splits a sum of money or a percentage into a number and its unit. Brackets are an
// accountant's minus, and a dash is the zero. Without a unit, brackets need a decimal or a thousands
// mark, since (1) is a footnote.
func cutAmount(cell []byte) (number []byte, unit string, ok bool) {
	if len(cell) > maxValueBytes {
		return nil, "", false
	}
	parts := amountPattern.FindSubmatch(cell)
	if parts == nil || (len(parts[unitBefore]) > 0 && len(parts[unitAfter]) > 0) {
		return nil, "", false
	}
	unit = string(parts[unitBefore]) + string(parts[unitAfter])
	number = parts[amountDigits]
	signs := string(slices.Concat(parts[outerOpen], parts[outerSign], parts[innerSignOrOpen], parts[innerClose], parts[outerClose]))
	switch {
	case unit == "" && (signs != "()" || !bytes.ContainsAny(number, ".,")):
		return nil, "", false
	case string(number) == "-":
		return []byte("0"), unit, signs == "" && unit != percent
	case signs == "" || signs == "+":
		return number, unit, true
	case signs == "()" || signs == "-" || signs == "−" || signs == "–":
		return append([]byte("-"), number...), unit, true
	}
	return nil, "", false
}

// parseAmount reads a number in a column that has the given unit, which may be "". A percentage becomes a share,
// as it does in a spreadsheet. A cell may lack the column's currency. But among percentages only 0 may lack
// its sign, since 5 could be 5% or 500%.
func (n notation) parseAmount(cell []byte, unit string) (v float64, ok bool) {
	if v, ok := n.parse(cell); ok {
		return v, unit != percent || v == 0
	}
	number, cellUnit, ok := cutAmount(cell)
	unitFits := cellUnit == unit || (cellUnit == "" && unit != percent)
	if !ok || !unitFits {
		return 0, false
	}
	if unit != percent {
		return n.parse(number)
	}
	plain, ok := n.toPlain(number)
	v, err := strconv.ParseFloat(string(plain)+"e-2", 64) // dividing by 100 would round twice
	return v, ok && err == nil
}

// toDecimalPoint rewrites a number or an amount that has a decimal comma, and keeps every digit. The first
// pairs protect the points that belong to a currency's abbreviation.
var toDecimalPoint = strings.NewReplacer("kr.", "kr.", "Kr.", "Kr.", "Fr.", "Fr.", "Rs.", "Rs.", ".", "", ",", ".")
