package source_test

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/signals"
)

func prices(tb testing.TB, path string, set ...string) *signals.Prices {
	tb.Helper()
	p, err := reader(tb, append(set, "prices.path="+path)...).Prices(tb.Context(), now.AddDate(10, 0, 0))
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

func TestPriceShapes(t *testing.T) {
	// The rows, with four unadjusted closes after the adjusted ones.
	rows := swap(strings.SplitN(cleanPrices, "\n", 2)[1], "\n", ",9,9,9,9\n")
	fields := strings.Repeat(",Adj Close", 4) + strings.Repeat(",Close", 4) + "\n"
	tickers := strings.Repeat(",BRK-B,NA,ON,TRUE", 2) + "\n"
	index := "Date,,,,,,,,\n"
	accepted(t, "prices.path", isClean, []form{
		{name: "dates without a name", data: swap(cleanPrices, "date", "")},
		{
			name: "long", data: long("date,symbol,close\n", "{date},{symbol},{close}\n"),
			says: `column "close"; it should be adjusted`,
		},
		{
			name: "long, adjusted", data: long("Ticker,Date,Close,Adj Close\n", "{symbol},{date},9,{close}\n"),
			says: `column "Adj Close"`,
		},
		{name: "long, named in settings", data: long("when,ric,close,tri\n", "{date},{symbol},9,{close}\n"),
			set: "prices.date_column=when prices.symbol_column=ric prices.value_column=tri", says: `column "tri"`},
		{name: "JSON Lines", data: long("", `{"date": "{date}", "symbol": "{symbol}", "adjClose": {close}}`+"\n")},
		{name: "yfinance", data: "Price" + fields + "Ticker" + tickers + index + rows, says: `column "Adj Close"`},
		{
			name: "yfinance by ticker", data: "Ticker" + tickers + "Price" + fields + index + rows,
			says: `column "Adj Close"`,
		},
		{name: "yfinance without labels", data: fields + tickers + index + rows, says: `column "Adj Close"`},
		{name: "yfinance, index reset", data: "Date" + fields + tickers + rows, says: `column "Adj Close"`},
		{
			name: "quantmod",
			data: "Index,BRK-B.Adjusted,NA.Adjusted,ON.Adjusted,TRUE.Adjusted," +
				"BRK-B.Close,NA.Close,ON.Close,TRUE.Close\n" + rows,
		},
		{name: "rows in the future", data: cleanPrices + "2024-03-18,1,1,1,1\n", says: "dated in the future"},
	})
}

func TestOneSymbolInAFile(t *testing.T) {
	for name, data := range map[string]string{
		"download.csv": "Price,Close,High\nTicker,ON,ON\nDate,,\n2024-03-12,75.1,9\n2024-03-13,76.2,9\n" +
			"2024-03-14,74.3,9\n",
		"ON.csv": "Date,Open,Close,Adj " +
			"Close\n2024-03-12,9,9,75.1\n2024-03-13,9,9,76.2\n2024-03-14,9,9,74.3\n",
		"on_us_d.csv": "Date,Open,Close\n2024-03-12,9,75.1\n2024-03-13,9,76.2\n2024-03-14,9,74.3\n",
		"ON Historical Data.csv": "Date, Close/Last, Volume\n03/14/2024, $74.30, 9\n03/13/2024, $76.20, " +
			"9\n03/12/2024, $75.10, 9\n",
	} {
		samePrices(t, prices(t, must.Write(t, t.TempDir(), name, data)), wantPrices.Select([]string{"ON"}))
	}
}

func TestFolderOfPrices(t *testing.T) {
	dir := t.TempDir()
	for i, name := range []string{"brk_b.csv", "NA.csv", "ON.csv", "TRUE.csv"} {
		text := "Date,Close,Adj Close\n"
		for day, v := range closes[i] {
			if !math.IsNaN(v) {
				text += fmt.Sprintf("2024-03-%d,9,%v\n", 12+day, v)
			}
		}
		must.Write(t, dir, name, text)
	}
	for _, name := range []string{"README.txt", "MSFT.csv.tmp", ".ON.csv", "chart.png"} {
		must.Write(t, dir, name, "no table")
	}
	samePrices(t, prices(t, dir), wantPrices)
	samePrices(t, prices(t, filepath.Join(dir, "*.csv")), wantPrices)
}

func TestBadPrices(t *testing.T) {
	hours := "time,ON\n2024-03-14 10:00,75\n2024-03-14 11:00,76\n"
	refused(t, "prices.path", fault.Input, []form{
		{
			name: "negative", data: swap(cleanPrices, "76.2", "-76.2"),
			says: `input.csv, line 3, column 4 (ON): "-76.2" is negative`,
		},
		{name: "infinite", data: swap(cleanPrices, "76.2", "inf"), says: "line 3, column 4 (ON)"},
		{
			name: "words", data: swap(cleanPrices, "76.2", "halted"),
			says: `line 3, column 4 (ON): "halted" is not a number`,
		},
		{
			name: "conflicting rows", data: cleanPrices + "2024-03-13,1410.25,,77,3.25\n",
			says: "line 5, column 4 (ON): ON is 77 on 2024-03-13, but was given as 76.2",
		},
		{name: "conflicting columns", data: "date,BRK.B,BRK-B\n2024-03-13,1,2\n", says: "column 3 (BRK-B): BRK.B is 2"},
		{name: "short row", data: swap(cleanPrices, ",,", ","), says: "line 3: ends after 4 of the table's 5 columns"},
		{name: "no dates", data: "ON,NA\n1,2\n", says: "prices.date_column"},
		{name: "no closes", data: "date,open,high,volume\n2024-03-13,1,2,3\n", says: "prices.value_column"},
		{name: "dates across", data: "symbol,2024-03-12,2024-03-13,2024-03-14\nON,1,2,3\n", says: "transpose"},
		{name: "no rows", data: "date,ON\n", says: "has no prices"},
		{name: "hourly as daily", data: hours, says: "set prices.bar to 1h"},
		{name: "daily as hourly", data: cleanPrices, set: "prices.bar=1h", says: "one row a day"},
		{name: "returns as prices", data: "date,ON\n2024-03-13,-0.01\n", says: "prices.kind"},
		{name: "prices as returns", data: cleanPrices, set: "prices.kind=returns", says: "not returns"},
	})
}

func TestHourlyBars(t *testing.T) {
	got := prices(t, file(t, "time,ON\n2024-03-14T15:00:00Z,76\n2024-03-14 10:00,75\n"), "prices.bar=1h")
	times := []time.Time{march(14).Add(10 * time.Hour), march(14).Add(11 * time.Hour)}
	samePrices(t, got, &signals.Prices{Times: times, Symbols: []string{"ON"}, Close: [][]float64{{75, 76}}})
}

func TestRowsThatFillClosedDaysAreLeftOut(t *testing.T) {
	// 29 March 2024 was Good Friday.
	const before, after = "date,A,B\n2024-03-27,1,2\n2024-03-28,3,4\n", "2024-04-01,3,4\n"
	want := prices(t, file(t, before+after))
	got := prices(t, file(t, before+"2024-03-29,3,4\n2024-03-30,3,4\n2024-03-31,3,\n"+after))
	samePrices(t, got, want)
	noted(t, got.Notes, "weekend or holiday are left out (3 in all)")
	if moved := prices(t, file(t, before+"2024-03-29,3,5\n"+after)); len(moved.Times) != 4 || len(want.Times) != 3 {
		t.Errorf("%d rows with a move on the holiday, and %d without the day", len(moved.Times), len(want.Times))
	}
	returns := func(weekend string) *signals.Prices {
		path := file(t, "date,A\n2024-03-27,0.01\n2024-03-28,0\n"+weekend+"2024-04-01,-0.02\n")
		return must.Get(reader(t, "prices.path="+path, "prices.kind=returns").All(t.Context())).Prices
	}
	samePrices(t, returns("2024-03-30,0\n"), returns(""))
}

func TestWeeklyBarsAreNoted(t *testing.T) {
	noted(t, prices(t, file(t, swap(cleanPrices, "03-12", "02-29", "03-13", "03-07"))).Notes,
		"BRK.B, ON, TRUE look weekly")
}

func TestTableOfReturns(t *testing.T) {
	for kind, simple := range map[string]bool{"returns": true, "log-returns": false} {
		r := reader(t, "prices.kind="+kind, "book.method=equal", "signals.path=",
			"prices.path="+file(t, "date,ON\n2024-03-13,1.5%\n2024-03-14,-0.02\n"))
		w, err := read(t, r, now).Inputs.Prices.Window(signals.WindowOptions{
			Lookback: 2, MinCoverage: 1, Simple: simple,
		})
		if err != nil || math.Abs(w.Returns[0][0]-0.015)+math.Abs(w.Returns[0][1]+0.02) > 1e-15 {
			t.Errorf("%s give %v, %v", kind, w, err)
		}
		if _, err := r.Prices(t.Context(), now); fault.Of(err) != fault.Input {
			t.Errorf("%s as prices to trade at: %v", kind, err)
		}
	}
}

// Each export's expected values come from splitting its lines here, by the place of each column.
func TestVendorsExports(t *testing.T) {
	exports := map[string]struct {
		symbol, layout, says string
		skip, column         int
	}{
		"investing_com_SP500_weekly.csv": {"SP500", "2006/01/02", "look weekly", 1, 1},
		"long_tidy_4_symbols.csv":        {"", time.DateOnly, `"adj_close"`, 1, 6},
		"nasdaq_com_AAPL.csv":            {"AAPL", "01/02/2006", `"Close/Last"`, 1, 1},
		"nasdaq_quoted_volume_AAPL.csv":  {"AAPL", "01/02/2006", `"Close"`, 1, 1},
		"stooq_aapl_us_d.csv":            {"AAPL", time.DateOnly, `"Close"`, 1, 4},
		"yahoo_download_AAPL.csv":        {"AAPL", time.DateOnly, `"Adj Close"`, 1, 5},
		"yfinance_history_tz_NVDA.csv":   {"NVDA", "2006-01-02 15:04:05-07:00", `"Close"`, 1, 4},
		"yfinance_multirow_XLC.csv":      {"XLC", time.DateOnly, `"Close"`, 3, 1},
	}
	paths, err := filepath.Glob(filepath.Join(sharedtest.Path(t, "data/exports"), "*"))
	if err != nil || len(paths) != len(exports) {
		t.Fatalf("found %q, %v", paths, err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			e := exports[filepath.Base(path)]
			plain := "date,symbol,close\n"
			for _, record := range records(t, path)[e.skip:] {
				day, err := time.ParseInLocation(e.layout, record[0], clock.NewYork)
				if err != nil {
					t.Fatal(err)
				}
				plain += fmt.Sprintf("%s,%s,%s\n", day.Format(time.DateOnly), cmp.Or(e.symbol, record[1]),
					swap(record[e.column], "$", "", ",", ""))
			}
			got := prices(t, path)
			samePrices(t, got, prices(t, file(t, plain)))
			noted(t, got.Notes, e.says)
		})
	}
}

