package source_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/testkit/must"
)

// sided writes the clean signals without their signs, and the side in a column of its own.
func sided(column, long, short string) string {
	return fmt.Sprintf("ticker,%s,weight\nBRK.B,%[2]s,0.5\nNA,%[3]s,1.25\nON,%[2]s,0.75\nTRUE,%[3]s,0.125\n",
		column, long, short)
}

func TestAColumnGivesTheSide(t *testing.T) {
	forms := []form{
		{name: "named in settings", data: sided("view", "up", "down"), set: "signals.side_column=view"},
		{name: "signs beside a named value", data: sided("signal", "1", "-1"), set: "signals.value_column=weight"},
		{
			name: "turned off", data: "symbol,signal,action\n" + each("{symbol},{signal},buy\n", ""),
			set: "signals.side_column=none",
		},
		{name: "signed shares", data: sided("shares", "100", "-250"), set: "signals.side_column=shares"},
		{name: "a category", data: "symbol,signal,type\n" + each("{symbol},{signal},Short Term\n", "")},
		{name: "an empty column", data: "symbol,signal,side\n" + each("{symbol},{signal},\n", "")},
		{
			name: "a rating beside signed values",
			data: "symbol,signal,analysts\n" + each("{symbol},{signal},sell\n", ""),
		},
		{
			name: "inside a JSON record", says: `signs are from column "order.side"`,
			data: `[{"symbol": "BRK.B", "weight": 0.5, "order": {"side": "buy"}}, ` +
				`{"symbol": "NA", "weight": 1.25, "order": {"side": "sell", "route": {"venue": "x"}}}, ` +
				`{"symbol": "ON", "weight": 0.75, "order": {"side": "buy"}}, ` +
				`{"symbol": "TRUE", "weight": 0.125, "order": {"side": "sell"}}]`,
		},
		{
			name: "inside a JSON map",
			says: `signs are from column "order.side"`,
			data: `{"BRK.B": {"weight": 0.5, "order": {"side": "buy"}}, ` +
				`"ON": {"weight": 0.75, "order": {"side": "buy"}}, ` +
				`"NA": {"weight": 1.25, "order": {"side": "sell"}}, ` +
				`"TRUE": {"weight": 0.125, "order": {"side": "sell"}}}`,
		},
		{
			name: "without a header", says: "signs are from column 2",
			data: strings.SplitN(sided("", "BUY", "SELL"), "\n", 2)[1],
		},
		{
			name: "JSON lists by side",
			data: `{"long": [{"symbol": "BRK.B", "weight": 0.5}, {"symbol": "ON", "weight": 0.75}], ` +
				`"short": [{"symbol": "NA", "weight": 1.25}, {"symbol": "TRUE", "weight": 0.125}]}`,
		},
	}
	for _, c := range [][3]string{
		{"Action", "BUY", "SELL"}, {"side", "Buy", "Sell Short"}, {"direction", "1", "-1"}, {"side", "+1.0", "-1.0"},
		{"L/S", "L", "S"}, {"side", "+", "-"}, {"position", "long", "short"}, {"signal", "BUY", "SELL"},
		{"is_short", "False", "True"}, {"is_long", "1", "0"}, {"order_action", "BUY_TO_OPEN", "SELL_TO_OPEN"},
		{"sign", "1", "-1"}, {"is_buy", "True", "False"}, {"short_ind", "N", "Y"}, {"BuySellIndicator", "B", "SS"},
		{"pos_sign", "+", "-"}, {"trade", "BOT", "SLD"}, {"leg", "long_leg", "short_leg"}, {"Side (L/S)", "L", "S"},
		{"portfolio", "Longs", "Shorts"}, {"side", "OrderSide.BUY", "OrderSide.SELL"},
		{"trade", "Enter Long", "Enter Short"},
	} {
		forms = append(forms, form{
			name: strings.Join(c[:], " "), data: sided(c[0], c[1], c[2]), says: `signs are from column "` + c[0],
		})
	}
	accepted(t, "signals.path", isClean, forms)

	flat := form{data: swap(sided("side", "1", "-1"), "ON,1", "ON,0")}
	if got := read(t, flat.reader(t, "signals.path"), now).Inputs.Signals; got["ON"] != 0 || got["NA"] != -1.25 {
		t.Errorf("with a side of 0 the signals are %v", got)
	}
	bare := form{data: "ticker,action\nON,BUY\nNA,SELL\n"}
	if got := read(t, bare.reader(t, "signals.path"), now).Inputs.Signals; got["ON"] != 1 || got["NA"] != -1 {
		t.Errorf("with sides alone the signals are %v", got)
	}
	refused(t, "signals.path", fault.Input, []form{
		{name: "unknown codes", data: sided("position", "OW", "UW"), says: "set signals.side_column"},
		{
			name: "a class",
			data: swap(sided("pred_direction", "1", "0"), "weight", "score"),
			says: "set signals.side_column",
		},
		{name: "a flag for shorts", data: sided("to_short", "False", "True"), says: "set signals.side_column"},
		{name: "a flag for longs", data: sided("go_long", "yes", "no"), says: "set signals.side_column"},
		{name: "both sides in the name", data: sided("Kauf/Verkauf", "K", "V"), says: "set signals.side_column"},
		{name: "a rating", data: sided("rating", "Overweight", "Underweight"), says: `"Underweight" could mean`},
		{name: "signs in the shares", data: sided("shares", "100", "-250"), says: `"-250" could mean`},
		{name: "sell a long", data: sided("action", "buy", "sell long"), says: "does not say which side"},
		{name: "headings", data: "ticker,weight\nON,1\nSHORTS,\nNA,1\n", says: `"SHORTS" looks like a heading`},
		{name: "hold", data: sided("action", "buy", "hold"), says: `line 3, column 2 (action): "hold" does not say`},
		{name: "cover", data: sided("action", "buy to cover", "sell"), says: "does not say which side"},
		{name: "FIX codes", data: sided("side", "1", "2"), says: `"2" does not say`},
		{name: "one and zero", data: sided("side", "1", "0"), says: "0 could mean short or no position"},
		{name: "a gap", data: sided("side", "", "short"), says: "line 2, column 2 (side): gives no side"},
		{name: "negative long", data: swap(sided("side", "long", "short"), "0.75", "-0.75"), says: "is negative"},
		{
			name: "half signed", data: swap(sided("side", "long", "short"), "0.125", "-0.125"),
			says: "make shorts negative",
		},
		{name: "two that differ", data: "symbol,side,action,weight\nON,short,buy,1\n", says: "contradicts column"},
		{name: "words under any name", data: sided("horizon", "long", "short"), says: "set signals.side_column"},
		{name: "in labels", data: sided("strategy", "momentum_long", "momentum_short"), says: `"momentum_short" could`},
		{name: "in remarks", data: sided("notes", "Buy the dip", "Short into earnings"), says: "could mean a short"},
		{name: "letters under any name", data: sided("flag", "B", "S"), says: "set signals.side_column"},
		{
			name: "numbers under any name", data: swap(sided("flag", "1", "-1"), "weight", "signal"),
			says: "set signals.side_column",
		},
		{name: "signs as the signal", data: sided("signal", "1", "-1"), says: "set signals.value_column"},
	})
}

