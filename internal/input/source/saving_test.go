package source_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/trpd/trpd/internal/fault"
)

func encode(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	data, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := io.WriteString(w, text)
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func zipped(t *testing.T, text string, names ...string) string {
	t.Helper()
	var b bytes.Buffer
	archive := zip.NewWriter(&b)
	for _, name := range names {
		w, err := archive.Create(name)
		if err == nil {
			_, err = io.WriteString(w, text)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

var decimalPoint = regexp.MustCompile(`(\d)\.(\d)`)

// savings returns the ways of saving a comma-separated table that apply whatever it holds.
func savings(t *testing.T, clean string) []form {
	lines := strings.SplitAfter(strings.TrimSuffix(clean, "\n"), "\n")
	lines[len(lines)-1] += "\n"
	indexed := "," + lines[0]
	for i, line := range lines[1:] {
		indexed += string(rune('0'+i)) + "," + line
	}
	reversed := slices.Clone(lines)
	slices.Reverse(reversed[1:])
	semicolons, tabs := swap(clean, ",", ";"), swap(clean, ",", "\t")
	quoted := `"` + strings.TrimSuffix(swap(clean, ",", `","`, "\n", "\"\n\""), `"`)
	return []form{
		{name: "byte-order mark", data: "\ufeff" + clean},
		{
			name: "UTF-16 as Excel saves it",
			data: encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), swap(tabs, "\n", "\r\n")),
		},
		{name: "UTF-16 big-endian", data: encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean)},
		{name: "UTF-16 without a mark", data: encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean)},
		{name: "UTF-32", data: encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean)},
		{name: "Windows-1252", data: "R\xe9sum\xe9\n" + swap(clean, ",", ",\xa0"), says: "Windows-1252"},
		{name: "CRLF", data: swap(clean, "\n", "\r\n")},
		{name: "CR", data: swap(clean, "\n", "\r")},
		{name: "CR CR LF", data: swap(clean, "\n", "\r\r\n")},
		{name: "no last line end", data: strings.TrimSuffix(clean, "\n")},
		{name: "tabs", data: tabs},
		{name: "bars", data: swap(clean, ",", "|")},
		{name: "semicolons", data: semicolons},
		{name: "decimal commas", data: decimalPoint.ReplaceAllString(semicolons, "$1,$2")},
		{name: "quoted decimal commas", data: decimalPoint.ReplaceAllString(quoted, "$1,$2")},
		{name: "sep line", data: "sep=;\n" + semicolons},
		{name: "all quoted", data: quoted},
		{name: "stray spaces", data: " " + swap(clean, ",", " , ", "\n", " \n ")},
		{name: "lower case", data: strings.ToLower(clean)},
		{name: "upper case", data: strings.ToUpper(clean)},
		{name: "title", data: "Desk 4, end of day\nSaved 14 March\n\n" + clean, says: "ignored the text above"},
		{name: "footer", data: clean + "\nSource: the desk\n", says: "ignored the text below"},
		{name: "psql's count", data: clean + "(4 rows)\n", says: "ignored the text below"},
		{name: "comments", data: "# model 7\n" + clean + "# end\n"},
		{name: "blank rows", data: "\n" + swap(clean, "\n", "\n\n,\n")},
		{name: "trailing delimiters", data: strings.TrimSuffix(swap(clean, "\n", ",\n"), "\n")},
		{
			name: "column of remarks",
			data: swap(lines[0], "\n", ",Remarks\n") + swap(strings.Join(lines[1:], ""), "\n", ",seen\n"),
		},
		{name: "pandas index", data: indexed},
		{name: "pandas index read back", data: "Unnamed: 0" + indexed},
		{name: "last row first", data: strings.Join(reversed, "")},
		{name: "joined to itself", data: clean + clean},
		{name: "BRK-B", data: swap(clean, "BRK.B", "BRK-B")},
		{name: "BRK/B", data: swap(clean, "BRK.B", "BRK/B")},
		{name: "BRK B", data: swap(clean, "BRK.B", "BRK B")},
		{name: "Bloomberg's suffix", data: swap(clean, "BRK.B", "BRK/B US Equity")},
		{name: "full-width letters", data: swap(clean, "BRK", "ＢＲＫ")},
		{name: "gzip", data: gzipped(t, clean)},
		{name: "zip", data: zipped(t, clean, "table.csv", "__MACOSX/._table.csv")},
	}
}

