package source_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress/uncompressed"
	"github.com/parquet-go/parquet-go/format"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/testkit/must"
)

func TestBloombergAndYfinanceHeaders(t *testing.T) {
	rows := strings.SplitN(cleanPrices, "\n", 2)[1]
	tickers := ",BRK/B US Equity,NA UN Equity,ON UW Equity,TRUE US Equity\n"
	fields := "Dates" + strings.Repeat(",PX_LAST", 4) + "\n"
	withVolumes := "2024-03-12,1405.5,7,25,7,75.1,7,3.5,7\n2024-03-13,1410.25,7,,,76.2,7,3.25,7\n" +
		"2024-03-14,1399,7,26.5,7,74.3,7,3.75,7\n"
	accepted(t, "prices.path", isClean, []form{
		{name: "two rows", data: tickers + fields + swap(rows, ",,", ",#N/A Invalid Security,")},
		{
			name: "spreadsheet builder", says: "ignored the text above",
			data: "Start Date,3/12/2024\nEnd Date,\n\n" + tickers + strings.Repeat(",Last Price", 4) +
				"\n" + fields + rows,
		},
		{
			name: "merged tickers",
			data: swap(tickers, "y,", "y,,") + "Dates" + strings.Repeat(",PX_LAST,PX_VOLUME", 4) + "\n" + withVolumes,
		},
		{
			name: "dates of their own",
			data: "BRK/B US Equity,,NA US Equity,,ON US Equity,,TRUE US Equity,\n" +
				strings.Repeat("Date,PX_LAST,", 3) + "Date,PX_LAST\n" +
				"2024-03-12,1405.5,2024-03-12,25,2024-03-12,75.1,2024-03-12,3.5\n" +
				"2024-03-13,1410.25,2024-03-14,26.5,2024-03-13,76.2,2024-03-13,3.25\n" +
				"2024-03-14,1399,,,2024-03-14,74.3,2024-03-14,3.75\n",
		},
		{
			name: "saved again by pandas",
			data: "Price,Close,Close.1,Close.2,Close.3\nTicker,BRK-B,NA,ON,TRUE\nDate,,,,\n" + rows,
		},
		{
			name: "by ticker, index reset",
			data: "Date,BRK-B,BRK-B,NA,NA,ON,ON,TRUE,TRUE\n" + strings.Repeat(",Close,Volume", 4) + "\n" + withVolumes,
		},
	})
	one := "Security,ON US Equity\nCurrency,USD\nStart Date,3/12/2024\n\nDate,PX_VOLUME,PX_LAST\n" +
		"2024-03-12,7,75.1\n2024-03-13,7,76.2\n2024-03-14,7,74.3\n"
	samePrices(t, prices(t, file(t, one)), wantPrices.Select([]string{"ON"}))
}

// alpacaBars writes a symbol's clean prices as Alpaca and Polygon list bars.
func alpacaBars(symbol string) string {
	var bars []string
	for day, v := range closes[slices.Index(symbols, symbol)] {
		if v > 0 {
			bars = append(bars, fmt.Sprintf(`{"t": "2024-03-%dT04:00:00Z", "h": 2000, "l": 1, "c": %v, "v": 9}`,
				12+day, v))
		}
	}
	return "[" + strings.Join(bars, ", ") + "]"
}

func TestRepliesSavedAsTheyCame(t *testing.T) {
	var lists []string
	for _, symbol := range symbols {
		lists = append(lists, `"`+symbol+`": `+alpacaBars(symbol))
	}
	reply := `{"bars": {` + strings.Join(lists, ", ") + `, "GONE": []}, "next_page_token": null}`
	accepted(t, "prices.path", isClean, []form{{name: "many symbols", data: reply, says: `no records under "GONE"`}})
	refused(t, "prices.path", fault.Input, []form{{name: "a page", data: swap(reply, "null", `"x"`), says: "one page"}})
	for _, reply := range []string{
		`{"bars": ` + alpacaBars("ON") + `, "symbol": "ON"}`, `{"bars": {"ON": ` + alpacaBars("ON") + `}}`,
		`{"symbol": "ON", "s": "ok", "date": ["2024-03-12", "2024-03-13", "2024-03-14"], "close": [75.1, 76.2, 74.3]}`,
		`{"ticker": "ON", "resultsCount": 3, "results": ` + alpacaBars("ON") + `}`,
	} {
		samePrices(t, prices(t, file(t, reply)), wantPrices.Select([]string{"ON"}))
	}
	accepted(t, "signals.path", isClean, []form{
		{
			name: "a second table", data: `{"signals": ` + signalMap + `, "hedges": {"SPY": -1}}`,
			says: `left out: "hedges"`,
		},
		{name: "escapes", data: swap(signalMap, "BRK.B", `BRK\/\u0042`)},
	})
}