func TestWhatStandsAroundTheRowsMayGiveTheSide(t *testing.T) {
	const unsigned, asMap, says = "ticker,weight\nON,1\nNA,2\n", `{"ON": 1, "NA": 2}`, "could mean short positions"
	forms := []form{
		{name: "a title", data: "Short positions\n" + unsigned, says: `"Short positions" ` + says},
		{name: "a field of a title", data: "Side:,SELL\n" + unsigned, says: says},
		{name: "a comment", data: swap(unsigned, "NA", "# shorts\nNA"), says: `"# shorts" ` + says},
		{name: "the column's name", data: swap(unsigned, "weight", "short_weight"), says: says},
		{name: "an envelope", data: `{"side": "short", "signals": ` + asMap + "}", says: `"side short" ` + says},
		{name: "its metadata", data: `{"meta": {"direction": -1}, "signals": ` + asMap + "}", says: says},
		{name: "a list beside it", data: `{"weights": ` + asMap + `, "shorts": ["NA"]}`, says: says},
		{name: "a longer title", data: "Top short ideas for March\n" + unsigned, says: says},
		{name: "a longer comment", data: "# Candidates to sell\n" + unsigned, says: says},
		{name: "a strategy", data: `{"strategy": "momentum_short", "signals": ` + asMap + "}", says: says},
		{name: "a map beside it", data: `{"weights": ` + asMap + `, "sides": {"NA": "short"}}`, says: says},
		{name: "a minus on the symbol", data: swap(unsigned, "NA", "-NA"), says: `"-NA" could mean a short`},
	}
	refused(t, "signals.path", fault.Input, forms)
	fails(
		t,
		reader(t, "signals.path="+tree(t, "side=short/part-0.csv", unsigned)+"/side=short"),
		now,
		fault.Input,
		says,
	)
	fails(t, reader(t, "signals.path="+must.Write(t, t.TempDir(), "shorts_2024-03-14.csv", unsigned)), now,
		fault.Input, `"shorts_2024-03-14" `+says)
	sheet := excelize.NewFile()
	if err := errors.Join(sheet.SetSheetName("Sheet1", "Shorts"),
		sheet.SetSheetRow("Shorts", "A1", &[]any{"ON", 1})); err != nil {
		t.Fatal(err)
	}
	fails(t, reader(t, "signals.path="+file(t, must.Get(sheet.WriteToBuffer()).String())), now, fault.Input, says)

	for i := range forms {
		forms[i].set, forms[i].says = "signals.side_column=none", ""
	}
	accepted(t, "signals.path", func(t *testing.T, r *source.Reading) {
		if want := map[string]float64{"ON": 1, "NA": 2}; !maps.Equal(r.Inputs.Signals, want) {
			t.Errorf("the signals are %v", r.Inputs.Signals)
		}
	}, append(forms,
		form{name: "both sides", data: "# long/short model\n" + unsigned},
		form{name: "a factor in a title", data: "# Short interest and sell-side revisions\n" + unsigned},
		form{name: "ruled out", data: "# Top picks, no shorts\n" + unsigned},
		form{name: "a row put aside", data: "ticker,side,weight\nON,buy,1\n#TRUE,sell,3\nNA,buy,2\n"},
		form{name: "a span", data: "# Short-term reversal\n" + unsigned},
		form{name: "a factor", data: swap(unsigned, "weight", "short_interest")},
		form{name: "long", data: `{"side": "long", "is_short": false, "signals": ` + asMap + "}"},
	))
	accepted(t, "signals.path", isClean, []form{{name: "signed", data: "# shorts\n" + cleanSignals}})
}

