package encodings_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/encodings"
)

func TestEveryEncodingIsTheSameText(t *testing.T) {
	want := strings.Repeat("id\nZürich €5 𝔸\n\n", 9000)
	windows := "\ufeff" + strings.ReplaceAll(want, "\n", "\r\n")
	wide := func(order binary.ByteOrder, s string) []byte {
		return fixture.Must(binary.Append(nil, order, utf16.Encode([]rune(s))))
	}
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	if err := errors.Join(fixture.Err(z.Write(wide(binary.LittleEndian, windows))), z.Close()); err != nil {
		t.Fatal(err)
	}
	for k, file := range [][]byte{
		[]byte(want), []byte(windows), []byte(strings.ReplaceAll(want, "\n", "\r")), zipped.Bytes(),
		wide(binary.BigEndian, windows), wide(binary.BigEndian, want), wide(binary.LittleEndian, want),
	} {
		if got, err := io.ReadAll(fixture.Must(encodings.Decode(iotest.HalfReader(bytes.NewReader(file))))); err != nil || string(got) != want {
			t.Errorf("file %d starts %.30q: %v", k, got, err)
		}
	}
	for _, cut := range [][]byte{zipped.Bytes()[:zipped.Len()-9], wide(binary.LittleEndian, want)[:7]} {
		fixture.Refused(t, fixture.Err(io.ReadAll(fixture.Must(encodings.Decode(bytes.NewReader(cut))))), io.ErrUnexpectedEOF)
	}
}

func ExampleDecode() {
	r, err := encodings.Decode(strings.NewReader("Z\xfcrich \x805\r\n"))
	fmt.Printf("%q %v\n", fixture.Must(io.ReadAll(r)), err)
	// Output: "Zürich €5\n" <nil>
}
