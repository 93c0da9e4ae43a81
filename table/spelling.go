package table

import (
	"fmt"
	"maps"
	"slices"
)

// spelling is how a covariate's numbers were written in the file on which its columns were resolved.
type spelling struct {
	unit         string
	decimalComma bool
}

func (f *File) spellingOf(column int, c *Columns) spelling {
	k := f.kinds[column].withOptions(c)
	return spelling{unit: k.unit, decimalComma: k.mark == ','}
}

// Differences compares this file with the file on which the columns were resolved. It returns a warning for each
// covariate that is written in a way that could change its meaning: as 52% for 52, in another currency, or as
// 45.500 where the point set off thousands.
func (f *File) Differences(c Columns) (warnings []string) {
	f = f.orEmpty()
	for _, name := range slices.Sorted(maps.Keys(c.spellings)) {
		column, found := f.lookUp(name)
		if !found || f.kinds[column].form != numbers {
			continue
		}
		fitted := c.spellings[name]
		own := f.spellingOf(column, &c)
		pointsAreGuessed := !own.decimalComma && f.kinds[column].markGuessed && c.Decimal == 0
		switch {
		case own.hasOtherScale(fitted):
			warnings = append(warnings, fmt.Sprintf(
				"%q has %s in %s, but had %s in the fit: check that they are on one scale, where 52%% is 0.52",
				name, own.describe(), f.name, fitted.describe()))
		case fitted.decimalComma && pointsAreGuessed:
			warnings = append(warnings, fmt.Sprintf(
				"%q had decimal commas in the fit, but in %s its points are taken for decimals: state the decimal mark",
				name, f.name))
		}
	}
	return warnings
}

func (s spelling) hasOtherScale(other spelling) bool {
	otherCurrency := s.unit != other.unit && s.unit != "" && other.unit != ""
	onlyOneIsPercent := (s.unit == percent) != (other.unit == percent)
	return otherCurrency || onlyOneIsPercent
}

func (s spelling) describe() string {
	if s.unit == "" {
		return "no unit"
	}
	return "the unit " + s.unit
}
