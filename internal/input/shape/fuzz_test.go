package shape_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/shape"
	"github.com/trpd/trpd/internal/input/table"
)

// The forms that these readers take are tested from the outside, in package source.

// readEveryWay reads data as each kind of input. Each gives sound values or an error of class Input.
func readEveryWay(t *testing.T, data string) {
	ok := func(err error) bool {
		if err != nil && fault.Of(err) != fault.Input {
			t.Fatalf("not an error of input: %v", err)
		}
		return err == nil
	}
	parsed, err := table.Parse("AAPL.csv", data, table.Options{Kind: shape.Columns{}.Kind})
	if !ok(err) {
		return
	}
	if h, err := shape.Signals(parsed, shape.Columns{}); ok(err) {
		if len(h.Dates) == 0 || len(h.Dates) != len(h.Signals) || !slices.IsSortedFunc(h.Dates, time.Time.Compare) {
			t.Fatalf("unsound feed %v", h)
		}
	}
	matrix := shape.NewPrices(shape.PriceOptions{})
	if ok(matrix.Add(parsed)) {
		if p, err := matrix.Finish("prices"); ok(err) {
			unsound := func(column []float64) bool {
				return len(column) != len(p.Times) ||
					slices.ContainsFunc(column, func(v float64) bool { return v <= 0 || math.IsInf(v, 0) })
			}
			if slices.ContainsFunc(p.Close, unsound) || !slices.IsSorted(p.Symbols) ||
				!slices.IsSortedFunc(p.Times, time.Time.Compare) {
				t.Fatalf("unsound prices %v", p)
			}
		}
	}
	if g, err := shape.Groups(parsed, shape.GroupOptions{}); ok(err) {
		if slices.ContainsFunc(slices.Collect(maps.Values(g.Labels)),
			func(labels []string) bool { return len(labels) != len(g.Levels) }) {
			t.Fatalf("unsound groups %v", g)
		}
	}
	if u, err := shape.Universe(parsed); ok(err) && (len(u) == 0 || slices.Contains(u, "")) {
		t.Fatalf("unsound universe %q", u)
	}
}

func FuzzDelimited(f *testing.F) {
	for _, seed := range []string{
		"symbol,signal\nA,0.5\nBRK-B,(1)\n",
		"\ufeffTitle\r\n\r\ndate;A;B\r\n13.03.24;1.234,5;#N/A\r\n14.03.24;$2;3%\r\n",
		"date\tticker\tadj close\n2024-03-08T09:30:00-05:00\tA\t1e3\n",
		"Price,Close,Close\nTicker,A,B\nDate,,\n45359,\"1,000.5\",2\n",
		"sep=|\n# note\nsymbol|sector|industry\nA|x|\xe9\n",
		",2024-03-08,\"Mar 9, 2024\"\nA,1,\n",
		"\xff\xfeA\x00,\x001\x00\n\x00",
		"A\nB\n",
		"ticker,name,side,weight\nA,a,sell,1\nUSD,cash,1,2\n",
		"A US Equity,,B US Equity,\nDate,PX_LAST,Date,PX_LAST\n2024-03-08,1,20240307,2\n",
		"t,o,h,l,c,v\n2024-03-10T23:00Z,2,4,1,3,9000\n",
		"date,ticker,prc,cfacpr,price\n20240308,A,-1,2,3\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(readEveryWay)
}

func FuzzJSON(f *testing.F) {
	for _, seed := range []string{
		`{"A": 1, "B": NaN}`,
		`{"date": "2024-03-08", "meta": {"next": null}, "data": [{"symbol": "A", "signal": 1}]}`,
		`{"columns": ["A"], "index": [1709856000000], "data": [[1]]}`,
		`{"A": {"2024-03-08": 1}, "B": {"2024-03-08": null}}`,
		`{"symbol": ["A"], "sector": ["x"]}`,
		`{"2024-03-08": [{"symbol": "A", "close": 1}]}`,
		"{\"symbol\": \"A\", \"signal\": 1}\n{\"symbol\": \"B\", \"signal\": 2}",
		`[["symbol", "score"], ["A", 1]]`,
		`[{}]`,
		`{"bars": {"A": [{"t": 1709856000, "c": 1, "vw": 1}], "B\u0042": null}, "symbol": "A"}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(readEveryWay)
}

func FuzzParquet(f *testing.F) {
	paths, err := filepath.Glob("../source/testdata/polars/*.parquet")
	if err != nil || len(paths) == 0 {
		f.Fatalf("no seeds: %v", err)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(data))
	}
	f.Fuzz(readEveryWay)
}

// FuzzWorkbook varies a sheet's XML, since a change to the archive itself only breaks a checksum.
func FuzzWorkbook(f *testing.F) {
	f.Add(`<row r="1"><c r="A1" t="inlineStr"><is><t>symbol</t></is></c><c r="B1" t="str"><v>signal</v></c></row>` +
		`<row r="2"><c r="A2" t="b"><v>1</v></c><c r="B2" s="1"><f>1/2</f><v>0.5</v></c></row>`)
	f.Add(
		`<row><c t="str"><v>date</v></c><c t="s"><v>0</v></c></row><row><c><v>45359</v></c><c t="e">` +
			`<v>#N/A</v></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) { readEveryWay(t, pack(t, rows)) })
}

// pack returns a workbook with the given XML for its rows.
func pack(tb testing.TB, rows string) string {
	const relation = `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">` +
		`<Relationship Id="r" ` +
		`Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{type}" ` +
		`Target="{target}"/></Relationships>`
	var b bytes.Buffer
	archive := zip.NewWriter(&b)
	for _, part := range [][2]string{
		{"[Content_Types].xml", `<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>`},
		{"_rels/.rels", strings.NewReplacer("{type}", "officeDocument", "{target}",
			"xl/workbook.xml").Replace(relation)},
		{"xl/_rels/workbook.xml.rels",
			strings.NewReplacer("{type}", "worksheet", "{target}", "worksheets/sheet1.xml").Replace(relation)},
		{"xl/workbook.xml", `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" ` +
			`xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><sheets>` +
			`<sheet name="S" sheetId="1" r:id="r"/></sheets></workbook>`},
		{"xl/worksheets/sheet1.xml",
			`<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>` +
				rows + "</sheetData></worksheet>"},
	} {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: part[0]})
		if err == nil {
			_, err = io.WriteString(w, part[1])
		}
		if err != nil {
			tb.Fatal(errors.Join(err, archive.Close()))
		}
	}
	if err := archive.Close(); err != nil {
		tb.Fatal(err)
	}
	return b.String()
}

func TestBrokenSheetIsNotAShortOne(t *testing.T) {
	const row = "<row><c><v>2</v></c></row>"
	if whole, err := table.Parse("whole", pack(t, row+row), table.Options{}); err != nil || len(whole.Head) != 2 {
		t.Errorf("got %v, %v", whole, err)
	}
	if _, err := table.Parse("broken", pack(t, row+"&"+row), table.Options{}); err == nil ||
		!strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %v", err)
	}
}

func TestStrayCellsFarFromTheTable(t *testing.T) {
	var rows strings.Builder
	for i := range 300 {
		fmt.Fprintf(&rows, `<row r="%d"><c r="XFD%[1]d"><v>2</v></c></row>`, i+1)
	}
	if _, err := table.Parse("f", pack(t, rows.String()), table.Options{}); fault.Of(err) != fault.Input ||
		!strings.Contains(err.Error(), "as far out as XFD") {
		t.Errorf("got %v", err)
	}
}
