package table

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const percent = "%"

// currency is a sign, which may have its country before it, or a common code. Any three letters would
// also take labels such as "TRK 12" for money.
const currency = `[A-Z]{0,3}\p{Sc}|USD|EUR|GBP|JPY|CNY|RMB|INR|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|RUB|TRY|BRL|MXN|ZAR|KRW|HKD|SGD|` +
	`[kK]r\.?|Fr\.|Rs\.?|Rp|zł|Kč|Ft|lei|円|元`

// amounts has the parts: bracket, sign, unit, sign or bracket, digits, bracket, unit, bracket.
var amounts = regexp.MustCompile(`^(\(?)([-+−–]?)\p{Zs}*(` + currency + `)?\p{Zs}*([-+−–(]?)\p{Zs}*([.,]?\d[\d.,'’\p{Zs}]*?|-)(\)?)\p{Zs}*(` + currency + `|%)?(\)?)$`)

// dotted are the currencies whose countries write a decimal point, so that $1,234 is over a thousand.
var dotted = []string{"$", "US$", "£", "¥", "￥", "₹", "USD", "GBP", "JPY"}

// cutAmount splits a sum of money or a percentage into a number and its unit. Brackets are an
// accountant's minus, and a dash is the zero. Without a unit, brackets need a decimal or a thousands
// mark, since (1) is a footnote.
func cutAmount(cell []byte) (number []byte, unit string, ok bool) {
	if len(cell) > longestValue {
		return nil, "", false
	}
	parts := amounts.FindSubmatch(cell)
	if parts == nil || len(parts[3]) > 0 && len(parts[7]) > 0 {
		return nil, "", false
	}
	unit = string(parts[3]) + string(parts[7])
	number = parts[5]
	signs := string(slices.Concat(parts[1], parts[2], parts[4], parts[6], parts[8]))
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

// amount reads a number in a column of some unit, or of none. A percentage becomes a share, as it does in
// a spreadsheet. A cell may lack the column's currency, but 5 among percentages could be either.
func (n notation) amount(cell []byte, unit string) (v float64, ok bool) {
	if v, ok := n.parse(cell); ok {
		return v, unit != percent || v == 0
	}
	number, own, ok := cutAmount(cell)
	if !ok || own != unit && (own != "" || unit == percent) {
		return 0, false
	}
	if unit != percent {
		return n.parse(number)
	}
	plain, ok := n.plain(number)
	v, err := strconv.ParseFloat(string(plain)+"e-2", 64) // dividing would round twice
	return v, ok && err == nil
}

// toDecimalPoint rewrites a number or an amount that has a decimal comma, and keeps every digit.
var toDecimalPoint = strings.NewReplacer("kr.", "kr.", "Kr.", "Kr.", "Fr.", "Fr.", "Rs.", "Rs.", ".", "", ",", ".")
