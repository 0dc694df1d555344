package table

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
)

func TestNumbers(t *testing.T) {
	for text, want := range map[string]float64{
		"1,234,567.5": 1234567.5, "1 234.5": 1234.5, "1'234.5": 1234.5, "-$5": -5,
		"$-5": -5, "($1,000)": -1000, "5-": -5,
		"(0.7%)": -0.007, "1e−3": 0.001, "5.": 5, "5 USD": 5,
	} {
		if got, ok := parseNumber(text, '.'); !ok || got != want {
			t.Errorf("%q gives %v, %t", text, got, ok)
		}
	}
	for _, text := range []string{"1,23", "0,123", "1,2345", "1.2.3", "--5", "(-5)", "5%%",
		"$", "e5", "1e", "0x10", "1_000", "1.5M", "2024-03-08"} {
		if got, ok := parseNumber(text, '.'); ok {
			t.Errorf("%q gives %v", text, got)
		}
	}
}

func TestShortNumbersAreCorrectlyRounded(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		digits := strconv.FormatInt(random.Int64N(1e14), 10)
		at := random.IntN(len(digits) + 1)
		text := digits[:at] + "." + digits[at:]
		want, _ := strconv.ParseFloat(text, 64)
		if got, ok := parseShort(text); !ok || got != want {
			t.Fatalf("%s gives %v, %t", text, got, ok)
		}
	}
}

func TestTimes(t *testing.T) {
	for text, want := range map[string]string{
		"Fri, 08 Mar 2024 14:30:00 GMT": "2024-03-08T14:30:00Z",
		"8th March 2024":                "2024-03-08T00:00:00-05:00",
		"08MAR2024":                     "2024-03-08T00:00:00-05:00",
		"3/8/99 12:30 AM":               "1999-03-08T00:30:00-05:00",
		"2024-07-08 12:30 PM":           "2024-07-08T12:30:00-04:00",
		"2024-03-08 14:30:00.25+0530":   "2024-03-08T14:30:00.25+05:30",
		"2024-03-08 14:30:00-05":        "2024-03-08T14:30:00-05:00",
		"45359.5":                       "2024-03-08T12:00:00-05:00",
		"1709908200000000000":           "2024-03-08T14:30:00Z",
	} {
		if got, ok := parseTime(Text(text), monthFirst, false); !ok || got.Format(time.RFC3339Nano) != want {
			t.Errorf("%q gives %v, %t", text, got, ok)
		}
	}
	for _, text := range []string{"", "MAR", "2024", "2024-03", "2023-02-29", "2024-03-08 25:00",
		"2024-03-08 13:00 PM", "2024-03-08 10:00 CET", "20241308"} {
		if IsDate(Text(text)) {
			t.Errorf("%q is taken for a date", text)
		}
	}
	if got, _ := parseTime(Number(45359-1462), "", true); got.Format(time.DateOnly) != "2024-03-08" {
		t.Errorf("counting from 1904 gives %v", got)
	}
}

func TestLinesCountQuotedBreaks(t *testing.T) {
	table, err := Parse("f", "a,b\n\"x\n\"\"y\"\"\",1\n\nz,2\n", Options{})
	if err != nil || len(table.Head) != 3 || table.Head[1].Cells[0].Text != "x\n\"y\"" || table.Head[2].Line != 5 {
		t.Errorf("got %+v, %v", table, err)
	}
}

func TestLimits(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(make([]byte, 1000))
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	if data, err := inflate(packed.String(), 1000, openGzip); err != nil || len(data) != 1000 {
		t.Errorf("at the limit: %d bytes, %v", len(data), err)
	}
	if _, err := inflate(packed.String(), 999, openGzip); !errors.Is(err, errTooLarge) {
		t.Errorf("over the limit: %v", err)
	}

	var archive bytes.Buffer
	z := zip.NewWriter(&archive)
	_, err = z.CreateRaw(&zip.FileHeader{Name: "[Content_Types].xml", UncompressedSize64: MaxBytes + 1})
	if err := errors.Join(err, z.Close()); err != nil {
		t.Fatal(err)
	}
	var sparse strings.Builder
	for i := range 20_000 {
		sparse.WriteString(`{"k` + strconv.Itoa(i) + `": 1}`)
	}
	for says, data := range map[string]string{
		"limit of 2 GB":               archive.String(),
		"more columns than the limit": "sep=,\n" + strings.Repeat("a,", maxColumns),
		"nested too deeply":           strings.Repeat("[", 100),
		"more cells than the limit":   sparse.String(),
	} {
		if _, err := Parse("f", data, Options{}); fault.Of(err) != fault.Input || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestJSONIsNotCopied(t *testing.T) {
	text := "[" + strings.Repeat(`{"date": "2024-03-08", "symbol": "NaN", "close": NaN, "v": -Infinity},`+"\r\n",
		50_000) + "{}]"
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	table, err := Parse("f", text, Options{})
	runtime.ReadMemStats(&after)
	if err != nil || table.Head[2].Line != 2 || table.Head[2].Cells[3].Text != "-Infinity" {
		t.Fatalf("got %v, %v", table, err)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > uint64(len(text))/4 {
		t.Errorf("%d bytes of JSON took %d more", len(text), allocated)
	}
}