func TestWaysOfSaving(t *testing.T) {
	t.Run("prices", func(t *testing.T) { accepted(t, "prices.path", isClean, savings(t, cleanPrices)) })
	t.Run("signals", func(t *testing.T) { accepted(t, "signals.path", isClean, savings(t, cleanSignals)) })
	t.Run("groups", func(t *testing.T) { accepted(t, "book.groups", hasCleanGroups, savings(t, cleanGroups)) })
}

func TestNumbersAsTyped(t *testing.T) {
	accepted(t, "signals.path", isClean, []form{
		{name: "percentages", data: "symbol,signal\nBRK.B,50%\nNA,-125%\nON,75 %\nTRUE,-12.5%\n"},
		{name: "parentheses", data: swap(cleanSignals, "-1.25", "(1.25)", "-0.125", "(0.125)")},
		{name: "Unicode minus", data: swap(cleanSignals, "-", "−")},
		{name: "plus, exponent, no zero", data: swap(cleanSignals, "0.5", "+.5", "-0.125", "-1.25E-01")},
	})
	forms := []form{
		{
			name: "dollars and thousands",
			data: swap(cleanPrices, "1405.5", `"$1,405.50"`, "1399", `"$1,399"`, "75.1", "$75.10"),
		},
		{
			name: "German thousands",
			data: "date;BRK.B;NA;ON;TRUE\n12.03.2024;1.405,5;25;75,1;3,5\n13.03.2024;1.410,25;;76,2;3,25\n" +
				"14.03.2024;1.399;26,5;74,3;3,75\n",
		},
		{
			name: "zero", data: swap(cleanPrices, ",,", ",0,"),
			says: "line 3, column 3 (NA): a price of 0 counts as missing",
		},
		{name: "a holiday's empty row", data: cleanPrices + "2024-03-10,,,,\n"},
	}
	for _, missing := range []string{"NA", "#N/A", "null", "NaN", "n/a", "None", "-"} {
		forms = append(forms, form{name: missing, data: swap(cleanPrices, ",,", ","+missing+",")})
	}
	accepted(t, "prices.path", isClean, forms)
}

func TestDatesAsTyped(t *testing.T) {
	day := regexp.MustCompile(`2024-03-(\d\d)`)
	var forms []form
	for _, spelling := range []string{
		"03/${1}/2024", "${1}/03/2024", "${1}.03.24", "3/${1}/24", "2024/03/${1}",
		"202403${1}", "${1}-Mar-2024", `"March ${1}, 2024"`,
		"2024-03-${1} 00:00:00", "2024-03-${1} 00:00:00-04:00", "2024-03-${1}T00:00:00Z", "2024-03-${1}T04:00:00Z",
		"2024-03-${1}T00:00:00+09:00", "2024-03-${1}T22:00:00-04:00", "3/${1}/2024 4:00 PM",
	} {
		forms = append(forms, form{name: spelling, data: day.ReplaceAllString(cleanPrices, spelling)})
	}
	yearFirst := day.ReplaceAllString(cleanPrices, "24/03/${1}")
	accepted(t, "prices.path", isClean, append(forms,
		form{name: "short year first", data: yearFirst, set: "input.date_order=ymd"},
		form{
			name: "Excel's days", data: swap(cleanPrices, "2024-03-12", "45363",
				"2024-03-13", "45364", "2024-03-14", "45365"),
		},
		form{
			name: "Unix seconds", data: swap(cleanPrices, "2024-03-12", "1710201600", "2024-03-13",
				"1710288000", "2024-03-14", "1710374400"),
		},
	))
	refused(t, "prices.path", fault.Input, []form{
		{name: "day or year first", data: yearFirst, says: "set input.date_order to dmy or ymd"},
		{
			name: "both orders", data: swap(cleanPrices, "2024-03-13", "13/03/2024", "2024-03-14", "03/14/2024",
				"2024-03-12", "12/03/2024"), says: `line 4, column 1 (date): "03/14/2024" does not fit the order dmy`,
		},
		{
			name: "no such day", data: swap(cleanPrices, "03-13", "02-30"),
			says: `line 3, column 1 (date): "2024-02-30" is not a date`,
		},
	})
}