func TestLabelsThatMayBeNoSideAreOnlyNoted(t *testing.T) {
	for _, labels := range [][2]string{
		{"买入", "卖出"}, {"top", "bottom"}, {"Long-term bonds", "Short-term bonds"}, {"Retail", "Short volatility"},
	} {
		got := read(t, form{data: sided("kind", labels[0], labels[1])}.reader(t, "signals.path"), now).Inputs
		noted(t, got.Notes, fmt.Sprintf(`column "kind", which is %q or %q, is not read`, labels[0], labels[1]))
		if got.Signals["NA"] != 1.25 {
			t.Errorf("with the labels %q the signals are %v", labels, got.Signals)
		}
	}
}

func TestRatingsThatAreNotReadAreNoted(t *testing.T) {
	feed := form{data: "ticker,advice,weight\nON,Buy,1\nNA,Reduce,1\nTRUE,Hold,1\n"}
	noted(t, read(t, feed.reader(t, "signals.path"), now).Inputs.Notes, `so "Reduce" is as long as "Buy"`)
}

func TestPricesAreNotSignals(t *testing.T) {
	const says = "set signals.value_column"
	refused(t, "signals.path", fault.Input, []form{
		{name: "a price beside the side", data: "symbol,side,price\nON,buy,75\nNA,sell,26\n", says: says},
		{name: "a stop", data: "symbol,side,stop_loss\nON,buy,70\nNA,sell,30\n", says: says},
		{name: "orders", data: "symbol,side,qty,limit\nON,buy,5,75\nNA,sell,9,26\n", says: says},
		{name: "the wrong file", data: long("date,symbol,close\n", "{date},{symbol},{close}\n"), says: says},
		{name: "beside a quantity", data: "symbol,shares,pnl\nON,5,-12\nNA,9,30\n", says: says},
		{name: "beside a rank", data: "symbol,rank,beta\nON,1,0.9\nNA,2,1.2\n", says: says},
	})
	accepted(t, "signals.path", isClean, []form{
		{name: "named", data: swap(cleanSignals, "signal", "price"), set: "signals.value_column=price"},
		{name: "a quantity alone", data: swap(cleanSignals, "signal", "qty"), says: `from column "qty"`},
		{name: "beside a price", data: "symbol,price,edge\n" + each("{symbol},9,{signal}\n", ""), says: `"edge"`},
		{name: "a score and its rank", data: "symbol,rank,ml_score\n" + each("{symbol},1,{signal}\n", "")},
	})
}