func records(t *testing.T, path string) [][]string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	all, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(string(data), "\ufeff"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestRealPricesMatchTheStandardParser(t *testing.T) {
	path := sharedtest.Path(t, "data/sp500_etf_2018_2024.csv")
	got, all := prices(t, path), records(t, path)
	if len(got.Times) != len(all)-1 || len(got.Symbols) != len(all[0])-1 || len(got.Notes) > 0 {
		t.Fatalf("%d rows, %d symbols, notes %q", len(got.Times), len(got.Symbols), got.Notes)
	}
	for column, name := range all[0][1:] {
		series := got.Close[slices.Index(got.Symbols, signals.Symbol(name))]
		for row, record := range all[1:] {
			want, err := strconv.ParseFloat(cmp.Or(record[column+1], "NaN"), 64)
			if err != nil || cmp.Compare(series[row], want) != 0 {
				t.Fatalf("%s on %s is %v, want %v (%v)", name, record[0], series[row], want, err)
			}
		}
	}
}

// BenchmarkLoadPrices reads 22 MB: 515 symbols over 24 years. B/op counts all that is allocated,
// so it bounds the peak of the heap.
func BenchmarkLoadPrices(b *testing.B) {
	r := reader(b, "prices.path="+sharedtest.Path(b, "data/sp500_etf_2000_2024.csv"))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := r.Prices(b.Context(), now); err != nil {
			b.Fatal(err)
		}
	}
}

// These closes are adjusted, so every large move in them is real. AES's is a halving on a calm day.
func TestRealCrashesAreSeldomTakenForSplits(t *testing.T) {
	p := prices(t, sharedtest.Path(t, "data/sp500_etf_2000_2024.csv"))
	w, err := p.Window(signals.WindowOptions{Lookback: len(p.Times) - 1, MinCoverage: 0.01})
	if err != nil {
		t.Fatal(err)
	}
	for _, note := range w.Notes {
		if strings.Contains(note, "unadjusted split") && !strings.HasPrefix(note, "AES:") {
			t.Error(note)
		}
	}
}
