package shapefile

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/gomoran/moran/table/internal/raw"
)

// textDecoder turns the text of a table into UTF-8.
type textDecoder struct {
	*encoding.Decoder
	trustsUTF8 bool // text that is valid UTF-8 is taken for that
}

// drivers has the code page for the commoner values of the byte in a table's header. The values for Western Europe are
// left out, since writers set those whatever they write.
var drivers = map[byte]string{
	0x01: "437", 0x02: "850", 0x13: "932", 0x1f: "852", 0x26: "866", 0x4d: "936", 0x4e: "949", 0x4f: "950", 0x50: "874",
	0x64: "852", 0x65: "866", 0x78: "950", 0x79: "949", 0x7a: "936", 0x7b: "932", 0x7c: "874", 0x7d: "1255", 0x7e: "1256",
	0xc8: "1250", 0xc9: "1251", 0xca: "1254", 0xcb: "1253", 0xcc: "1257",
}

// numbered has the usual name for the code pages that lack one of the form windows-1250 or cp850.
var numbered = map[string]string{"932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5", "65001": "utf-8"}

// newTextDecoder takes the code page that a .cpg file names, or else that of the header's byte. With neither, text is
// UTF-8 where it can be, and otherwise Windows-1252.
func newTextDecoder(codePage string, driver byte) (textDecoder, error) {
	name := strings.ToLower(strings.Trim(codePage, " \t\r\n\x00\ufeff"))
	if name == "" || name == "system" || name == "ansi" || name == "oem" {
		name = drivers[driver]
	}
	if name == "" {
		return textDecoder{charmap.Windows1252.NewDecoder(), true}, nil
	}
	number := strings.TrimLeft(name, "abcdefghijklmnopqrstuvwxyz-_ ") // as of CP1250, or ANSI 1250
	part := strings.TrimLeft(strings.TrimPrefix(number, "8859"), "-_")
	for _, spelling := range []string{name, numbered[number], "windows-" + number, "cp" + number, "iso-8859-" + part} {
		found, err := htmlindex.Get(spelling)
		if err != nil {
			found, err = ianaindex.IANA.Encoding(spelling)
		}
		if err == nil && found != nil {
			return textDecoder{Decoder: found.NewDecoder()}, nil
		}
	}
	return textDecoder{}, raw.Malformed("its .cpg file names the unknown encoding %.40q: correct that, or save the layer as UTF-8", codePage)
}

func (d textDecoder) decode(dst, text []byte) []byte {
	isASCII := utf8.RuneCount(text) == len(text) && utf8.Valid(text)
	if isASCII || d.trustsUTF8 && utf8.Valid(text) {
		return append(dst, text...)
	}
	decoded, _ := d.Bytes(text) // these decoders put U+FFFD for what they cannot read, and do not fail
	return append(dst, decoded...)
}