func TestSeveralNumericColumns(t *testing.T) {
	accepted(t, "signals.path", isClean, []form{
		{name: "details", data: "ticker,price,weight,shares\n" + each("{symbol},9,{signal},100\n", "")},
		{name: "signal outranks", data: "ticker,value,signal\n" + each("{symbol},9,{signal}\n", "")},
		{name: "Numerai", data: "numerai_ticker,data_type,signal\n" + each("{symbol} US,live,{signal}\n", "")},
		{
			name: "the only measure",
			data: "name,ticker,shares,% of assets\n" + each("x,{symbol},5,{signal}\n", ""),
			says: `"% of assets"`,
		},
		{name: "a total", data: cleanSignals + "Total,-0.125\n", says: "Total in line 6"},
	})
	refused(t, "signals.path", fault.Input, []form{
		{name: "factors", data: "ticker,quality,value\nON,1,2\n", says: `"quality", "value" holds the signals: set`},
		{name: "a weight", data: "ticker,weight,edge\nON,1,2\n", says: "set signals.value_column"},
		{name: "bars", data: "date,O,H,L,C\n2024-03-14,2,4,1,3\n", says: "no column of symbols"},
	})
}

func TestDatesInNumbersAreSeen(t *testing.T) {
	var forms []form
	for name, date := range map[string]string{
		"friday": "20200103", "run_date": "43833", "created_at": "1578009600", "batch_time": "202001031630",
	} {
		forms = append(forms, form{
			name: name, data: "symbol," + name + ",signal\n" + each("{symbol},"+date+",{signal}\n", ""),
			says: `the dates in column "` + name + `" are not used`,
		})
	}
	accepted(t, "signals.path", isClean, append(forms, form{
		name: "in parts",
		data: "year,month,symbol,signal\n" + each("2020,1,{symbol},{signal}\n", ""),
		says: "year and month",
	}, form{
		name: "a month", data: "yyyymm,symbol,signal\n" + each("202001,{symbol},{signal}\n", ""),
		says: `column "yyyymm" is not used`,
	}, form{
		name: "in an envelope", data: `{"created": 1578009600, "signals": ` + signalMap + "}",
		says: `the date under "created" is not used`,
	}, form{
		name: "in a title", data: "Made on:,2020-01-03\n" + cleanSignals, says: `the date under "Made on:" is not used`,
	}))
	accepted(t, "prices.path", isClean, []form{
		{
			name: "under any name", says: `dates are from column "key"`,
			data: swap(long("symbol,key,close\n", "{symbol},{date},{close}\n"), "2024-03-", "202403"),
		},
		{name: "to the minute", data: swap(cleanPrices, "2024-03-12", "202403121600", "2024-03-13", "202403131600",
			"2024-03-14", "20240314160000")},
	})
}

