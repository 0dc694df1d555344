package source_test

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/trpd/trpd/internal/fault"
)

func fixture(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestFilesFromPolarsAndPandas(t *testing.T) {
	var forms []form
	for _, name := range []string{
		"polars/wide_date_zstd.parquet", "polars/long_categorical_ns_snappy.parquet",
		"polars/long_float32_us_lz4.parquet",
		"polars/long_decimal_utc_ms_gzip.parquet", "pandas/wide.xlsx", "pandas/stacked.xlsx",
	} {
		forms = append(forms, form{name: name, data: fixture(t, name)})
	}
	accepted(t, "prices.path", isClean, forms)
	accepted(t, "signals.path", isClean,
		[]form{{name: "polars/signals.parquet", data: fixture(t, "polars/signals.parquet")}})
}

// frame writes rows as pandas lays a frame out: the index last, and described in the metadata.
// Each row is a row group of its own.
func frame[T any](t *testing.T, metadata string, rows []T) string {
	t.Helper()
	var b bytes.Buffer
	err := parquet.Write(&b, rows, parquet.KeyValueMetadata("pandas", metadata), parquet.Compression(&parquet.Snappy),
		parquet.DataPageVersion(1), parquet.MaxRowsPerRowGroup(1))
	if err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestParquetWithAPandasIndex(t *testing.T) {
	type wide struct {
		BRK   float64  `parquet:"BRK-B"`
		NA    *float64 `parquet:"NA"`
		ON    float64  `parquet:"ON"`
		TRUE  float64  `parquet:"TRUE"`
		Index int64    `parquet:"__index_level_0__,timestamp(nanosecond:local)"`
	}
	type stacked struct {
		Close  float64 `parquet:"close"`
		Date   int64   `parquet:"date,timestamp(microsecond)"`
		Symbol string  `parquet:"symbol,dict"`
	}
	var wides []wide
	var longs []stacked
	for day := range 3 {
		midnight := time.Date(2024, time.March, 12+day, 0, 0, 0, 0, time.UTC)
		row := wide{closes[0][day], &closes[1][day], closes[2][day], closes[3][day], midnight.UnixNano()}
		if math.IsNaN(*row.NA) {
			row.NA = nil
		}
		wides = append(wides, row)
		for i, symbol := range symbols {
			// Midnight in Berlin.
			longs = append(longs, stacked{closes[i][day], midnight.Add(-time.Hour).UnixMicro(), symbol})
		}
	}
	accepted(t, "prices.path", isClean, []form{
		{name: "dates without a name", data: frame(t, `{"index_columns": ["__index_level_0__"]}`, wides)},
		{name: "two levels, a zone and categories", data: frame(t,
			`{"index_columns": ["date", "symbol"], "columns": [{"field_name": "date", `+
				`"metadata": {"timezone": "Europe/Berlin"}}]}`, longs)},
	})

	type series struct {
		Value  float32 `parquet:"0"`
		Symbol string  `parquet:"__index_level_0__,dict"`
	}
	type filtered struct {
		Symbol string  `parquet:"symbol"`
		Value  float64 `parquet:"z"`
		Index  int64   `parquet:"__index_level_0__"`
	}
	var bySymbol []series
	var byNumber []filtered
	for i, symbol := range symbols {
		bySymbol = append(bySymbol, series{float32(wantSignals[symbol]), symbol})
		byNumber = append(byNumber, filtered{symbol, wantSignals[symbol], int64(3 * i)})
	}
	accepted(t, "signals.path", isClean, []form{
		{name: "symbols as the index", data: frame(t, `{"index_columns": ["__index_level_0__"]}`, bySymbol)},
		{name: "row numbers as the index", data: frame(t, `{"index_columns": ["__index_level_0__"]}`, byNumber)},
	})
}

// workbook writes the rows from B2 of the last sheet, and a word in each of the others.
func workbook(t *testing.T, rows [][]any, sheets ...string) string {
	t.Helper()
	book := excelize.NewFile()
	defer book.Close()
	var errs []error
	for _, sheet := range sheets {
		_, err := book.NewSheet(sheet)
		errs = append(errs, err, book.SetCellValue(sheet, "B2", "draft"))
	}
	last := sheets[len(sheets)-1]
	for i, row := range rows {
		errs = append(errs, book.SetSheetRow(last, "B"+string(rune('2'+i)), &row))
	}
	rounded, err := book.NewStyle(&excelize.Style{NumFmt: 1})
	errs = append(errs, err, book.SetCellStyle(last, "C2", "F9", rounded))
	b, err := book.WriteToBuffer()
	if err := errors.Join(append(errs, err)...); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestWorkbooks(t *testing.T) {
	// Excel makes a truth value of TRUE when it is typed.
	rows := [][]any{{"Model 7"}, {"Ticker", "Score"}, {"BRK.B", 0.5}, {"NA", -1.25}, {"ON", "0.75"}, {true, -0.125}}
	accepted(t, "signals.path", isClean, []form{
		{name: "the only sheet with cells", data: workbook(t, rows, "March")},
		{name: "the sheet called signals", data: workbook(t, rows, "Draft", "Signals")},
		{name: "the sheet beside the notes", data: workbook(t, rows, "Read me", "March")},
		{name: "the sheet in settings", data: workbook(t, rows, "Signals", "March"), set: "input.sheet=march"},
		{
			name: "another file's sheet in settings", data: workbook(t, rows, "March"),
			set: "input.sheet=April", says: `no sheet "April"`,
		},
	})
	refused(t, "signals.path", fault.Input, []form{
		{name: "several sheets", data: workbook(t, rows, "Draft", "March"), says: `"Draft", "March": set input.sheet`},
		{
			name: "a bad cell", data: workbook(t, append(rows, []any{"X", "buy"}), "March"),
			says: "row 8, column 3 (Score)",
		},
	})
	day := func(d int) time.Time { return time.Date(2024, time.March, d, 0, 0, 0, 0, time.UTC) }
	accepted(t, "prices.path", isClean, []form{{name: "dates", data: workbook(t, [][]any{
		{"Date", "BRK.B", "NA", "ON", true},
		{day(12), 1405.5, 25, 75.1, 3.5}, {day(13), 1410.25, "#N/A", 76.2, 3.25}, {day(14), 1399, 26.5, 74.3, 3.75},
	}, "Closes")}})
}
