// Package xlsx reads the cells of an Excel workbook, a row at a time.
//
// It is written here because excelize holds a whole file in memory, and its stream of rows gives no cell's style, without
// which a date cannot be told from a number.
package xlsx

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/raw"
)

// Workbook is all that the sheets of a file share. It holds nothing open, and never changes.
type Workbook struct {
	Sheets   []Sheet
	strings  []string
	styles   []style
	from1904 bool // its dates count from that year, as old versions for the Mac did
}

// Sheet is one that holds cells, and not a chart.
type Sheet struct {
	Name     string
	IsHidden bool
	member   string
}

const workbookMember = "xl/workbook.xml"

// Is reports whether an archive is a workbook.
func Is(archive *zip.Reader) bool { return find(archive, workbookMember) != nil }

func find(archive *zip.Reader, name string) *zip.File {
	k := slices.IndexFunc(archive.File, func(member *zip.File) bool {
		return strings.EqualFold(strings.ReplaceAll(member.Name, `\`, "/"), name)
	})
	if k < 0 {
		return nil
	}
	return archive.File[k]
}

// Open reads the list of sheets, the styles, and the text that cells share.
func Open(r *io.SectionReader) (*Workbook, error) {
	const folder = "xl"
	w := new(Workbook)
	members := map[string]string{} // of the sheets, by the ids of their relationships
	var styles, texts string
	err := parse(r, folder+"/_rels/workbook.xml.rels", func(_ *parser, e *xml.StartElement) error {
		target := attribute(e, "Target")
		if !path.IsAbs(target) {
			target = path.Join(folder, target)
		}
		target = strings.TrimPrefix(target, "/")
		switch path.Base(attribute(e, "Type")) {
		case "worksheet":
			members[attribute(e, "Id")] = target
		case "styles":
			styles = target
		case "sharedStrings":
			texts = target
		}
		return nil
	})
	if err == nil {
		err = parse(r, workbookMember, func(_ *parser, e *xml.StartElement) error {
			w.addElement(e, members)
			return nil
		})
	}
	if err == nil && styles != "" {
		w.styles, err = readStyles(r, styles)
	}
	if err == nil && texts != "" {
		err = parse(r, texts, w.addString)
	}
	return w, err
}

func (w *Workbook) addElement(e *xml.StartElement, members map[string]string) {
	switch member := members[attribute(e, "id")]; {
	case e.Name.Local == "workbookPr" && attribute(e, "date1904") != "":
		w.from1904 = slices.Contains([]string{"1", "true"}, attribute(e, "date1904"))
	case e.Name.Local == "sheet" && member != "":
		isHidden := strings.Contains(strings.ToLower(attribute(e, "state")), "hidden")
		w.Sheets = append(w.Sheets, Sheet{Name: attribute(e, "name"), IsHidden: isHidden, member: member})
	}
}

func (w *Workbook) addString(p *parser, e *xml.StartElement) error {
	if e.Name.Local != "si" {
		return nil
	}
	text, err := p.appendText(nil, "t")
	w.strings = append(w.strings, string(text))
	return err
}

func attribute(e *xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// parser reads a member's XML.
type parser struct {
	*xml.Decoder
	depth int
}

// next returns a token. It takes them raw, which is faster and keeps no stack, so it counts the depth itself.
func (p *parser) next() (xml.Token, error) {
	token, err := p.RawToken()
	switch token.(type) {
	case xml.StartElement:
		p.depth++
	case xml.EndElement:
		p.depth--
	}
	switch {
	case errors.Is(err, io.EOF) && p.depth == 0, errors.As(err, new(*moran.InputError)):
		return nil, err
	case err != nil:
		return nil, raw.Malformed("it is a workbook that is cut short or damaged: download or save it again")
	case p.depth > limit.Nesting:
		return nil, limit.TooDeep()
	}
	return token, nil
}

// parse visits the start of each element of a member. The visitor may read on to the element's end.
func parse(r *io.SectionReader, name string, visit func(*parser, *xml.StartElement) error) error {
	archive, err := raw.OpenArchive(r)
	if err != nil {
		return err
	}
	member := find(archive, name)
	if member == nil {
		return raw.Malformed("it is a workbook that lacks its part %q: save it again", name)
	}
	contents, err := raw.OpenMember(member, r.Size())
	if err != nil {
		return err
	}
	defer func() { _ = contents.Close() }() // nothing was written
	p := &parser{Decoder: xml.NewDecoder(contents)}
	for {
		token, err := p.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if e, isStart := token.(xml.StartElement); isStart {
			err = visit(p, &e)
		}
		if err != nil {
			return err
		}
	}
}

// appendText reads to the end of the element that has just started, and appends the text of those within it that have
// some name. It leaves out the guides to pronunciation that Japanese text may have.
func (p *parser) appendText(dst []byte, name string) ([]byte, error) {
	end := p.depth - 1
	isWanted := false
	isGuide := false
	for p.depth > end {
		token, err := p.next()
		if err != nil {
			return dst, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			isGuide = isGuide || token.Name.Local == "rPh"
			isWanted = token.Name.Local == name && !isGuide
		case xml.EndElement:
			isGuide = isGuide && token.Name.Local != "rPh"
			isWanted = false
		case xml.CharData:
			if isWanted {
				dst = append(dst, token...)
			}
		}
	}
	return unescape(dst), nil
}