func TestDatesFromOtherZones(t *testing.T) {
	berlin := swap(cleanPrices, "-12", "-11T23:00:00Z", "-13", "-12T23:00:00Z", "-14", "-13T23:00:00Z")
	evening := swap(berlin, "23:00:00Z", "20:00:00-04:00")
	accepted(t, "prices.path", isClean, []form{
		{name: "Arrow's schema", data: fixture(t, "polars/wide_tokyo.parquet")},
		{name: "an offset", data: fixture(t, "pandas/wide_offset.parquet")},
		{name: "named in settings", data: berlin, set: "input.date_zone=Europe/Berlin"},
		{name: "without a zone", data: swap(berlin, "Z", ""), set: "input.date_zone=Europe/Berlin"},
		{name: "UTC seen from New York", data: evening, set: "input.date_zone=UTC"},
		{
			name: "UTC seen from Tokyo",
			data: swap(cleanPrices, "-12", "-12T09:00+09:00", "-13", "-13T09:00+09:00", "-14", "-14T09:00+09:00"),
		},
	})
	noted(t, prices(t, file(t, berlin)).Notes, "2024-03-11 23:00 UTC is read as a time on 2024-03-11")
	refused(t, "prices.path", fault.Input, []form{
		{name: "a Sunday evening", data: evening + "2024-03-10 20:00:00-04:00,1,2,3,4\n", says: "set input.date_zone"},
		{name: "a Sunday", data: berlin + "2024-03-10T23:00:00Z,1,2,3,4\n", says: "set input.date_zone"},
	})
	feed := form{data: "date,symbol,signal\n" + each("2024-03-14T15:00:00Z,{symbol},9\n", "") +
		each("2024-03-13T15:00:00Z,{symbol},{signal}\n", "")}
	noted(t, read(t, feed.reader(t, "signals.path"), march(14)).Inputs.Notes, "set input.date_zone")
	feed.set = "input.date_zone=Asia/Tokyo"
	isClean(t, read(t, feed.reader(t, "signals.path"), march(14)))
}

func TestBarsOfAnotherLength(t *testing.T) {
	bars := func(times ...string) string {
		return "time,ON\n2024-03-14 " + strings.Join(times, ",75\n2024-03-14 ") + ",76\n"
	}
	const set = "prices.bar=1h"
	refused(t, "prices.path", fault.Input, []form{
		{name: "half hours", data: bars("10:00", "10:30", "11:00"), set: set, says: "ON are 30 minutes apart"},
		{name: "two hours", data: bars("10:00", "12:00", "14:00"), set: set, says: "at least 120 minutes apart"},
	})
	if got := prices(t, file(t, bars("09:30", "10:00", "11:00", "12:00", "15:00")), set); len(got.Times) != 5 {
		t.Errorf("a short first bar and a gap give %v", got.Times)
	}
}

// ohlc writes 12 days of one symbol's bars: the date, open, high, low, close and volume.
func ohlc(header string) string {
	for day := range 12 {
		open, last := 50+float64(day), 50.25+float64(day)-float64(day%2)/2
		header += fmt.Sprintf("\n2024-02-%02d,%v,%v,%v,%v,9000", 12+day, open, open+1, open-1, last)
	}
	return header + "\n"
}

