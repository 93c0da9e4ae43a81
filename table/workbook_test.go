package table_test

import (
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

// workbook returns one whose first visible sheet has some XML.
func workbook(sheet string, changes ...string) []byte {
	const kind = `Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/`
	files := map[string][]byte{}
	for name, text := range map[string]string{
		"xl/workbook.xml": `<workbook><workbookPr date1904="0"/><sheets><sheet name="Old" state="hidden" r:id="c"/>` +
			`<sheet name="Sales" r:id="a"/><sheet name="Notes" r:id="c"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="a" Target="worksheets/1.xml" ` + kind + `worksheet"/>` +
			`<Relationship Id="c" Target="/xl/worksheets/2.xml" ` + kind + `worksheet"/>` +
			`<Relationship Id="s" Target="styles.xml" ` + kind + `styles"/><Relationship Id="t" Target="text.xml" ` + kind + `sharedStrings"/></Relationships>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[$-409]d\-mmm\ h:mm"/><numFmt numFmtId="165" formatCode="0.0 &quot;days&quot;;[Red]0"/></numFmts>` +
			`<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="20"/></cellXfs></styleSheet>`,
		"xl/text.xml":         `<sst><si><t>town</t></si><si><r><t>St </t></r><r><t>Malo_x0021_</t></r><rPh><t>guide</t></rPh></si></sst>`,
		"xl/worksheets/1.xml": sheet,
		"xl/worksheets/2.xml": `<worksheet><sheetData><row><c t="str"><v>note</v></c></row><row><c><v>7</v></c></row></sheetData></worksheet>`,
	} {
		files[name] = []byte(strings.NewReplacer(changes...).Replace(text))
	}
	return archive(files)
}

// The table has a title, starts in column B, and skips a row and a cell.
const awkwardSheet = `<worksheet><dimension ref="B1:F7"/><sheetData>
<row r="1"><c r="B1" t="inlineStr"><is><t>Sales by town</t></is></c></row>
<row r="3"><c r="B3" t="s"><v>0</v></c><c t="str"><v>sold</v></c><c t="str"><v>wait</v></c><c t="str"><v>new</v></c><c t="str"><v>hour</v></c></row>
<row r="4"><c r="B4" t="s"><v>1</v></c><c s="1"><v>45352</v></c><c s="3"><f>A1*2</f><v>1.2345678901234567E-2</v></c><c t="b"><v>1</v></c><c s="4"><v>0.75</v></c></row>
<row r="6"><c r="B6"><v>806</v></c><c s="2"><v>45352.5</v></c><c><v>3</v></c><c t="b"><v>0</v></c><c s="4"><v>0.5</v></c></row>
<row r="7"><c r="B7" t="str"><v>Nice</v></c><c r="D7" t="e"><v>#N/A</v></c><c r="H7" s="1"/></row>
</sheetData></worksheet>`

func TestAWorkbookHasRealDates(t *testing.T) {
	f := parsed(t, workbook(awkwardSheet))
	same(t, string(written(t, f, table.CSV, table.Columns{Y: "hour", Missing: table.Drop})), `town,sold,wait,new,hour,pred
St Malo!,2024-03-01,0.012345678901234567,true,18:00:00,1.5
806,2024-03-01 12:00:00,3,false,12:00:00,1
Nice,,#N/A,,,
`)
	same(t, strings.Contains(f.Warnings()[0], `"Sales", "Notes"`), true)
	sold := table.Columns{Y: "sold", Missing: table.Drop}
	same(t, fixture.Must(f.Read(t.Context(), sold)).Y, []float64{day(2024, 3, 1), day(2024, 3, 1) + 0.5})
	same(t, fixture.Must(read(string(workbook(awkwardSheet, `date1904="0"`, `date1904="1"`)), sold)).Y[0], day(2028, 3, 2))
	fixture.Refused(t, fixture.Err(f.Read(t.Context(), table.Columns{Y: "wait"})), moran.ErrMissing, "row 7")
	withTotal := workbook(awkwardSheet, "Nice", "Total", `t="e"><v>#N/A`, `><v>3.01`)
	fixture.Refused(t, fixture.Err(read(string(withTotal), table.Columns{Y: "wait"})), moran.ErrFormat, "row 7 looks like a row of totals")

	for _, sheet := range []string{"notes", "3", "Old"} {
		same(t, fixture.Must(table.ParseWith(t.Context(), "f", workbook(awkwardSheet), &table.OpenOptions{Sheet: sheet})).Names(), []string{"note"})
	}
	fixture.Refused(t, fixture.Err(table.ParseWith(t.Context(), "f", workbook(awkwardSheet), &table.OpenOptions{Sheet: "4"})), moran.ErrName, `"Sales"`)
	fixture.Refused(t, fixture.Err(read(string(workbook(awkwardSheet[:len(awkwardSheet)-30])), sold)), moran.ErrFormat, "cut short")
}