func TestResearchDatabases(t *testing.T) {
	crsp := long("PERMNO,date,TICKER,PRC,CFACPR\n", "1,{date},{symbol},{close},1\n")
	accepted(t, "prices.path", isClean, []form{
		{name: "a midpoint", data: swap(crsp, "76.2", "-76.2"), says: "bid-ask midpoint"},
		{name: "a split", data: swap(crsp, "75.1,1", "150.2,2"), says: `divided by column "CFACPR"`},
		{name: "after a delisting", data: crsp + "2,2024-03-14,,,0\n"},
		{name: "Compustat", data: long("gvkey,datadate,tic,prccd,ajexdi\n", "1,{date},{symbol},{close},1\n")},
	})
	r := reader(t, "prices.kind=returns", "book.method=equal", "signals.path=", "prices.path="+file(t,
		"date,TICKER,PRC,RET\n20240312,ON,9,C\n20240313,ON,9,0.25\n20240314,ON,9,-99\n"))
	if got := read(t, r, now).Prices.Close[0]; !slices.Equal(got, []float64{100, 125}) {
		t.Errorf("returns with codes give %v", got)
	}
}

func TestNothingVanishesFromPrices(t *testing.T) {
	adjusted := long("date,symbol,close,adj_close\n", "{date},{symbol},{close},{close}\n")
	rows := swap(strings.SplitN(cleanPrices, "\n", 2)[1], "\n", ",\n")
	accepted(t, "prices.path", isClean, []form{
		{
			name: "long, no adjusted closes", data: swap(adjusted, "25,25", "25,", "26.5,26.5", "26.5,"),
			says: "the best column is empty for NA",
		},
		{
			name: "wide, no adjusted closes",
			data: "date,BRK.B.Adjusted,NA.Close,ON.Adjusted,TRUE.Adjusted,NA.Adjusted\n" + rows,
			says: "the best column is empty for NA",
		},
		{name: "an empty column", data: "date,BRK.B,NA,ON,TRUE,GONE\n" + rows, says: "no prices at all: GONE"},
		{
			name: "a name without a field", data: "date,Close_BRK.B,Close_NA,Close_ON,Close_TRUE,XOM\n" + rows,
			says: `no price field to a symbol: "XOM"`,
		},
	})
}

func TestFundsHoldings(t *testing.T) {
	const title = "An Invented Fund\nFund Holdings as of,\"Mar 14, 2024\"\nTicker,ZZZ\nStock,-\nNAV,12.5\n\u00a0\n"
	const holdings = "Ticker,Name,Sector,Asset Class,Weight (%),Price\nBRKB,B INC,Finance,Equity,40,1\n" +
		"NA,N INC,Finance,Equity,30,1\nTRUE,T INC,Tech,Equity,29,1\n"
	const footer = "\u00a0\n\"2024 The makers of the fund, who promise nothing by this list.\"\n"
	forms := []form{
		{name: "title and footer", data: title + holdings + footer, says: "BRKB is read as BRK.B"},
		{
			name: "a workbook", says: "US DOLLAR in row 8",
			data: workbook(t, [][]any{
				{"Fund Name:", "Invented"}, {"Ticker Symbol:", "ZZZ"}, {"Name", "Ticker", "Weight"},
				{"B INC", "BRK.B", 1}, {"N INC", "NA", 1}, {"T INC", "TRUE", 1}, {"US DOLLAR", "-", 1},
			}, "holdings"),
		},
		{name: "sections", data: holdings + "\nBonds,as of 03/14/2024\n\nName,Weight\nA bill,1\n", says: "from line 6"},
		{name: "two columns of tickers", data: "Fund Ticker,Holding Ticker\nZZZ,BRK/B\nZZZ,NA\nZZZ,TRUE UQ\n"},
		{name: "a fund of bills is no cash", data: "symbol,asset_class\nBRK.B,Equity\nNA,Cash\nTRUE,FX\n"},
	}
	for _, line := range []string{
		"USD,USD CASH,Cash and/or Derivatives,Cash", "ON,A TREASURY FUND,Cash and/or Derivatives,Money Market",
		"ESH4,INDEX MAR 24,-,Futures", "ON,US Dollar,-,-", "EUR,Euro,-,-",
		"ABCXX,A Government Obligations Fund,-,-", "Account Total,-,-,-",
	} {
		forms = append(forms, form{name: line, data: holdings + line + ",1,1\n", says: " in line 5"})
	}
	for i := range forms {
		forms[i].set = "book.method=equal"
	}
	accepted(t, "book.universe", func(t *testing.T, r *source.Reading) {
		if !slices.Equal(r.Inputs.Universe, []string{"BRK.B", "NA", "TRUE"}) {
			t.Errorf("the universe is %v", r.Inputs.Universe)
		}
	}, forms)
}

func TestZstd(t *testing.T) {
	packed := must.Get(zstd.NewWriter(nil)).EncodeAll([]byte(cleanSignals), nil)
	accepted(t, "signals.path", isClean, []form{{name: "whole", data: string(packed)}})
	refused(t, "signals.path", fault.Input, []form{
		{name: "cut", data: string(packed[:len(packed)-5]), says: "cut short"},
		{name: "Feather", data: "ARROW1\x00\x00", says: "write it as Parquet"},
	})
}

// olderLZ4 only claims to be that codec, which is as far as a reader gets.
type olderLZ4 struct{ uncompressed.Codec }

func (*olderLZ4) CompressionCodec() format.CompressionCodec { return format.Lz4 }

func TestAnUnknownCodecIsNamed(t *testing.T) {
	var b strings.Builder
	if err := parquet.Write(&b, []struct{ Symbol string }{{"ON"}}, parquet.Compression(&olderLZ4{})); err != nil {
		t.Fatal(err)
	}
	refused(t, "signals.path", fault.Input, []form{{name: "LZ4", data: b.String(), says: "older codec LZ4"}})
}