func TestFieldsAreNotTickers(t *testing.T) {
	named := func(data string) string { return must.Write(t, t.TempDir(), "ON.csv", data) }
	want := prices(t, named(ohlc("date,open,high,low,close,volume")))
	for _, header := range []string{"t,o,h,l,c,v", "Date,O,H,L,C,V", "datadate,prcod,prchd,prcld,prccd,cshtrd",
		"caldt,OPENPRC,ASKHI,BIDLO,PRC,VOL", "Date,OPEN_PRC,HIGH_1,LOW_1,TRDPRC_1,ACVOL_UNS",
		"Date,Price Open,Price High,Price Low,Price Close,Volume", "Time,Open,High,Low,Last,Volume"} {
		samePrices(t, prices(t, named(ohlc(header))), want)
	}
	inStep := "Date,P,RI,MV\n"
	for day := range 10 {
		p := 50 + float64(day*day%7)
		inStep += fmt.Sprintf("2024-02-%02d,%v,%.2f,%.1f\n", 12+day, p, 31.17*p, 1234.56*p)
	}
	refused(t, "prices.path", fault.Input, []form{
		{name: "codes that move as one", data: inStep, says: "fields of one symbol"},
		{name: "codes in brackets", data: "date,ON(P),ON(MV)\n2024-03-14,1,20\n", says: "fields of one symbol"},
		{name: "any language", data: ohlc("Datum,Erster,Hoch,Tief,Schlusskurs,Stuecke"), says: "fields of one symbol"},
		{name: "in capitals", data: ohlc("Date,AA,BB,CC,DD,EE"), says: "fields of one symbol"},
		{
			name: "joined to a field",
			data: ohlc("Date,PRC_OPEN,PRC_HI,PRC_LO,PRC_CL,SIZE"),
			says: "fields of one symbol",
		},
		{name: "a field twice", data: "date,PX_LAST,PX_LAST\n2024-03-14,1,1\n", says: "unclear which"},
		{name: "a quote", data: "date,BID,ASK\n2024-03-14,50,50.1\n", says: "fields of one symbol"},
		{
			name: "a volume",
			says: "fields of one symbol",
			data: "date,NAV,SHS\n2024-03-08,9,5000\n2024-03-11,9,9000\n" +
				"2024-03-12,9,4000\n2024-03-13,9,7000\n2024-03-14,9,3000\n",
		},
		{name: "codes", data: "date,BIDLO,ASKHI\n2024-03-14,1,2\n", says: "set prices.value_column"},
		{name: "letters without proof", data: "date,o,c\n2024-03-14,1,2\n", says: "write them in capitals"},
		{name: "a value", data: "date,value\n2024-03-14,1\n", says: "fields of one symbol"},
		{name: "long volumes", data: "date,symbol,volume\n2024-03-14,ON,1\n", says: "holds no prices"},
	})
	for _, header := range []string{"C,H,L,O,V", "AAPL,LOW,OPEN,PRC,XOM"} {
		got := prices(t, named("date,"+header+"\n2024-03-13,60,150,80,55,280.5\n2024-03-14,61,151,79,54,281\n"))
		if strings.Join(got.Symbols, ",") != header {
			t.Errorf("the tickers %s give %v", header, got.Symbols)
		}
	}
}

func TestAFileNamedAfterATickerIsAboutIt(t *testing.T) {
	table := func(name, columns string) string {
		row := strings.Repeat(",75", strings.Count(columns, ",")+1)
		return must.Write(t, t.TempDir(), name, "Date,"+columns+"\n2024-03-13"+row+"\n2024-03-14"+row+"\n")
	}
	for _, columns := range []string{
		"Close (USD),Volume", "IQ_CLOSEPRICE", "close_raw,close_split_adj", "Schlusskurs", "NAV,Shares Outstanding",
	} {
		fails(t, reader(t, "prices.path="+table("ON.csv", columns)), now, fault.Input, "fields of one symbol")
	}
	fails(t, reader(t, "prices.path="+table("merged.csv", "Close_x,Close_y")), now, fault.Input, "fields of one symbol")
	for _, c := range [][3]string{
		{"ON.csv", "Close_ON", "ON"}, {"ON.csv", "ON US Equity", "ON"}, {"SPY.csv", "Close_NA,Close_ON", "NA,ON"},
		{"ETF.csv", "googl,on.us", "GOOGL,ON"}, {"two.csv", "Close_X,Close_Y", "X,Y"},
		{"BATS_ON, 1D.csv", "close", "ON"}, {"Download Data - STOCK_US_XNAS_ON.csv", "Close", "ON"},
	} {
		if got := prices(t, table(c[0], c[1])).Symbols; strings.Join(got, ",") != c[2] {
			t.Errorf("%s with %s gives %v", c[0], c[1], got)
		}
	}
	got := prices(t, table("ON.csv", "Close (USD)"), "prices.value_column=Close (USD)").Symbols
	if !slices.Equal(got, []string{"ON"}) {
		t.Errorf("a named column gives %v", got)
	}
}