func TestSettingsSettleAmbiguity(t *testing.T) {
	dated := "date,BRK.B,NA,ON,TRUE\n03/02/2024,0.5,-1.25,0.75,-0.125\n02/03/2024,1,1,1,1\n"
	thousands := "symbol;signal\nBRK.B;1,500\nNA;-1,250\n"
	refused(t, "signals.path", fault.Input, []form{
		{
			name: "dates", data: dated,
			says: `"03/02/2024" could be 3 February or March 2, and no other date settles it: set input.date_order`,
		},
		{
			name: "numbers", data: thousands,
			says: `"1,500" could be 1500 or 1.5, and no other number settles it: set input.decimal`,
		},
		{
			name: "both marks", data: "symbol;signal\nBRK.B;0,5\nNA;-1.25\n",
			says: `line 3, column 2 (signal): "-1.25" does not fit the decimal mark`,
		},
		{name: "unknown encoding", data: "\xe9\n" + cleanSignals, set: "input.encoding=runes", says: "input.encoding"},
	})
	for _, c := range []struct {
		form
		want float64
	}{
		{form{data: dated, set: "input.date_order=mdy"}, 0.5},
		{form{data: dated, set: "input.date_order=dmy"}, 1},
		{form{data: thousands, set: "input.decimal=point"}, 1500},
		{form{data: thousands, set: "input.decimal=comma prices.path=testdata/pandas/wide.xlsx"}, 1.5},
	} {
		if got := read(t, c.reader(t, "signals.path"), now).Inputs.Signals["BRK.B"]; got != c.want {
			t.Errorf("with %s the signal is %v, want %v", c.set, got, c.want)
		}
	}
}

func TestHalfWrittenFiles(t *testing.T) {
	packed := gzipped(t, cleanSignals)
	buffer := "#" + strings.Repeat(" ", 4096-len(cleanSignals)) + "\n" + cleanSignals[:len(cleanSignals)-2]
	refused(t, "signals.path", fault.Input, []form{
		{name: "empty", says: "is empty"},
		{name: "header only", data: "symbol,signal\n", says: "has no signals"},
		{name: "in a symbol", data: "symbol,signal\nBRK.B,0.5\nN", says: "cut short"},
		{name: "after a delimiter", data: "symbol,signal\nBRK.B,0.5\nNA,", says: "half-written"},
		{name: "after a sign", data: "symbol,signal\nBRK.B,0.5\nNA,-", says: "half-written"},
		{name: "after a point", data: "symbol,signal\nBRK.B,0.5\nNA,-1.", says: "half-written"},
		{name: "in quotes", data: "symbol,signal\nBRK.B,\"0.5\"\nNA,\"-1.2", says: "line 3: a quote is never closed"},
		{name: "at the end of a buffer", data: buffer, says: "exactly 4 KiB"},
		{name: "padded by a crash", data: cleanSignals + "\x00\x00\x00\x00", says: "zero bytes"},
		{name: "JSON", data: `{"BRK.B": 0.5, "NA": -1.2`, says: "cut short"},
		{
			name: "JSON Lines", data: `{"symbol": "NA", "signal": 1}` + "\n" + `{"symbol": "ON", "sig`,
			says: "line 2: the JSON ends early",
		},
		{name: "gzip", data: packed[:len(packed)-5], says: "cut short"},
		{name: "xlsx", data: fixture(t, "pandas/wide.xlsx")[:3000], says: "cut short"},
		{name: "Parquet", data: fixture(t, "polars/signals.parquet")[:700], says: "cut short"},
	})
	lastDate := form{
		name: "between lines", data: datedSignals + "2024-03-15,ON,1\n",
		says: "fall from 4 on 2024-03-14 to 1 on 2024-03-15",
	}
	refused(t, "signals.path", fault.Stopped, []form{lastDate})
	lastDate.set = "signals.max_shrink=0.75"
	if got := read(t, lastDate.reader(t, "signals.path"), now).Inputs.Signals; len(got) != 1 {
		t.Errorf("with %s the signals are %v", lastDate.set, got)
	}
}

func TestFilesThatAreNoTables(t *testing.T) {
	refused(t, "signals.path", fault.Input, []form{
		{name: "web page", data: "<!DOCTYPE html>\n<p>Sign in", says: "web page"},
		{name: "xls", data: "\xd0\xcf\x11\xe0\xa1\xb1", says: "save it as plain xlsx or CSV"},
		{name: "archive", data: zipped(t, cleanSignals, "a.csv", "b.csv"), says: "unpack it"},
	})
}
