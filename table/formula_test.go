package table_test

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

const homes = `price,area,price (USD),pop-2020,addr:city,2,sqrt(area),roof,zone
100,4,10,5,Nice,7,-1,slate,1
200,9,20,6,Pau,7,-1,tile,2
300,16,30,7,Nice,7,-1,thatch,2
`

func TestExpressions(t *testing.T) {
	for text, want := range map[string]float64{
		"log(price)": math.Log(200), " LOG1P( Area ) ": math.Log(10), "log10(price/2)": math.Log10(200.0 / 7), "log2(area)": math.Log2(9),
		"area^2": 81, "area^-0.5": 1.0 / 3, "sqrt(area)": -1, "sqrt( area)": 3, "price/area": 200.0 / 9,
		"I(price-area-1)": 190, "I(price/area*3)": 200.0 / 9 * 3, "I(1+area*3)": 28, "(area+1)^2": 100, "I(-area^2)": -81, "I(area*1e-3)": 0.009,
		"I(area^3^0)": 9, "abs(1-area)": 8, "exp(area)": math.Exp(9), "I(area*-1)": -9,
		"log(price (USD))": math.Log(20), "I(pop-2020-1)": 5, "I(`pop-2020`*area)": 54,
	} {
		d := fixture.Must(read(homes, table.Columns{Y: text, X: []string{text}, Weight: text}))
		for _, got := range []float64{d.Y[1], d.X[0].Values[1], d.Weight[1]} {
			fixture.Relative(t, text, got, want, 1e-15)
		}
	}
	for text, words := range map[string]string{
		"log(pric)": `nor the "pric"`, "sin(area)": `"sin" is none of`, "area*price": "write a:b", "area-2020": "I(area-2020)",
		"log(area": "no column", "log(3)": "no column", "area:size": `nor the "size"`, "area:": "no column", strings.Repeat("(", 400): "no column",
	} {
		fixture.Refused(t, fixture.Err(read(homes, table.Columns{X: []string{text}})), moran.ErrName, words)
	}
	fixture.Refused(t, fixture.Err(read(homes, table.Columns{X: []string{"log(roof)"}})), moran.ErrFormat, "line 2", "not a number")
}

func TestAValueOutsideAFunctionIsRefusedWithItsLine(t *testing.T) {
	const text = "a,b\n1,1\n,1\n0,\n0,-4\n"
	for expression, words := range map[string]string{"log(a)": "logarithm of 0", "sqrt(b)": "square root of -4", "b/a": "-4 / 0", "b^0.5": "-4 ^ 0.5"} {
		err := fixture.Err(read(text, table.Columns{Y: expression, X: []string{"a", "b"}, Missing: table.Drop}))
		fixture.Refused(t, err, moran.ErrRange, "line 5", expression, words)
	}
	fixture.Refused(t, fixture.Err(read(text, table.Columns{Y: "log1p(a)"})), moran.ErrMissing, `line 3: "a"`)
	d := fixture.Must(read(text, table.Columns{Y: "log1p(a)", X: []string{"a:b"}, Missing: table.Drop}))
	same(t, [][]float64{d.Y, d.X[0].Values}, [][]float64{{math.Log(2), 0}, {1, 0}})
}

// These are the columns of R's model.matrix, but for one that the intercept makes needless.
func TestInteractions(t *testing.T) {
	for x, want := range map[string]string{
		"area:price":          "[{area:price [400 1800 4800]}]",
		"area,area:roof":      "[{area [4 9 16]} {area:roof=thatch [0 0 16]} {area:roof=tile [0 9 0]}]",
		"roof : area^2":       "[{roof=slate:area^2 [16 0 0]} {roof=thatch:area^2 [0 0 256]} {roof=tile:area^2 [0 81 0]}]",
		"addr:city:area":      "[{addr:city=Nice:area [4 0 16]} {addr:city=Pau:area [0 9 0]}]",
		"zone:addr:city":      "[{zone=1:addr:city=Pau [0 0 0]} {zone=2:addr:city=Nice [0 0 1]} {zone=2:addr:city=Pau [0 1 0]}]",
		"zone,zone:addr:city": "[{zone=2 [0 1 1]} {zone=1:addr:city=Pau [0 0 0]} {zone=2:addr:city=Pau [0 1 0]}]",
	} {
		c := table.Columns{X: strings.Split(x, ",")}
		if strings.Contains(x, "zone") {
			c.Levels = map[string][]string{"zone": nil}
		}
		c = fixture.Must(parsed(t, []byte(homes)).Resolve(t.Context(), c))
		all := fixture.Must(read(homes, c))
		same(t, fmt.Sprint(all.X), want)
		same(t, len(c.Covariates(c.X...)), len(all.X))

		// Saved columns give one new row the fit's own dummies.
		var file bytes.Buffer
		fixture.Must(0, c.Save(&file))
		lines := strings.SplitAfter(homes, "\n")
		one := fixture.Must(read(lines[0]+lines[2], fixture.Must(table.LoadColumns(&file))))
		same(t, one.X, fixture.Must(all.Subset([]int{1})).X)
	}
}

// FuzzExpression checks that no text panics or gives a value that is not finite.
func FuzzExpression(f *testing.F) {
	for _, text := range []string{"log(price/area):roof", "I(`pop-2020`*-area^2)", "addr:city:zone"} {
		f.Add(text)
	}
	f.Fuzz(func(_ *testing.T, text string) {
		if d, err := read(homes, table.Columns{X: []string{text}}); err == nil {
			for _, x := range d.X {
				fixture.Must(0, (&moran.Data{Y: x.Values}).Validate())
			}
		}
	})
}