func TestFieldsWithoutTheirSymbolsAreRefused(t *testing.T) {
	melted := func(names ...string) string {
		rows := "date,name,value\n"
		for _, name := range names {
			rows += "2024-03-13," + name + ",75\n2024-03-14," + name + ",76\n"
		}
		return file(t, rows)
	}
	fails(t, reader(t, "prices.path="+melted("Open", "High", "Low", "Close")), now, fault.Input, "fields of one symbol")
	if got := prices(t, melted("OPEN", "HIGH", "LOW", "C")).Symbols; len(got) != 4 {
		t.Errorf("four tickers give %v", got)
	}
	numbered := file(t, "Date,Close,Close.1\n2024-03-13,75,20\n2024-03-14,76,21\n")
	fails(t, reader(t, "prices.path="+numbered), now, fault.Input, "does not say whose they are")
}

func TestOtherColumnsAmongTickers(t *testing.T) {
	numbered := swap(cleanPrices, "date", "X,date", "2024-03-12", "1,2024-03-12", "2024-03-13", "2,2024-03-13",
		"2024-03-14", "3,2024-03-14")
	accepted(t, "prices.path", isClean, []form{
		{name: "R's row names", data: numbered, says: `column "X" only numbers the rows`},
		{name: "yfR", data: long("ticker,date,price_close,price_adjusted\n", "{symbol},{date},9,{close}\n")},
	})
	noted(t, prices(t, file(t, swap(cleanPrices, "TRUE", "Total"))).Notes, `as the others are: "Total"`)
}

func TestCashUnderAnyName(t *testing.T) {
	universe := func(line string) *source.Reading {
		return read(t, form{
			data: "Ticker,Name\nON,A Company\n" + line + "\n", set: "book.method=inverse-vol signals.max_unpriced=1",
		}.reader(t, "book.universe"), now)
	}
	for _, line := range []string{"USD,Cash Balance", "USD,USD Pending Dividends", "CASH,Other Assets"} {
		noted(t, universe(line).Inputs.Notes, "left out as cash")
	}
	for _, line := range []string{"USD,", "CASH,A Bank Inc"} {
		noted(t, universe(line).Inputs.Notes, "is read as the security of that ticker")
	}
}

func TestDetailsAreNotLevels(t *testing.T) {
	const members = "symbol,city,industry,added,sector\nBRK.B,Ayr,Insurance,2001-01-05,Finance\n" +
		"NA,Ayr,Crédit,2002-01-05,Finance\nON,Ely,Chips,2003-01-05,Tech\nTRUE,Rye,Cars,2004-01-05,Tech\n"
	accepted(t, "book.groups", hasCleanGroups, []form{
		{name: "picked", data: members, set: "book.group_columns=Sector,industry"},
		{name: "a line without a symbol", data: cleanGroups + "-,Cash,Cash\n", says: "line 6"},
		{
			name: "a share class without its dot", data: swap(cleanGroups, "BRK.B", "BRKB"),
			says: "BRKB is read as BRK.B",
		},
	})
	refused(t, "book.groups", fault.Input, []form{
		{name: "details", data: members, says: `"city", "added" could be mere detail: set book.group_columns`},
		{
			name: "a screener's countries", says: `"country" could be mere detail`,
			data: "symbol,name,country,sector\nA,a,US,x\nB,b,IE,x\nC,c,US,y\nD,d,US,y\n",
		},
		{
			name: "a fund's one asset class", says: `"asset class" could be mere detail`,
			data: "symbol,name,sector,asset class\nA,a,x,Equity\nB,b,x,Equity\nC,c,y,Equity\n",
		},
		{
			name: "share classes", says: `"share class" could be mere detail`,
			data: "symbol,sector,share class\nA,x,A\nB,x,B\nC,y,A\n",
		},
		{
			name: "a measure within a level", says: `"weight_in_sector" could be mere detail`,
			data: "symbol,sector,weight_in_sector\nA,x,0.4\nB,x,0.6\nC,y,1\n",
		},
		{name: "weights", data: "symbol,share\nON,0.5\nNA,0.5\n", says: "set book.group_columns"},
		{name: "no such column", data: members, set: "book.group_columns=theme", says: `has "theme", but the columns`},
	})
	coded := form{data: "symbol,Sector Code,Sector\nA,10,x\nB,10,x\nC,45,y\n"}
	levels := read(t, coded.reader(t, "book.groups"), now).Inputs.Groups.Levels
	if !slices.Equal(levels, []string{"sector"}) {
		t.Errorf("a level and its code give the levels %v", levels)
	}
	nested := form{data: "symbol,upper,lower\nA,x,p\nB,x,p\nC,x,q\nD,y,r\n"}
	if got := read(t, nested.reader(t, "book.groups"), now).Inputs.Groups.Levels; len(got) != 2 {
		t.Errorf("columns that nest give the levels %v", got)
	}
}

