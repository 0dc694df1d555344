package table

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Extension is a pattern for the usual file extensions of the formats that this package reads.
const Extension = `\.(csv|tsv|txt|json|jsonl|ndjson|xlsx|parquet|pq|gz|zst|zip)`

const (
	gzipMagic    = "\x1f\x8b"
	zstdMagic    = "\x28\xb5\x2f\xfd"
	arrowMagic   = "ARROW1"
	zipMagic     = "PK\x03\x04"
	parquetMagic = "PAR1"
	oleMagic     = "\xd0\xcf\x11\xe0"

	damaged = "is cut short or damaged (%w): wait for its writer to finish, or save it again"
)

var errTooLarge = fmt.Errorf("holds more than the limit of %d GB", MaxBytes>>30)

// parse unwraps data and hands it to the reader of its format.
func (t *Table) parse(data string) error {
	const layers = 3 // A gzipped file may be gzipped again in transit, and hold a workbook.
	for range layers {
		var err error
		switch {
		case strings.HasPrefix(data, gzipMagic):
			data, err = inflate(data, MaxBytes, openGzip)
		case strings.HasPrefix(data, zstdMagic):
			data, err = inflate(data, MaxBytes, openZstd)
		case strings.HasPrefix(data, arrowMagic):
			return t.Errorf("is an Arrow or Feather file: write it as Parquet or CSV")
		case otherPacking.MatchString(data[:min(len(data), 10)]):
			return t.Errorf("is compressed with bzip2 or xz: unpack it, or use gzip or zstd")
		case strings.HasPrefix(data, zipMagic):
			var workbook bool
			if data, workbook, err = unzip(data); workbook && err == nil {
				return t.parseWorkbook(data)
			}
		case strings.HasPrefix(data, parquetMagic):
			return t.parseParquet(data)
		case strings.HasPrefix(data, oleMagic):
			return t.Errorf("is an old or password-protected Excel workbook: save it as plain xlsx or CSV")
		default:
			return t.parseText(data)
		}
		if errors.Is(err, errTooLarge) || errors.Is(err, errManyFiles) {
			return t.Errorf("%w", err)
		} else if err != nil {
			return t.Errorf(damaged, err)
		}
	}
	return t.Errorf("is compressed several times over: unpack it")
}

var otherPacking = regexp.MustCompile(`^(BZh\d1AY&SY|.7zXZ\x00)`)

func openGzip(r io.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) }

func openZstd(r io.Reader) (io.ReadCloser, error) {
	const largestWindow = 128 << 20 // As the zstd program allows.
	d, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(largestWindow))
	if err != nil {
		return nil, err
	}
	return d.IOReadCloser(), nil
}

// inflate measures before it keeps, so that a file beyond the limit costs no memory.
func inflate(data string, limit int64, open func(io.Reader) (io.ReadCloser, error)) (string, error) {
	copyTo := func(w io.Writer) (int64, error) {
		r, err := open(strings.NewReader(data))
		if err != nil {
			return 0, err
		}
		defer r.Close()
		return io.Copy(w, io.LimitReader(r, limit+1))
	}
	size, err := copyTo(io.Discard)
	if err != nil {
		return "", err
	}
	if size > limit {
		return "", errTooLarge
	}
	var b strings.Builder
	b.Grow(int(size))
	_, err = copyTo(&b)
	return b.String(), err
}

var errManyFiles = errors.New("is a zip archive that does not hold exactly one file: unpack it")

// unzip returns the one file in an archive, or the archive itself if it is a workbook.
func unzip(data string) (content string, workbook bool, err error) {
	archive, err := zip.NewReader(strings.NewReader(data), int64(len(data)))
	if err != nil {
		return "", false, err
	}
	var files []*zip.File
	var size uint64 // archive/zip refuses to give more than an entry declares.
	for _, f := range archive.File {
		if size += min(f.UncompressedSize64, MaxBytes+1); size > MaxBytes {
			return "", false, errTooLarge
		}
		workbook = workbook || f.Name == "[Content_Types].xml"
		if !f.FileInfo().IsDir() && !strings.HasPrefix(path.Base(f.Name), ".") {
			files = append(files, f)
		}
	}
	if workbook {
		return data, true, checkSheets(files)
	}
	if len(files) != 1 {
		return "", false, errManyFiles
	}
	r, err := files[0].Open()
	if err != nil {
		return "", false, err
	}
	defer r.Close()
	var b strings.Builder
	b.Grow(int(files[0].UncompressedSize64))
	_, err = io.Copy(&b, r)
	return b.String(), false, err
}

func (t *Table) parseText(data string) error {
	text, err := t.decode(data)
	if err != nil {
		return err
	}
	text = strings.TrimSuffix(strings.TrimLeft(text, "\ufeff"), "\x1a") // DOS ended files with Ctrl-Z.
	if strings.Contains(text, "\x00") {
		return t.Errorf("has zero bytes, so it is damaged, or not CSV, TSV, JSON, xlsx or Parquet")
	}
	start := strings.TrimLeft(text, " \t\r\n")
	switch {
	case strings.HasPrefix(start, "{"), strings.HasPrefix(start, "["):
		return t.parseJSON(text)
	case strings.HasPrefix(start, "<!"), strings.HasPrefix(start, "<?"), strings.HasPrefix(start, "<html"):
		return t.Errorf("is a web page or XML, not a table")
	}
	if strings.Contains(text, "\r") {
		text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	}
	t.parseDelimited(text)
	return nil
}

// decode returns data as UTF-8.
func (t *Table) decode(data string) (string, error) {
	from, unit := wideEncoding(data)
	switch name := t.options.Encoding; {
	case from != nil:
		if len(data)%unit != 0 {
			return "", t.Errorf(damaged, errors.New("it ends inside a character"))
		}
	case utf8.ValidString(data):
		return data, nil
	case name == "" || name == "auto":
		t.Notef("not Unicode, so read as Windows-1252; set input.encoding if it is another character set")
		return fromWindows1252(data), nil
	default:
		var err error
		if from, err = htmlindex.Get(name); err != nil {
			return "", t.Errorf(
				"input.encoding %s is unknown: want a name such as windows-1250, iso-8859-15 or shift_jis", Quote(name))
		}
	}
	text, err := from.NewDecoder().String(data)
	if err != nil {
		return "", t.Errorf("cannot be decoded (%w): check input.encoding", err)
	}
	return text, nil
}

// fromWindows1252 keeps whatever is valid UTF-8, since a file that two programs wrote may mix both.
func fromWindows1252(data string) string {
	var b strings.Builder
	b.Grow(len(data))
	for data != "" {
		r, size := utf8.DecodeRuneInString(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		b.WriteRune(r)
		data = data[size:]
	}
	return b.String()
}

// wideEncoding recognises UTF-16 and UTF-32 by their byte-order mark, or by where the zero bytes of
// the first two characters fall. It also returns the size of their unit.
func wideEncoding(data string) (encoding.Encoding, int) {
	zeros := func(at int) bool {
		return len(data) >= 4 && data[at] == 0 && data[at+2] == 0 && data[1-at] != 0 && data[3-at] != 0
	}
	switch {
	case strings.HasPrefix(data, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case strings.HasPrefix(data, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case strings.HasPrefix(data, "\xff\xfe"), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case strings.HasPrefix(data, "\xfe\xff"), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 0
}