func TestTransforms(t *testing.T) {
	feed := "signals.path=" + file(t, "date,symbol,score\n2024-03-13,NA,9\n2024-03-13,ON,5\n2024-03-13,TRUE,1\n"+
		"2024-03-14,BRK.B,1\n2024-03-14,NA,1\n2024-03-14,ON,1\n2024-03-14,TRUE,5\n2024-03-14,XYZ,NaN\n")
	for how, want := range map[string][2][]float64{
		"none":   {{9, 5, 1}, {1, 1, 1, 5}},
		"center": {{4, 0, -4}, {-1, -1, -1, 3}},
		"zscore": {{1, 0, -1}, {-0.5, -0.5, -0.5, 1.5}},
		"rank":   {{1, 0, -1}, {-0.5, -0.5, -0.5, 1.5}},
	} {
		r := reader(t, feed, "signals.transform="+how)
		all := must.Get(r.All(t.Context()))
		for i, day := range []int{13, 14} {
			live := read(t, r, march(day)).Inputs
			past := must.Get(all.Inputs(r.Settings, r.Needs, march(day)))
			var got []float64
			for _, symbol := range slices.Sorted(maps.Keys(live.Signals)) {
				got = append(got, live.Signals[symbol])
			}
			if !slices.Equal(got, want[i]) || !maps.Equal(past.Signals, live.Signals) {
				t.Errorf("%s on the %dth gives %v, and %v in a backtest", how, day, got, past.Signals)
			}
			if said := strings.Contains(fmt.Sprint(live.Notes), "signals.transform"); said != (how == "none") {
				t.Errorf("%s has the notes %q", how, live.Notes)
			}
		}
	}
	refused(t, "signals.path", fault.Input, []form{
		{name: "all equal", data: each("{symbol},0.1\n", ""), set: "signals.transform=zscore", says: "are equal"},
		{name: "overflow", data: "ON,1e200\nNA,-1e200\n", set: "signals.transform=zscore", says: "too large"},
	})
}

func TestNotesOnScores(t *testing.T) {
	nearly := "symbol,signal\nON,-1\n"
	for i := range 9 {
		nearly += fmt.Sprintf("S%d,1\n", i)
	}
	accepted(t, "signals.path", func(*testing.T, *source.Reading) {}, []form{
		{name: "all short", data: each("{symbol},-1\n", ""), says: "the book is all short"},
		{name: "nearly all long", data: nearly, set: "signals.max_unpriced=1", says: "nearly all long; if they are"},
		{name: "a code for missing", data: swap(cleanSignals, "-1.25", "-999"), says: "NA (-999) dwarfs"},
		{
			name: "a code under a rank", data: swap(cleanSignals, "-1.25", "-99"), set: "signals.transform=rank",
			says: "NA (-99) dwarfs",
		},
		{
			name: "a share class without its dot", data: swap(cleanSignals, "BRK.B", "BRKB"),
			set: "signals.max_unpriced=1", says: "BRKB may be BRK.B",
		},
	})
}
